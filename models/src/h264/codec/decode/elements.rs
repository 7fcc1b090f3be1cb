//! The syntax elements of macroblocks, and how a stream without CABAC spells them (clause 7.3.5).

use super::slice::Slice;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::macroblock::{Levels, Macroblock};
use crate::h264::codec::motion::{Area, Vector};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::tables::{INTER_PATTERNS, INTRA_PATTERNS};
use crate::h264::codec::{Damage, cavlc};

pub const BAD_VECTOR: Damage = "a motion vector is out of range";
pub const BAD_QP_CHANGE: Damage = "the quantiser's change is out of range";

/// Reads one syntax element at a time. `own` is the current macroblock, as far as it has been read.
/// Types, modes and indices come as the standard numbers them, and may be out of range.
pub trait Elements {
    fn is_skipped(&mut self, around: Neighbours<Macroblock>) -> Result<bool, Damage>;
    fn macroblock_type(&mut self, around: Neighbours<Macroblock>) -> Result<u32, Damage>;
    fn sub_type(&mut self) -> Result<u32, Damage>;
    fn pcm_samples(&mut self) -> [u8; 384];
    fn transform_8x8(&mut self, around: Neighbours<Macroblock>) -> bool;
    /// A block's intra mode, counted without the expected one, unless it is that.
    fn other_mode(&mut self) -> Option<u8>;
    fn chroma_mode(&mut self, around: Neighbours<Macroblock>) -> Result<u32, Damage>;
    /// An index into a list of more than one entry.
    fn reference(
        &mut self,
        own: &Macroblock,
        around: Neighbours<Macroblock>,
        list: usize,
        quarter: usize,
    ) -> Result<u32, Damage>;
    fn vector_difference(&mut self, list: usize, area: Area) -> Result<Vector, Damage>;
    fn pattern(&mut self, own: &Macroblock, around: Neighbours<Macroblock>) -> Result<u8, Damage>;
    fn qp_change(&mut self) -> Result<i32, Damage>;
    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    ) -> Result<(), Damage>;
    /// Ends a macroblock, and tells whether the slice really held all of it.
    fn end_macroblock(&mut self) -> bool;
    fn has_more(&self) -> bool;
}

pub struct Cavlc<'a> {
    reader: Reader<'a>,
    lengths: [usize; 2],
    /// The skipped macroblocks before the next coded one, once their number has been read.
    skips: Option<u32>,
}

impl<'a> Cavlc<'a> {
    pub fn new(slice: &'a Slice) -> Self {
        Self {
            reader: Reader::resume(&slice.payload, slice.data),
            lengths: slice.lists.lengths(),
            skips: None,
        }
    }
}

impl Elements for Cavlc<'_> {
    #[inline]
    fn is_skipped(&mut self, _: Neighbours<Macroblock>) -> Result<bool, Damage> {
        let skips = self.skips.map_or_else(|| self.reader.unsigned(), Ok)?;
        self.skips = skips.checked_sub(1);
        Ok(skips > 0)
    }

    fn macroblock_type(&mut self, _: Neighbours<Macroblock>) -> Result<u32, Damage> {
        self.reader.unsigned()
    }

    fn sub_type(&mut self) -> Result<u32, Damage> {
        self.reader.unsigned()
    }

    fn pcm_samples(&mut self) -> [u8; 384] {
        self.reader.align();
        std::array::from_fn(|_| self.reader.bits(8) as u8)
    }

    fn transform_8x8(&mut self, _: Neighbours<Macroblock>) -> bool {
        self.reader.flag()
    }

    #[inline]
    fn other_mode(&mut self) -> Option<u8> {
        let bits = (self.reader.peek() >> 28) as u8;
        self.reader.skip(if bits < 8 { 4 } else { 1 });
        (bits < 8).then_some(bits)
    }

    fn chroma_mode(&mut self, _: Neighbours<Macroblock>) -> Result<u32, Damage> {
        self.reader.unsigned()
    }

    #[inline]
    fn reference(
        &mut self,
        _: &Macroblock,
        _: Neighbours<Macroblock>,
        list: usize,
        _: usize,
    ) -> Result<u32, Damage> {
        match self.lengths[list] {
            2 => Ok((!self.reader.flag()).into()),
            _ => self.reader.unsigned(),
        }
    }

    #[inline]
    fn vector_difference(&mut self, _: usize, _: Area) -> Result<Vector, Damage> {
        Ok(Vector {
            x: self.reader.within(1 << 15, BAD_VECTOR)? as i16,
            y: self.reader.within(1 << 15, BAD_VECTOR)? as i16,
        })
    }

    fn pattern(&mut self, own: &Macroblock, _: Neighbours<Macroblock>) -> Result<u8, Damage> {
        let patterns = if own.is_intra() {
            &INTRA_PATTERNS
        } else {
            &INTER_PATTERNS
        };
        Ok(patterns[self.reader.below(48, "a coded block pattern is unknown")?])
    }

    fn qp_change(&mut self) -> Result<i32, Damage> {
        self.reader.within(26, BAD_QP_CHANGE)
    }

    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    ) -> Result<(), Damage> {
        own.walk_residual(around, levels, |scan, context, block| {
            cavlc::read(&mut self.reader, scan, context, block)
        })
    }

    #[inline]
    fn end_macroblock(&mut self) -> bool {
        !self.reader.overran()
    }

    fn has_more(&self) -> bool {
        self.skips.is_some_and(|skips| skips > 0) || self.reader.has_more()
    }
}
