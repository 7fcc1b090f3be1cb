//! Random parameter sets.

use super::Random;
use crate::h264::codec::bits::{Sink, Writer};

/// Order counts move in steps of this, plus a picture's own number, so that no two are equal.
pub const ORDER_STEP: i32 = 32;
pub const ORDER_BITS: u32 = 9;
/// No weight in a scaling matrix is above this, the default ones included.
pub const MAX_WEIGHT: i32 = 48;

pub struct Sequence {
    id: u32,
    pub columns: usize,
    pub rows: usize,
    pub order_type: u32,
    pub max_references: usize,
    pub frame_num_bits: u32,
    pub allows_gaps: bool,
    /// Otherwise it is Constrained Baseline.
    pub is_high: bool,
    pub by_quarters: bool,
    /// FFmpeg's temporal direct mode takes the lists of one slice for all of a picture.
    pub has_one_slice: bool,
}

impl Sequence {
    pub fn new(random: &mut Random) -> Self {
        let is_high = !random.one_in(4);
        let max_references = random.pick(&[1, 2, 3, 4, 6, 16]);
        Self {
            id: random.pick(&[0, 1, 31]),
            columns: 1 + random.below(4),
            rows: 1 + random.below(3),
            order_type: random.below(3) as u32,
            max_references,
            frame_num_bits: random.pick(&[4, 4, 15]) + u32::from(max_references == 16),
            allows_gaps: random.one_in(if is_high { 6 } else { 2 }),
            is_high,
            by_quarters: random.one_in(2),
            has_one_slice: random.one_in(3),
        }
    }

    /// Their lists have no place for a frame that fills a gap.
    pub fn has_b_slices(&self) -> bool {
        self.is_high && !self.allows_gaps
    }

    pub fn write(&self, random: &mut Random) -> Vec<u8> {
        let mut set = Writer::new(0x67);
        set.bits(24, if self.is_high { 0x64_00_1e } else { 0x42_c0_1e });
        set.unsigned(self.id);
        if self.is_high {
            set.bits(6, 0b01_0110); // 4:2:0 of 8 bits, not lossless
            let has_any = random.one_in(2);
            write_matrices(random, &mut set, has_any, 8);
        }
        set.unsigned(self.frame_num_bits - 4);
        set.unsigned(self.order_type);
        if self.order_type == 0 {
            set.unsigned(ORDER_BITS - 4);
        } else if self.order_type == 1 {
            set.flag(false);
            set.signed(ORDER_STEP * random.between(-1, 1));
            set.signed(ORDER_STEP * random.between(0, 1));
            let cycle = random.between(1, 3);
            set.unsigned(cycle as u32);
            (0..cycle).for_each(|_| set.signed(ORDER_STEP * random.between(1, 3)));
        }
        set.unsigned(self.max_references as u32);
        set.flag(self.allows_gaps);
        set.unsigned(self.columns as u32 - 1);
        set.unsigned(self.rows as u32 - 1);
        set.bits(3, 0b101 | u32::from(self.by_quarters) << 1);
        for side in [self.columns, self.columns, self.rows, self.rows] {
            set.unsigned(if random.one_in(3) {
                random.below(side * 4) as u32
            } else {
                0
            });
        }
        set.flag(self.order_type == 2);
        if self.order_type == 2 {
            // Usability information that says only that nothing is reordered.
            set.bits(10, 0b11);
            let limits = [0, 0, 16, 16, 0, self.max_references as u32];
            limits.into_iter().for_each(|value| set.unsigned(value));
        }
        set.finish()
    }
}

pub struct PictureSet {
    pub id: u32,
    pub references: [usize; 2],
    pub qp: i32,
    chroma_qp_offsets: [i32; 2],
    pub has_filter_control: bool,
    pub constrained_intra: bool,
    pub has_cabac: bool,
    /// `weighted_pred_flag` and `weighted_bipred_idc`.
    pub weighting: [u32; 2],
    pub allows_8x8: bool,
    has_matrices: bool,
}

impl PictureSet {
    pub fn new(random: &mut Random, sequence: &Sequence, id: u32) -> Self {
        let mut offset = || random.pick(&[-12, -3, 0, 0, 0, 0, 5, 12]);
        let (offsets, high) = ([offset(), offset()], u32::from(sequence.is_high));
        Self {
            id,
            references: [1 + random.below(3), 1 + random.below(2)],
            qp: random.between(0, 51),
            chroma_qp_offsets: [offsets[0], offsets[high as usize]],
            has_cabac: sequence.is_high && !random.one_in(3),
            weighting: [2, 3].map(|modes| random.below(modes) as u32 * high),
            has_matrices: sequence.is_high && random.one_in(2),
            allows_8x8: sequence.is_high && !random.one_in(3),
            has_filter_control: !random.one_in(4),
            constrained_intra: random.one_in(3),
        }
    }

    /// Whether both may serve one picture. FFmpeg takes these fields from its first slice alone.
    pub fn mixes_with(&self, other: &Self) -> bool {
        self.chroma_qp_offsets == other.chroma_qp_offsets
            && self.has_cabac == other.has_cabac
            && (self.id == other.id || !self.has_matrices && !other.has_matrices)
            && self.allows_8x8 == other.allows_8x8
            && self.constrained_intra == other.constrained_intra
    }

    pub fn write(&self, random: &mut Random, sequence: &Sequence) -> Vec<u8> {
        let mut set = Writer::new(0x68);
        set.unsigned(self.id);
        set.unsigned(sequence.id);
        set.flag(self.has_cabac);
        set.flag(true);
        [
            0,
            self.references[0] as u32 - 1,
            self.references[1] as u32 - 1,
        ]
        .into_iter()
        .for_each(|value| set.unsigned(value));
        set.bits(3, self.weighting[0] << 2 | self.weighting[1]);
        [self.qp - 26, 0, self.chroma_qp_offsets[0]]
            .into_iter()
            .for_each(|value| set.signed(value));
        set.flag(self.has_filter_control);
        set.flag(self.constrained_intra);
        set.flag(false);
        if sequence.is_high {
            set.flag(self.allows_8x8);
            write_matrices(
                random,
                &mut set,
                self.has_matrices,
                if self.allows_8x8 { 8 } else { 6 },
            );
            set.signed(self.chroma_qp_offsets[1]);
        }
        set.finish()
    }
}

/// Writes whether there are scaling matrices, and then some of `count`.
fn write_matrices(random: &mut Random, set: &mut Writer, has_any: bool, count: usize) {
    set.flag(has_any);
    for length in [16, 16, 16, 16, 16, 16, 64, 64]
        .into_iter()
        .take(count * usize::from(has_any))
    {
        let (is_stated, mut last) = (random.one_in(2), 8);
        set.flag(is_stated);
        // A weight of 0 asks for the default at once, and later repeats the last.
        let stated = random.pick(&[0, 1, 7, length, length]);
        for place in 0..(stated + 1).min(length) * usize::from(is_stated) {
            let weight = if place < stated {
                random.between(1, MAX_WEIGHT)
            } else {
                0
            };
            set.signed(weight - std::mem::replace(&mut last, weight));
        }
    }
}
