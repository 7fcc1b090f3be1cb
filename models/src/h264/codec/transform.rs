//! The 4×4 integer transform and its quantisation, in both directions (clause 8.5).

use std::array::from_fn;

use wide::bytemuck::cast;

use super::cavlc::MAX_LEVEL;
use super::lanes::{Lanes, halves, narrow, scaled_product, transpose_block};
use super::macroblock::Macroblock;
use super::picture::Plane;
use super::transform_8x8::LargeBlock;

/// The levels of a 4×4 block, in raster order.
pub type Block = [i16; 16];

/// Samples or coefficients of a 4×4 block, in raster order.
pub type Values = [i32; 16];

/// By `qp % 6`, for positions with no, one and two odd coordinates.
const SCALES: [Block; 6] = spread([
    [10, 13, 16],
    [11, 14, 18],
    [13, 16, 20],
    [14, 18, 23],
    [16, 20, 25],
    [18, 23, 29],
]);
const RECIPROCALS: [Block; 6] = spread([
    [13107, 8066, 5243],
    [11916, 7490, 4660],
    [10082, 6554, 4194],
    [9362, 5825, 3647],
    [8192, 5243, 3355],
    [7282, 4559, 2893],
]);

const fn spread(classes: [[i16; 3]; 6]) -> [Block; 6] {
    let mut table = [[0; 16]; 6];
    let mut i = 0;
    while i < 6 * 16 {
        table[i / 16][i % 16] = classes[i / 16][i % 2 + i / 4 % 2];
        i += 1;
    }
    table
}

/// The chroma quantiser that goes with a luma one (table 8-15).
pub fn chroma_qp(qp: u8, offset: i8) -> u8 {
    const FROM_30: [u8; 22] = [
        29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39,
    ];
    match qp.saturating_add_signed(offset).min(51) {
        low @ 0..30 => low,
        high => FROM_30[usize::from(high - 30)],
    }
}

/// Applies a one-dimensional transform to the rows, then to the columns.
#[inline(always)]
fn separable(mut values: Values, pass: impl Fn([i32; 4]) -> [i32; 4]) -> Values {
    for row in values.as_chunks_mut().0 {
        *row = pass(*row);
    }
    for x in 0..4 {
        [values[x], values[x + 4], values[x + 8], values[x + 12]] =
            pass([values[x], values[x + 4], values[x + 8], values[x + 12]]);
    }
    values
}

#[inline]
pub fn forward(residual: Values) -> Values {
    separable(residual, |[a, b, c, d]| {
        [
            a + d + b + c,
            2 * (a - d) + b - c,
            a + d - b - c,
            a - d - 2 * (b - c),
        ]
    })
}

#[inline]
pub fn hadamard(values: Values) -> Values {
    separable(values, |[a, b, c, d]| {
        [
            (a + b) + (c + d),
            (a + b) - (c + d),
            (a - b) - (c - d),
            (a - b) + (c - d),
        ]
    })
}

fn hadamard_2x2([a, b, c, d]: [i32; 4]) -> [i32; 4] {
    [a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d]
}

/// The inverse transform down the columns of a block. A valid stream stays within 16 bits.
#[inline(always)]
fn inverse_columns([upper, lower]: [Lanes; 2]) -> [Lanes; 2] {
    let second_line = Lanes::from_array([0, 0, 0, 0, -1, -1, -1, -1]);
    let halved = |lines: Lanes| -> Lanes { second_line.select(lines >> 1, lines) };
    let [even, odd] = halves(upper + halved(lower), halved(upper) - lower);
    let [fourth, third] = halves(even - odd, even - odd);
    [even + odd, halves(third, fourth)[0]]
}

/// Scales a residual down, and adds it to a block of a plane.
#[inline(always)]
fn add<const N: usize>(plane: &mut Plane<N>, block: usize, residual: [Lanes; 2]) {
    let (x, y) = (block % (N / 4), block / (N / 4) % (N / 4) * 4);
    let samples = cast::<Plane<4>, _>(from_fn(|i| plane[y + i].as_chunks().0[x]));
    let scaled = |i: usize| residual[i].saturating_add(Lanes::splat(32)) >> 6;
    let (upper, lower) = (
        Lanes::from_u8x16_low(samples),
        Lanes::from_u8x16_high(samples),
    );
    let sums: Plane<4> = cast(narrow(upper + scaled(0), lower + scaled(1)));
    for (i, line) in sums.into_iter().enumerate() {
        plane[y + i].as_chunks_mut().0[x] = line;
    }
}

/// Scaling matrices: the weight of each coefficient's step, in 16ths.
#[derive(Clone, Copy)]
pub struct Matrices {
    /// For the three planes of intra macroblocks, then of inter ones.
    pub small: [Block; 6],
    /// For intra and for inter luma.
    pub large: [LargeBlock; 2],
}

/// How the quantiser of a macroblock gives the steps of its coefficients.
#[derive(Clone, Copy)]
pub struct Quantisation {
    pub matrices: Matrices,
    pub chroma_qp_offsets: [i8; 2],
}

impl Quantisation {
    pub const FLAT: Self = Self {
        matrices: Matrices {
            small: [[16; 16]; 6],
            large: [[16; 64]; 2],
        },
        chroma_qp_offsets: [0; 2],
    };

    /// The step of the 4×4 blocks in one of the three planes.
    #[inline]
    pub fn step(&self, macroblock: &Macroblock, plane: usize) -> Step {
        let qp = match plane {
            0 => macroblock.qp,
            _ => chroma_qp(macroblock.qp, self.chroma_qp_offsets[plane - 1]),
        };
        let weights = &self.matrices.small[plane + 3 * usize::from(!macroblock.is_intra())];
        let class = usize::from(qp % 6);
        Step {
            class,
            shift: qp / 6,
            scales: from_fn(|i| SCALES[class][i] * weights[i]),
        }
    }
}

/// The step sizes of a 4×4 block.
#[derive(Clone, Copy)]
pub struct Step {
    class: usize,
    shift: u8,
    scales: Block,
}

impl Step {
    /// Adds the residual of `levels` to a block. `dc` is its DC coefficient if that is coded
    /// apart, or else 0.
    pub fn add_block<const N: usize>(
        self,
        plane: &mut Plane<N>,
        block: usize,
        levels: &Block,
        dc: i32,
    ) {
        let (levels, scales): ([Lanes; 2], [Lanes; 2]) = (cast(*levels), cast(self.scales));
        let scaled = |i: usize| scaled_product(levels[i], scales[i], i32::from(self.shift) - 4);
        let values = [
            scaled(0) + Lanes::from_array([dc as i16, 0, 0, 0, 0, 0, 0, 0]),
            scaled(1),
        ];
        let across = transpose_block(inverse_columns(transpose_block(values)));
        add(plane, block, inverse_columns(across));
    }

    /// Adds the residual of all blocks of a plane whose DC coefficients are coded apart.
    pub fn add_plane<const N: usize>(
        self,
        plane: &mut Plane<N>,
        levels: &[Block],
        counts: &[u8],
        dc: &[i32],
    ) {
        for (block, &dc) in dc.iter().enumerate() {
            if counts[block] > 0 {
                self.add_block(plane, block, &levels[block], dc);
            } else if dc != 0 {
                add(plane, block, [Lanes::splat(dc as i16); 2]);
            }
        }
    }

    fn scale_dc(self, value: i32) -> i32 {
        value.wrapping_mul(self.scales[0].into()) << self.shift
    }

    pub fn luma_dc(self, levels: &Block) -> Values {
        hadamard(levels.map(i32::from)).map(|value| self.scale_dc(value).wrapping_add(32) >> 6)
    }

    pub fn chroma_dc(self, levels: &Block) -> [i32; 4] {
        hadamard_2x2(from_fn(|i| levels[i].into())).map(|value| self.scale_dc(value) >> 5)
    }

    /// Rounds towards zero more readily in inter blocks, where small levels rarely pay. It
    /// assumes flat matrices.
    #[inline]
    fn level(self, value: i32, position: usize, extra_shift: u8, intra: bool) -> i16 {
        let shift = 15 + self.shift + extra_shift;
        let rounding = (1 << shift) / if intra { 3 } else { 5 };
        let magnitude =
            (value.abs() * i32::from(RECIPROCALS[self.class][position]) + rounding) >> shift;
        let magnitude = magnitude.min(MAX_LEVEL) as i16;
        if value < 0 { -magnitude } else { magnitude }
    }

    pub fn quantise(self, coefficients: &Values, intra: bool) -> Block {
        from_fn(|i| self.level(coefficients[i], i, 0, intra))
    }

    pub fn quantise_luma_dc(self, dc: Values) -> Block {
        hadamard(dc).map(|value| self.level(value, 0, 2, true))
    }

    pub fn quantise_chroma_dc(self, dc: [i32; 4], intra: bool) -> Block {
        let values = hadamard_2x2(dc);
        from_fn(|i| {
            values
                .get(i)
                .map_or(0, |&value| self.level(value, 0, 1, intra))
        })
    }
}
