//! Writes the syntax elements of macroblocks, in CAVLC.

use std::convert::Infallible;

use super::syntax::code_of;
use crate::h264::codec::bits::Sink;
use crate::h264::codec::cavlc;
use crate::h264::codec::macroblock::{Levels, Macroblock};
use crate::h264::codec::motion::{Area, Vector};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;
use crate::h264::codec::tables::{INTER_PATTERNS, INTRA_PATTERNS};

/// The counterpart of the decoder's `Elements`. The tests also have it for CABAC.
pub trait Spelling {
    fn macroblock_type(&mut self, around: Neighbours<Macroblock>, code: u32);
    fn sub_type(&mut self, code: u32);
    fn pcm_samples(&mut self, tile: &Tile);
    fn transform_8x8(&mut self, around: Neighbours<Macroblock>, is_used: bool);
    fn other_mode(&mut self, other: Option<u8>);
    fn chroma_mode(&mut self, around: Neighbours<Macroblock>, code: u32);
    fn reference(
        &mut self,
        own: &Macroblock,
        around: Neighbours<Macroblock>,
        list: usize,
        quarter: usize,
        length: usize,
    );
    fn vector_difference(&mut self, list: usize, area: Area, difference: Vector);
    fn pattern(&mut self, own: &Macroblock, around: Neighbours<Macroblock>);
    fn qp_change(&mut self, change: i32);
    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    );
}

impl<S: Sink> Spelling for S {
    fn macroblock_type(&mut self, _: Neighbours<Macroblock>, code: u32) {
        self.unsigned(code);
    }

    fn sub_type(&mut self, code: u32) {
        self.unsigned(code);
    }

    fn pcm_samples(&mut self, tile: &Tile) {
        self.align();
        let samples = tile.planes().into_iter().flatten();
        samples.for_each(|&sample| self.bits(8, sample.into()));
    }

    fn transform_8x8(&mut self, _: Neighbours<Macroblock>, is_used: bool) {
        self.flag(is_used);
    }

    fn other_mode(&mut self, other: Option<u8>) {
        match other {
            None => self.flag(true),
            Some(other) => self.bits(4, other.into()),
        }
    }

    fn chroma_mode(&mut self, _: Neighbours<Macroblock>, code: u32) {
        self.unsigned(code);
    }

    fn reference(
        &mut self,
        own: &Macroblock,
        _: Neighbours<Macroblock>,
        list: usize,
        quarter: usize,
        length: usize,
    ) {
        write_reference(self, own.motion[list].references[quarter], length);
    }

    fn vector_difference(&mut self, _: usize, _: Area, Vector { x, y }: Vector) {
        self.signed(x.into());
        self.signed(y.into());
    }

    fn pattern(&mut self, own: &Macroblock, _: Neighbours<Macroblock>) {
        let patterns = if own.is_intra() {
            &INTRA_PATTERNS
        } else {
            &INTER_PATTERNS
        };
        self.unsigned(code_of(own.pattern, patterns));
    }

    fn qp_change(&mut self, change: i32) {
        self.signed(change);
    }

    fn residual(
        &mut self,
        own: &mut Macroblock,
        around: Neighbours<Macroblock>,
        levels: &mut Levels,
    ) {
        let Ok(()) = own.walk_residual(around, levels, |scan, context, block| {
            Ok::<_, Infallible>(cavlc::write(self, scan, context, block))
        });
    }
}

pub fn write_reference(sink: &mut impl Sink, reference: u8, length: usize) {
    match length {
        1 => {}
        2 => sink.flag(reference == 0),
        _ => sink.unsigned(reference.into()),
    }
}
