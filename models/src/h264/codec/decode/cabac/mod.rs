//! The syntax elements of macroblocks in context-adaptive binary arithmetic coding (clause 9.3).
//!
//! Each element is spelt as a few *bins*, and each bin is decoded in a *context*. The numbers here
//! are the standard's `ctxIdx`.

pub mod choice;
pub mod engine;
pub mod residual;
mod tables;

use choice::Notebook;
use engine::{Contexts, Engine};

use super::elements::{BAD_QP_CHANGE, BAD_VECTOR, Elements};
use super::slice::Slice;
use crate::h264::codec::Damage;
use crate::h264::codec::macroblock::{Levels, Macroblock};
use crate::h264::codec::motion::{Area, Vector};
use crate::h264::codec::neighbours::Neighbours;

pub struct Cabac<'a> {
    engine: Engine<'a>,
    contexts: Contexts,
    notes: Notebook,
    lengths: [usize; 2],
    has_ended: bool,
}

impl<'a> Cabac<'a> {
    pub fn new(slice: &'a Slice, table: usize) -> Self {
        Self {
            engine: Engine::new(&slice.payload, slice.data.next_byte()),
            contexts: engine::contexts(table, slice.qp),
            notes: Notebook::new(slice.format.columns, slice.addresses.start),
            lengths: slice.lists.lengths(),
            has_ended: false,
        }
    }

    #[inline]
    fn flag(&mut self, context: usize) -> bool {
        self.engine.decide(&mut self.contexts[context])
    }

    #[inline(always)]
    fn bin(&mut self, context: usize) -> u32 {
        self.flag(context).into()
    }

    /// Counts ones up to a zero or to `most`. The bins after the first move through `rest`, and
    /// stay at its last.
    #[inline(always)]
    fn unary(&mut self, first: usize, rest: [usize; 2], most: u32) -> u32 {
        let (mut count, mut context) = (0, first);
        while count < most && self.flag(context) {
            context = (rest[0] + count as usize).min(rest[1]);
            count += 1;
        }
        count
    }

    /// The type of an intra macroblock. `contexts` are those for whether it is 16×16, has luma, has
    /// chroma, has chroma AC, and for both bits of its mode.
    fn intra_type(&mut self, contexts: [usize; 6]) -> u32 {
        if !self.flag(contexts[0]) {
            return 0;
        }
        if self.engine.terminates() {
            return 25;
        }
        let luma = self.bin(contexts[1]);
        let chroma = self.unary(contexts[2], [contexts[3]; 2], 2);
        1 + 12 * luma + 4 * chroma + 2 * self.bin(contexts[4]) + self.bin(contexts[5])
    }

    fn p_type(&mut self) -> u32 {
        if self.flag(14) {
            5 + self.intra_type([17, 18, 19, 19, 20, 20])
        } else if self.flag(15) {
            2 - self.bin(17)
        } else {
            3 * self.bin(16)
        }
    }

    fn b_type(&mut self, first: usize) -> u32 {
        if !self.flag(first) {
            return 0;
        }
        if !self.flag(30) {
            return 1 + self.bin(32);
        }
        match [31, 32, 32, 32]
            .into_iter()
            .fold(0, |bits, context| 2 * bits + self.bin(context))
        {
            bits @ 0..8 => 3 + bits,
            13 => 23 + self.intra_type([32, 33, 34, 34, 35, 35]),
            14 => 11,
            15 => 22,
            bits => 2 * bits + self.bin(32) - 4,
        }
    }

    fn b_sub_type(&mut self) -> u32 {
        if !self.flag(36) {
            0
        } else if !self.flag(37) {
            1 + self.bin(39)
        } else if !self.flag(38) {
            3 + 2 * self.bin(39) + self.bin(39)
        } else if !self.flag(39) {
            7 + 2 * self.bin(39) + self.bin(39)
        } else {
            11 + self.bin(39)
        }
    }

    #[inline(always)]
    fn vector_part(&mut self, first: usize, base: usize) -> Result<i16, Damage> {
        let mut magnitude = self.unary(first, [base + 3, base + 6], 9);
        if magnitude == 9 {
            magnitude += self.engine.escape(3).ok_or(BAD_VECTOR)?;
        }
        let is_negative = magnitude > 0 && self.engine.bypass();
        Ok(if is_negative {
            magnitude.wrapping_neg()
        } else {
            magnitude
        } as i16)
    }
}

impl Elements for Cabac<'_> {
    #[inline]
    fn is_skipped(&mut self, around: Neighbours<Macroblock>) -> Result<bool, Damage> {
        Ok(self.flag(choice::skip(around, self.lengths[1] > 0)))
    }

    fn macroblock_type(&mut self, around: Neighbours<Macroblock>) -> Result<u32, Damage> {
        Ok(match self.lengths {
            [0, _] => self.intra_type([choice::i_type(around), 6, 7, 8, 9, 10]),
            [_, 0] => self.p_type(),
            _ => self.b_type(choice::b_type(around)),
        })
    }

    fn sub_type(&mut self) -> Result<u32, Damage> {
        Ok(if self.lengths[1] > 0 {
            self.b_sub_type()
        } else if self.flag(21) {
            0
        } else if self.flag(22) {
            3 - self.bin(23)
        } else {
            1
        })
    }

    fn pcm_samples(&mut self) -> [u8; 384] {
        self.notes.own.coded = u32::MAX;
        let samples = self.engine.take(384).and_then(<[u8]>::first_chunk);
        samples.copied().unwrap_or([0; 384])
    }

    fn transform_8x8(&mut self, around: Neighbours<Macroblock>) -> bool {
        self.flag(choice::transform_8x8(around))
    }

    #[inline]
    fn other_mode(&mut self) -> Option<u8> {
        (!self.flag(68)).then(|| (0..3).map(|bit| self.bin(69) << bit).sum::<u32>() as u8)
    }

    fn chroma_mode(&mut self, around: Neighbours<Macroblock>) -> Result<u32, Damage> {
        Ok(self.unary(choice::chroma_mode(around), [67; 2], 3))
    }

    #[inline]
    fn reference(
        &mut self,
        own: &Macroblock,
        around: Neighbours<Macroblock>,
        list: usize,
        quarter: usize,
    ) -> Result<u32, Damage> {
        Ok(self.unary(choice::reference(own, around, list, quarter), [58, 59], 32))
    }

    #[inline]
    fn vector_difference(&mut self, list: usize, area: Area) -> Result<Vector, Damage> {
        let [across, down] = self.notes.difference(list, area);
        let difference = Vector {
            x: self.vector_part(across, 40)?,
            y: self.vector_part(down, 47)?,
        };
        self.notes.note_difference(list, area, difference);
        Ok(difference)
    }

    fn pattern(&mut self, _: &Macroblock, around: Neighbours<Macroblock>) -> Result<u8, Damage> {
        let mut pattern = 0;
        for quarter in 0..4 {
            pattern |=
                u8::from(self.flag(choice::luma_pattern(pattern, around, quarter))) << quarter;
        }
        if self.flag(choice::chroma_pattern(around, 0)) {
            pattern |= 16 << self.bin(choice::chroma_pattern(around, 1));
        }
        Ok(pattern)
    }

    fn qp_change(&mut self) -> Result<i32, Damage> {
        let code = self.unary(self.notes.qp_change(), [62, 63], 53) as i32;
        self.notes.own.changes_qp = code > 0;
        match code {
            53 => Err(BAD_QP_CHANGE),
            _ if code % 2 == 1 => Ok(code / 2 + 1),
            _ => Ok(-code / 2),
        }
    }

    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    ) -> Result<(), Damage> {
        let coded = self.notes.coded_around(around, own.is_intra());
        let mut blocks = (&mut self.engine, &mut self.contexts);
        self.notes.own.coded = residual::walk(&mut blocks, own, coded, levels)?;
        Ok(())
    }

    #[inline]
    fn end_macroblock(&mut self) -> bool {
        self.notes.turn();
        let had_ended = self.has_ended;
        self.has_ended |= self.engine.terminates();
        !had_ended && !self.engine.overran()
    }

    fn has_more(&self) -> bool {
        !self.has_ended
    }
}
