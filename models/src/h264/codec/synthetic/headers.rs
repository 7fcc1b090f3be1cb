//! Random parameter sets and slice headers.

use std::ops::Range;

use super::Random;
use super::macroblocks::Slice;
use super::references::References;
use crate::h264::codec::bits::{Sink, Writer};

/// Order counts move in steps of this, plus a picture's own number, so that no two are equal.
pub const ORDER_STEP: i32 = 32;
const ORDER_BITS: u32 = 9;

pub struct Sequence {
    id: u32,
    pub columns: usize,
    pub rows: usize,
    pub order_type: u32,
    pub max_references: usize,
    pub frame_num_bits: u32,
    pub allows_gaps: bool,
}

impl Sequence {
    pub fn new(random: &mut Random) -> Self {
        let max_references = random.pick(&[1, 2, 3, 4, 6, 16]);
        Self {
            id: random.pick(&[0, 1, 31]),
            columns: 1 + random.below(4),
            rows: 1 + random.below(3),
            order_type: random.below(3) as u32,
            max_references,
            frame_num_bits: random.pick(&[4, 4, 15]) + u32::from(max_references == 16),
            allows_gaps: random.one_in(2),
        }
    }

    pub fn write(&self, random: &mut Random) -> Vec<u8> {
        let mut set = Writer::new(0x67);
        set.bits(24, 0x42_c0_1e);
        set.unsigned(self.id);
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
        set.bits(3, 0b111);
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
    references: usize,
    qp: i32,
    chroma_qp_offset: i32,
    has_filter_control: bool,
    constrained_intra: bool,
}

impl PictureSet {
    pub fn new(random: &mut Random, id: u32) -> Self {
        Self {
            id,
            references: 1 + random.below(3),
            qp: random.between(0, 51),
            chroma_qp_offset: random.pick(&[-12, -3, 0, 0, 0, 0, 5, 12]),
            has_filter_control: !random.one_in(4),
            constrained_intra: random.one_in(3),
        }
    }

    /// Whether both may serve one picture. FFmpeg takes these fields from its first slice alone.
    pub fn mixes_with(&self, other: &Self) -> bool {
        self.chroma_qp_offset == other.chroma_qp_offset
            && self.constrained_intra == other.constrained_intra
    }

    pub fn write(&self, sequence: &Sequence) -> Vec<u8> {
        let mut set = Writer::new(0x68);
        set.unsigned(self.id);
        set.unsigned(sequence.id);
        set.bits(2, 0b01);
        [0, self.references as u32 - 1, 0]
            .into_iter()
            .for_each(|value| set.unsigned(value));
        set.bits(3, 0);
        [self.qp - 26, 0, self.chroma_qp_offset]
            .into_iter()
            .for_each(|value| set.signed(value));
        set.flag(self.has_filter_control);
        set.flag(self.constrained_intra);
        set.flag(false);
        set.finish()
    }
}

/// What the slices of a picture share.
pub struct Header {
    pub idr: Option<u32>,
    pub is_reference: bool,
    pub frame_num: u32,
    /// The order count if every picture moved it by one step, and this picture's lead on that.
    pub order: (i32, i32),
    pub bottom_delta: i32,
    /// The numbers that spell the marking operations, without the closing 0. In an IDR picture,
    /// any make it a long-term one.
    pub marking: Option<Vec<u32>>,
}

impl Header {
    pub fn write(
        &self,
        random: &mut Random,
        sequence: &Sequence,
        set: &PictureSet,
        references: &References,
        addresses: Range<usize>,
    ) -> (Writer, Slice) {
        let kind = if self.idr.is_some() { 5 } else { 1 };
        let mut writer = Writer::new(u8::from(self.is_reference) << 6 | kind);
        let (usable, reordering) = references.list(random);
        writer.unsigned(addresses.start as u32);
        writer.unsigned(if usable.is_empty() { 2 } else { 0 });
        writer.unsigned(set.id);
        self.write_identity(&mut writer, sequence);
        if !usable.is_empty() {
            writer.flag(usable.len() != set.references);
            if usable.len() != set.references {
                writer.unsigned(usable.len() as u32 - 1);
            }
            write_commands(
                &mut writer,
                (!reordering.is_empty()).then_some(&reordering),
                3,
            );
        }
        if self.idr.is_some() {
            writer.bits(2, self.marking.is_some().into());
        } else if self.is_reference {
            write_commands(&mut writer, self.marking.as_ref(), 0);
        }
        let qp = random.between(0, 51);
        writer.signed(qp - set.qp);
        if set.has_filter_control {
            let mode = random.pick(&[0, 0, 1, 2, 2]);
            writer.unsigned(mode);
            if mode != 1 {
                (0..2).for_each(|_| writer.signed(random.between(-6, 6)));
            }
        }
        let (columns, constrained_intra) = (sequence.columns, set.constrained_intra);
        (
            writer,
            Slice {
                columns,
                addresses,
                usable,
                qp: qp as u8,
                constrained_intra,
            },
        )
    }

    fn write_identity(&self, writer: &mut Writer, sequence: &Sequence) {
        writer.bits(sequence.frame_num_bits, self.frame_num);
        if let Some(id) = self.idr {
            writer.unsigned(id);
        }
        let (steady, lead) = self.order;
        match sequence.order_type {
            0 => writer.bits(ORDER_BITS, (steady + lead) as u32 % (1 << ORDER_BITS)),
            1 => writer.signed(lead),
            _ => return,
        }
        writer.signed(self.bottom_delta);
    }
}

fn write_commands(writer: &mut Writer, numbers: Option<&Vec<u32>>, closing: u32) {
    writer.flag(numbers.is_some());
    if let Some(numbers) = numbers {
        numbers
            .iter()
            .chain([&closing])
            .for_each(|&number| writer.unsigned(number));
    }
}
