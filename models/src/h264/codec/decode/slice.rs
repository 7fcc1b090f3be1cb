//! Decodes one slice, band by band (clause 7.3.4).

use std::ops::Range;

use super::cabac::Cabac;
use super::elements::Cavlc;
use super::error::Error;
use super::store::Store;
use super::syntax::{CUT, Parser};
use crate::h264::codec::bits::Mark;
use crate::h264::codec::direct::{Direct, Lists};
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::ListMotion;
use crate::h264::codec::picture::{Tile, prefetch};
use crate::h264::codec::reconstruct::{self, InterPredictor};
use crate::h264::codec::trail::{Filter, Trail};
use crate::h264::codec::transform::Quantisation;
use crate::h264::codec::weights::Weights;
use crate::h264::codec::{Band, Damage, Format};

/// A coded slice, with all that its headers say.
pub struct Slice {
    /// Where its NAL unit lies in the stream.
    pub(super) byte: u64,
    pub(super) picture: u64,
    /// Whether it is the last, and so may be cut short.
    pub(super) ends_stream: bool,
    pub(super) format: Format,
    pub(super) addresses: Range<usize>,
    /// They name pictures by their slots in the [`Store`].
    pub(super) lists: Lists,
    /// A B slice has this.
    pub(super) direct: Option<Direct>,
    pub(super) weights: Weights,
    pub(super) cabac_table: Option<usize>,
    pub(super) qp: u8,
    pub(super) quantisation: Quantisation,
    pub(super) allows_8x8: bool,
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

enum AnyParser<'a> {
    Cavlc(Parser<'a, Cavlc<'a>>),
    Cabac(Box<Parser<'a, Cabac<'a>>>),
}

pub struct SliceDecoder<'a> {
    slice: &'a Slice,
    parser: AnyParser<'a>,
    trail: Trail,
    predictor: InterPredictor,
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
            parser: match slice.cabac_table {
                None => AnyParser::Cavlc(Parser::new(slice, Cavlc::new(slice))),
                Some(table) => {
                    AnyParser::Cabac(Box::new(Parser::new(slice, Cabac::new(slice, table))))
                }
            },
            trail: Trail::new(slice.format.columns, slice.addresses.clone()),
            predictor: InterPredictor::new(),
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
        let end = self
            .slice
            .format
            .band_end(start)
            .min(self.slice.addresses.end);
        for _ in start..end {
            let place = self.trail.place();
            if place.0 == 0 {
                self.prefetch_references(store);
            }
            if !self.is_starved {
                let Some(colocated) = self.colocated(store) else {
                    return Ok(None);
                };
                self.parse(colocated)?;
            }
            if !self.macroblock.is_intra() {
                let (find, weights) = (|slot, rows| store.get(slot, rows), &self.slice.weights);
                let predicted =
                    self.predictor
                        .predict(&self.macroblock, place, find, weights, &mut self.tile);
                self.is_starved = predicted.is_none();
                if self.is_starved {
                    return Ok(None);
                }
            }
            if self.macroblock.kind != Kind::Skip {
                let (around, quantisation) = (self.trail.tiles(), &self.slice.quantisation);
                reconstruct::complete(
                    &self.macroblock,
                    &self.levels,
                    around,
                    quantisation,
                    &mut self.tile,
                )
                .ok_or("an intra mode needs a neighbour that is not there")?;
            }
            self.trail.push(&self.macroblock, &self.tile);
        }
        let has_more = match &self.parser {
            AnyParser::Cavlc(parser) => parser.has_more(),
            AnyParser::Cabac(parser) => parser.has_more(),
        };
        if self.trail.is_done() && has_more {
            return Err("the slice goes on after its last macroblock");
        }
        Ok(Some(self.trail.take(self.slice.filter)))
    }

    #[inline]
    fn parse(&mut self, colocated: &ListMotion) -> Result<(), Damage> {
        let around = self.trail.macroblocks();
        let (macroblock, levels, tile) = (&mut self.macroblock, &mut self.levels, &mut self.tile);
        match &mut self.parser {
            AnyParser::Cavlc(parser) => parser.next(around, colocated, macroblock, levels, tile),
            AnyParser::Cabac(parser) => parser.next(around, colocated, macroblock, levels, tile),
        }
    }

    /// The motion that direct prediction follows, unless its row has not come yet.
    #[inline]
    fn colocated<'s>(&self, store: &'s Store) -> Option<&'s ListMotion> {
        let place = self.trail.place();
        match self.slice.lists.picture(1, 0) {
            Ok(slot) => Some(store.get(slot, place.1 + 1)?.motion_at(place)),
            Err(_) => Some(&ListMotion::NONE),
        }
    }

    /// Prefetches the rows that the current one will most likely refer to.
    fn prefetch_references(&self, store: &Store) {
        let slots = (0..2).filter_map(|list| self.slice.lists.picture(list, 0).ok());
        for picture in slots.filter_map(|slot| store.get(slot, 0)) {
            for row in picture.rows.iter().skip(self.trail.place().1).take(2) {
                prefetch(row);
            }
        }
    }
}
