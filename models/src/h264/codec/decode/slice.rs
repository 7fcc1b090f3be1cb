//! Decodes one slice, band by band (clause 7.3.4).

use std::ops::Range;

use super::error::Error;
use super::store::Store;
use super::syntax::{CUT, Parser};
use crate::h264::codec::bits::{Mark, Reader};
use crate::h264::codec::inter::{Compensator, rows_read};
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::Split;
use crate::h264::codec::picture::{Tile, prefetch};
use crate::h264::codec::trail::{Filter, Trail};
use crate::h264::codec::{Band, Damage, Format, reconstruct};

/// A coded slice, with all that its headers say.
pub struct Slice {
    /// Where its NAL unit lies in the stream.
    pub(super) byte: u64,
    pub(super) picture: u64,
    /// Whether it is the last, and so may be cut short.
    pub(super) ends_stream: bool,
    pub(super) format: Format,
    pub(super) addresses: Range<usize>,
    /// For each reference index, the slot in the [`Store`]. An I slice has none.
    pub(super) list: Vec<Option<u8>>,
    pub(super) qp: u8,
    pub(super) chroma_qp_offset: i8,
    pub(super) constrained_intra: bool,
    pub(super) filter: Option<Filter>,
    pub(super) payload: Vec<u8>,
    /// Where the macroblocks begin in `payload`.
    pub(super) data: Mark,
}

impl Slice {
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }
}

pub struct SliceDecoder<'a> {
    slice: &'a Slice,
    parser: Parser<'a>,
    trail: Trail,
    compensator: Compensator,
    /// The current macroblock, and whether it has been parsed but lacks its reference rows.
    macroblock: Macroblock,
    is_starved: bool,
    levels: Levels,
    tile: Tile,
}

impl<'a> SliceDecoder<'a> {
    pub fn new(slice: &'a Slice) -> Self {
        Self {
            slice,
            parser: Parser::new(slice, Reader::resume(&slice.payload, slice.data)),
            trail: Trail::new(slice.format.columns, slice.addresses.clone()),
            compensator: Compensator::new(),
            macroblock: Macroblock::new(Kind::Skip, 0),
            is_starved: false,
            levels: Levels::default(),
            tile: Tile::GREY,
        }
    }

    /// Decodes to the end of the band or of the slice. Gives `None` if it first needs reference
    /// rows that `store` lacks: call it again when there are more. Where the stream is cut off, the
    /// slice ends early.
    pub fn next_band(&mut self, store: &Store) -> Result<Option<Band>, Error> {
        match self.decode(store) {
            Err(CUT) if self.slice.ends_stream => Ok(Some(Band::CUT)),
            result => result.map_err(|cause| Error::Damaged {
                byte: self.slice.byte,
                within: Some((self.slice.picture, self.trail.address())),
                cause,
            }),
        }
    }

    fn decode(&mut self, store: &Store) -> Result<Option<Band>, Damage> {
        let start = self.trail.address();
        for _ in start
            ..self
                .slice
                .format
                .band_end(start)
                .min(self.slice.addresses.end)
        {
            if self.trail.place().0 == 0 {
                self.prefetch_reference(store);
            }
            if !self.is_starved {
                let around = self.trail.macroblocks();
                self.parser.next(
                    around,
                    &mut self.macroblock,
                    &mut self.levels,
                    &mut self.tile,
                )?;
            }
            self.is_starved = !self.macroblock.is_intra() && self.predict_inter(store).is_none();
            if self.is_starved {
                return Ok(None);
            }
            if self.macroblock.kind != Kind::Skip {
                let (around, offset) = (self.trail.tiles(), self.slice.chroma_qp_offset);
                reconstruct::complete(
                    &self.macroblock,
                    &self.levels,
                    around,
                    offset,
                    &mut self.tile,
                )
                .ok_or("an intra mode needs a neighbour that is not there")?;
            }
            self.trail.push(&self.macroblock, &self.tile);
        }
        if self.trail.is_done() && self.parser.has_more() {
            return Err("the slice goes on after its last macroblock");
        }
        Ok(Some(self.trail.take(self.slice.filter)))
    }

    /// Prefetches the rows that the current one will most likely refer to.
    fn prefetch_reference(&self, store: &Store) {
        if let Some(&Some(slot)) = self.slice.list.first()
            && let Some(picture) = store.get(slot, 0)
        {
            for row in picture.rows.iter().skip(self.trail.place().1).take(2) {
                prefetch(row);
            }
        }
    }

    #[inline]
    fn predict_inter(&mut self, store: &Store) -> Option<()> {
        let (macroblock, place) = (&self.macroblock, self.trail.place());
        let (vectors, slots) = (&macroblock.vectors, macroblock.pictures);
        let pictures = if macroblock.split() == Split::Whole {
            [store.get(slots[0], rows_read(place.1, vectors[0].y))?; 4]
        } else {
            let down = vectors
                .iter()
                .fold(i16::MIN, |down, vector| down.max(vector.y));
            let get = |quarter: usize| store.get(slots[quarter], rows_read(place.1, down));
            [get(0)?, get(1)?, get(2)?, get(3)?]
        };
        reconstruct::predict_inter(
            &mut self.compensator,
            macroblock,
            place,
            pictures,
            &mut self.tile,
        );
        Some(())
    }
}
