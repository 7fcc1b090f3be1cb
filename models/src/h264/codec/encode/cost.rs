//! Measures of distortion, and what a bit is worth in each.

use wide::i32x4;

use crate::h264::codec::lanes::{Lanes, halves, transpose_block, widen};
use crate::h264::codec::motion::Vector;
use crate::h264::codec::picture::Tile;

/// The exchange rates of one quantiser, in 256ths.
#[derive(Clone, Copy)]
pub struct Lambda {
    absolute: u32,
    squared: u32,
}

impl Lambda {
    pub fn new(qp: u8) -> Self {
        // 2^((qp - 12) / 6), and 0.85 times its square.
        let absolute: u32 = [64, 72, 81, 91, 102, 114][usize::from(qp % 6)] << (qp / 6);
        Self {
            absolute,
            squared: absolute * absolute / 301,
        }
    }

    /// What `bits` are worth in absolute or transformed differences.
    #[inline]
    pub fn estimate(self, bits: u32) -> u32 {
        (self.absolute * bits + 128) >> 8
    }

    /// The joint cost of a squared error and the bits that it takes.
    pub fn cost(self, squared_error: u32, bits: u32) -> u64 {
        u64::from(squared_error) * 256 + u64::from(self.squared) * u64::from(bits)
    }
}

#[inline]
pub fn vector_bits(vector: Vector, expected: Vector) -> u32 {
    let bits = |a: i16, b: i16| 2 * (2 * u32::from(a.abs_diff(b)) + 1).ilog2() + 1;
    bits(vector.x, expected.x) + bits(vector.y, expected.y)
}

#[inline(never)]
pub fn absolute<const N: usize>(a: &[u8; N], b: &[u8; N]) -> u32 {
    a.iter()
        .zip(b)
        .map(|(&a, &b)| (i32::from(a) - i32::from(b)).unsigned_abs())
        .sum()
}

#[inline]
pub fn squared(a: &[u8], b: &[u8]) -> u32 {
    a.iter()
        .zip(b)
        .map(|(&a, &b)| (i32::from(a) - i32::from(b)).pow(2))
        .sum::<i32>() as u32
}

pub fn squared_tile(a: &Tile, b: &Tile) -> u32 {
    a.planes()
        .into_iter()
        .zip(b.planes())
        .map(|(a, b)| squared(a, b))
        .sum()
}

/// Half the sum of the Hadamard coefficients of the differences, in blocks of 4×4. It follows the
/// cost of a residual better than the differences themselves do.
#[inline]
pub fn transformed<const W: usize>(a: &[[u8; W]], b: &[[u8; W]]) -> u32 {
    let mut total = i32x4::ZERO;
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for x in (0..W).step_by(8) {
            let lanes = |line: &[u8; W]| {
                let mut samples = [0; 8];
                samples[..W.min(8)].copy_from_slice(&line[x..][..W.min(8)]);
                widen(samples)
            };
            let line = |y: usize| lanes(&a[y]) - lanes(&b[y]);
            total += two_blocks([line(0), line(1), line(2), line(3)]).dot(Lanes::ONE);
        }
    }
    total.reduce_add() as u32
}

/// Values that add up to the measure of two blocks side by side.
#[inline(always)]
fn two_blocks([a, b, c, d]: [Lanes; 4]) -> Lanes {
    let [a, b, c, d] = [
        (a + b) + (c + d),
        (a + b) - (c + d),
        (a - b) + (c - d),
        (a - b) - (c - d),
    ];
    let ([a, b], [c, d]) = (halves(a, b), halves(c, d));
    let ([a, c], [b, d]) = (transpose_block([a, c]), transpose_block([b, d]));
    let ([a, b], [c, d]) = (halves(a, b), halves(c, d));
    // The last butterfly needs no doing: |x + y| + |x - y| is twice the larger.
    (a + b).abs().max((c + d).abs()) + (a - b).abs().max((c - d).abs())
}
