//! Random slice headers.

use std::ops::Range;

use super::Random;
use super::macroblocks::Slice;
use super::references::References;
use super::sets::{ORDER_BITS, PictureSet, Sequence};
use crate::h264::codec::bits::{Sink, Writer};
use crate::h264::codec::encode::syntax::Layout;

/// What the slices of a picture share.
pub struct Header {
    pub idr: Option<u32>,
    pub is_reference: bool,
    /// FFmpeg deblocks wrongly between a B slice and a P slice, so a picture has only one kind.
    pub is_b: bool,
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
        let (mut lists, mut is_spatial) = ([references.list(random), Default::default()], true);
        if self.is_b && !lists[0].0.is_empty() {
            while lists[1].0.is_empty() {
                lists[1] = references.list(random);
            }
            if let Some(length) = references.temporal_length().filter(|_| !random.one_in(3)) {
                (lists[0], is_spatial) = ((vec![true; length], Vec::new()), false);
            }
        }
        let lengths = [lists[0].0.len(), lists[1].0.len()];
        let count = lengths.iter().filter(|&&length| length > 0).count();
        writer.unsigned(addresses.start as u32);
        writer.unsigned([2, 0, 1][count]);
        writer.unsigned(set.id);
        self.write_identity(&mut writer, sequence);
        if count == 2 {
            writer.flag(is_spatial);
        }
        if count > 0 {
            let overrides = lengths[..count] != set.references[..count];
            writer.flag(overrides);
            for &length in lengths[..count].iter().filter(|_| overrides) {
                writer.unsigned(length as u32 - 1);
            }
            for (_, reordering) in &lists[..count] {
                write_commands(
                    &mut writer,
                    (!reordering.is_empty()).then_some(reordering),
                    3,
                );
            }
            if set.weighting[count - 1] == 1 {
                write_weights(random, &mut writer, lengths);
            }
        }
        if self.idr.is_some() {
            writer.bits(2, self.marking.is_some().into());
        } else if self.is_reference {
            write_commands(&mut writer, self.marking.as_ref(), 0);
        }
        let cabac_table = set.has_cabac.then(|| count.min(1) * (1 + random.below(3)));
        if let Some(table @ 1..) = cabac_table {
            writer.unsigned(table as u32 - 1);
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
                usable: lists.map(|list| list.0),
                cabac_table,
                layout: Layout {
                    lengths,
                    allows_8x8: set.allows_8x8,
                    by_quarters: sequence.by_quarters,
                },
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

/// The two factors of a B slice must add up to no more than 127, be they stated or not.
fn write_weights(random: &mut Random, writer: &mut Writer, lengths: [usize; 2]) {
    let (shifts, most) = if lengths[1] > 0 { (6, 63) } else { (8, 127) };
    (0..2).for_each(|_| writer.unsigned(random.below(shifts) as u32));
    for planes in [1, 2].repeat(lengths[0] + lengths[1]) {
        let is_stated = random.one_in(2);
        writer.flag(is_stated);
        for _ in 0..planes * usize::from(is_stated) {
            let (factor, offset) = (random.pick(&[3, most]), random.pick(&[3, 127]));
            writer.signed(random.between(-factor / 2, factor));
            writer.signed(random.between(-offset, offset));
        }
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
