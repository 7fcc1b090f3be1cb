//! Parses the macroblocks of a slice (clauses 7.3.4 and 7.3.5).

use super::slice::Slice;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::intra::Mode;
use crate::h264::codec::macroblock::{CODING_ORDER, Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;
use crate::h264::codec::tables::{INTER_PATTERNS, INTRA_PATTERNS};
use crate::h264::codec::{Damage, cavlc};

pub const CUT: Damage = "the slice ends early, or the next one is missing";
const BAD_TYPE: Damage = "a macroblock type is unknown";

pub struct Parser<'a> {
    slice: &'a Slice,
    reader: Reader<'a>,
    qp: u8,
    /// The skipped macroblocks before the next coded one, once their number has been read.
    skips: Option<u32>,
}

impl<'a> Parser<'a> {
    pub fn new(slice: &'a Slice, reader: Reader<'a>) -> Self {
        Self {
            slice,
            reader,
            qp: slice.qp,
            skips: None,
        }
    }

    pub fn has_more(&self) -> bool {
        self.skips.is_some_and(|skips| skips > 0) || self.reader.has_more()
    }

    /// Parses a macroblock, and its coded blocks into `levels` or its PCM samples into `tile`.
    #[inline]
    pub fn next(
        &mut self,
        around: Neighbours<Macroblock>,
        macroblock: &mut Macroblock,
        levels: &mut Levels,
        tile: &mut Tile,
    ) -> Result<(), Damage> {
        let result = match self.is_skipped() {
            Ok(true) => self
                .slot(0)
                .map(|slot| *macroblock = Predictor::skipped(around, self.qp, slot)),
            Ok(false) => self.coded(around, macroblock, levels, tile),
            Err(damage) => Err(damage),
        };
        // Whatever was made of the zeros past the end is not the cause.
        if self.reader.overran() {
            Err(CUT)
        } else {
            result
        }
    }

    fn is_skipped(&mut self) -> Result<bool, Damage> {
        if self.slice.list.is_empty() {
            return Ok(false);
        }
        let skips = self.skips.map_or_else(|| self.reader.unsigned(), Ok)?;
        self.skips = skips.checked_sub(1);
        Ok(skips > 0)
    }

    fn slot(&self, reference: u8) -> Result<u8, Damage> {
        self.slice.list[usize::from(reference)].ok_or("a reference picture is missing")
    }

    fn coded(
        &mut self,
        around: Neighbours<Macroblock>,
        macroblock: &mut Macroblock,
        levels: &mut Levels,
        tile: &mut Tile,
    ) -> Result<(), Damage> {
        let inter_types = if self.slice.list.is_empty() { 0 } else { 5 };
        let code = self.reader.below(inter_types + 26, BAD_TYPE)?;
        *macroblock = match code.checked_sub(inter_types) {
            None => self.inter(code, around)?,
            Some(25) => self.pcm(tile),
            Some(code) => self.intra(code, around)?,
        };
        if !macroblock.has_residual() {
            return Ok(());
        }
        let delta = self
            .reader
            .within(26, "the quantiser's change is out of range")?;
        self.qp = (i32::from(self.qp) + delta).rem_euclid(52) as u8;
        macroblock.qp = self.qp;
        macroblock.walk_residual(around, levels, |scan, context, block| {
            cavlc::read(&mut self.reader, scan, context, block)
        })
    }

    fn pcm(&mut self, tile: &mut Tile) -> Macroblock {
        self.reader.align();
        let chroma = tile.chroma.as_flattened_mut().as_flattened_mut();
        for sample in tile.luma.as_flattened_mut().iter_mut().chain(chroma) {
            *sample = self.reader.bits(8) as u8;
        }
        Macroblock::new(Kind::Pcm, self.qp)
    }

    fn intra(&mut self, code: usize, around: Neighbours<Macroblock>) -> Result<Macroblock, Damage> {
        let constrained = self.slice.constrained_intra;
        let mut macroblock = Macroblock::intra(Kind::Intra4x4, self.qp, around, constrained);
        if let Some(code) = code.checked_sub(1) {
            macroblock.kind = Kind::Intra16x16(Mode::LUMA[code % 4]);
            macroblock.pattern = (code / 4 % 3 * 16 + code / 12 * 15) as u8;
        } else {
            for block in CODING_ORDER {
                let expected = macroblock.expected_mode(around, block);
                let bits = (self.reader.peek() >> 28) as u8;
                let (length, mode) = if bits >= 8 {
                    (1, expected)
                } else {
                    (4, bits + u8::from(bits >= expected))
                };
                self.reader.skip(length);
                macroblock.luma_modes[block] = mode;
            }
        }
        macroblock.chroma_mode = Mode::CHROMA[self.reader.below(4, "a chroma mode is unknown")?];
        if code == 0 {
            macroblock.pattern = self.pattern(&INTRA_PATTERNS)?;
        }
        Ok(macroblock)
    }

    fn inter(&mut self, code: usize, around: Neighbours<Macroblock>) -> Result<Macroblock, Damage> {
        // Code 4 is quarters too, which all use the first reference.
        let split = Split::ALL[code.min(3)];
        let mut predictor = Predictor::new(Macroblock::new(Kind::Inter(split), self.qp), around);
        if split == Split::Quarters {
            for sub_split in &mut predictor.macroblock.sub_splits {
                *sub_split = Split::ALL[self.reader.below(4, BAD_TYPE)?];
            }
        }
        let mut references = [0; 4];
        for (reference, _) in references.iter_mut().zip(split.parts(Area::WHOLE)) {
            *reference = match self.slice.list.len() {
                length if length == 1 || code == 4 => 0,
                2 => u8::from(!self.reader.flag()),
                length => self
                    .reader
                    .below(length, "a reference index is out of range")?
                    as u8,
            };
        }
        for (reference, part) in references.into_iter().zip(split.parts(Area::WHOLE)) {
            let slot = self.slot(reference)?;
            for area in predictor.macroblock.sub_splits[part.quarter()].parts(part) {
                let mut part = || {
                    self.reader
                        .within(1 << 15, "a motion vector is out of range")
                };
                let vector = predictor
                    .predict(area, reference)
                    .plus(part()? as i16, part()? as i16);
                predictor.assign(area, reference, slot, vector);
            }
        }
        predictor.macroblock.pattern = self.pattern(&INTER_PATTERNS)?;
        Ok(predictor.macroblock)
    }

    fn pattern(&mut self, patterns: &[u8; 48]) -> Result<u8, Damage> {
        Ok(patterns[self.reader.below(48, "a coded block pattern is unknown")?])
    }
}
