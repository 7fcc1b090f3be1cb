//! Gathers the NAL units of a stream into coded pictures.

use std::io::{Cursor, Read};
use std::sync::Arc;

use super::annex_b::ByteStream;
use super::error::Error;
use super::header::{Header, Opening};
use super::lists;
use super::marking::Marking;
use super::mp4::{self, Movie, Seekable};
use super::nal::{MAX_BYTES, Unit, Units};
use super::order::Order;
use super::parameters::{PictureSet, SequenceSet};
use super::recovery::Recovery;
use super::scaling;
use super::slice::Slice;
use super::store::{References, Store};
use crate::h264::codec::bits::Reader;
use crate::h264::codec::direct::Lists;
use crate::h264::codec::transform::Quantisation;
use crate::h264::codec::weights::Weights;
use crate::h264::codec::{Damage, Format};

/// How far into a stream its first picture may lie.
const MAX_LEAD_IN: u64 = 512 << 20;
const NO_PICTURE_SET: Damage = "its picture parameter set is missing";
const NO_SEQUENCE_SET: Damage = "its sequence parameter set is missing";
const OUT_OF_ORDER: Damage = "a slice is missing or repeated, or the stream needs arbitrary slice \
                              order, which is not supported";

/// The ends of a recording at which something is left out, because it is not whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cuts {
    pub start: bool,
    pub end: bool,
}

/// All that is needed to decode and show one picture.
pub struct CodedPicture {
    /// Its place in the stream, from 0.
    pub number: u64,
    pub format: Format,
    /// They cover the picture, in raster order.
    pub slices: Vec<Slice>,
    /// The pictures that it may refer to. No later picture refers to another that came before.
    pub references: References,
    /// Whether a later B slice may follow its motion.
    pub keeps_motion: bool,
    /// Whether it is ever shown.
    pub is_shown: bool,
    /// The pictures whose turn comes once it is decoded, in order.
    pub shown: Vec<u64>,
    /// What is known of the stream so far.
    pub cuts: Cuts,
}

/// A slice whose reference lists and end are not known yet.
struct Parsed {
    slice: Slice,
    header: Header,
    sequence: Arc<SequenceSet>,
    has_implicit_weights: bool,
    is_hidden: bool,
}

pub struct Stream {
    units: Box<dyn Units>,
    sequence_sets: Vec<Option<Arc<SequenceSet>>>,
    picture_sets: Vec<Option<PictureSet>>,
    marking: Marking,
    order: Order,
    recovery: Recovery,
    cuts: Cuts,
    /// The first slice of the next picture.
    ahead: Option<Parsed>,
    format: Format,
    pictures: u64,
}

impl Stream {
    /// Reads up to the first slice, so that most streams which will not do are refused here.
    pub fn open(mut source: impl Seekable + 'static) -> Result<Self, Error> {
        let mut head = Vec::new();
        source
            .by_ref()
            .take(8)
            .read_to_end(&mut head)
            .map_err(Error::Io)?;
        let units: Box<dyn Units> = if mp4::recognises(&head) {
            Box::new(Movie::open(head, Box::new(source))?)
        } else {
            Box::new(ByteStream::new(Box::new(Cursor::new(head).chain(source)))?)
        };
        let mut stream = Self {
            units,
            sequence_sets: vec![None; 32],
            picture_sets: (0..256).map(|_| None).collect(),
            marking: Marking::default(),
            order: Order::default(),
            recovery: Recovery::default(),
            cuts: Cuts::default(),
            ahead: None,
            format: Format::new(0, 0, (1, 1)),
            pictures: 0,
        };
        stream.cuts.start = stream.units.is_headless();
        let first = stream.enter().map_err(|error| match error {
            Error::Damaged { .. } if stream.units.is_headless() => {
                Error::Foreign("has no start code, and no whole picture follows")
            }
            error => error,
        })?;
        (stream.format, stream.ahead) = (first.slice.format, Some(first));
        Ok(stream)
    }

    /// Skips to the first slice at which decoding can begin.
    fn enter(&mut self) -> Result<Parsed, Error> {
        let mut obstacle = None;
        while self.units.length() < MAX_LEAD_IN {
            match self.next_slice() {
                Ok(Some(first))
                    if first.slice.addresses.start == 0 && self.recovery.enters(&first.header) =>
                {
                    return Ok(first);
                }
                Ok(Some(_)) => obstacle = None,
                Ok(None) => break,
                Err(
                    error @ Error::Damaged {
                        cause: NO_PICTURE_SET | NO_SEQUENCE_SET,
                        ..
                    },
                ) => {
                    obstacle = obstacle.or(Some(error));
                }
                Err(error) => return Err(error),
            }
            (self.cuts.start, self.recovery) = (true, Recovery::default());
        }
        Err(obstacle.unwrap_or_else(|| {
            Error::at(self.units.length())("no picture at which decoding can begin has come")
        }))
    }

    /// The format of the last picture, or of the first if none has been read.
    pub fn format(&self) -> Format {
        self.format
    }

    pub fn next_picture(&mut self) -> Result<Option<CodedPicture>, Error> {
        let Some(mut first) = self.ahead.take() else {
            return Ok(None);
        };
        let (number, format, damaged) = (
            self.pictures,
            first.slice.format,
            Error::at(first.slice.byte),
        );
        let count = self
            .begin(&first.slice, &first.header, &first.sequence)
            .map_err(&damaged)?;
        self.bind(&mut first, count);
        let Parsed {
            mut slice,
            header,
            sequence,
            is_hidden,
            ..
        } = first;
        let mut bytes = slice.payload.len();
        let mut slices = Vec::new();
        while let Some(mut next) = self.next_whole_slice()? {
            if next.slice.addresses.start == 0 {
                self.ahead = Some(next);
                break;
            }
            let damaged = Error::at(next.slice.byte);
            if next.header.identity != header.identity || next.slice.format != format {
                return Err(damaged(
                    "the slice belongs to a picture whose beginning is missing",
                ));
            }
            if next.slice.addresses.start <= slice.addresses.start {
                return Err(damaged(OUT_OF_ORDER));
            }
            bytes += next.slice.payload.len();
            if bytes > MAX_BYTES {
                return Err(damaged("the picture is longer than 128 MiB"));
            }
            slice.addresses.end = next.slice.addresses.start;
            self.bind(&mut next, count);
            slices.push(std::mem::replace(&mut slice, next.slice));
        }
        slice.ends_stream = self.ahead.is_none();
        slices.push(slice);
        slices.iter_mut().for_each(|slice| slice.picture = number);

        let references = self
            .marking
            .pictures()
            .map(|picture| (picture.slot, picture.number))
            .collect();
        self.marking
            .end(&header, number, count, &sequence)
            .map_err(&damaged)?;
        let lacks_references = slices.iter().any(|slice| {
            slice
                .lists
                .0
                .iter()
                .any(|list| list.contains(&Some(Store::GREY)))
        });
        let is_whole = self.recovery.end(&header, count, lacks_references);
        self.cuts.start |= !is_whole && !is_hidden;
        let mut shown = self.order.end(&header, number, &sequence);
        if self.ahead.is_none() {
            shown.extend(self.order.flush());
            self.cuts.end |= self.units.is_cut_at_end();
        }
        self.pictures += 1;
        Ok(Some(CodedPicture {
            number,
            format,
            slices,
            references,
            keeps_motion: header.identity.is_reference,
            is_shown: is_whole && !is_hidden,
            shown,
            cuts: self.cuts,
        }))
    }

    /// Moves on to the picture that `slice` begins, and gives its order count.
    fn begin(
        &mut self,
        slice: &Slice,
        header: &Header,
        sequence: &SequenceSet,
    ) -> Result<i64, Damage> {
        let (old, new) = (
            std::mem::replace(&mut self.format, slice.format),
            slice.format,
        );
        if (old.columns, old.rows) != (new.columns, new.rows) && header.identity.idr.is_none() {
            return Err("the size changes, but not at an IDR picture");
        }
        if self.recovery.enters(header) {
            self.marking = Marking::default();
        }
        let count = self.order.begin(header, sequence);
        self.recovery.begin(header, count, sequence);
        self.marking.begin(header, sequence)?;
        Ok(count)
    }

    /// Gives a slice its reference lists, and all that follows from them.
    fn bind(&self, parsed: &mut Parsed, count: i64) {
        let Parsed {
            slice,
            header,
            sequence,
            ..
        } = parsed;
        let entries = self.marking.lists(header, count, sequence);
        let stand_in = self
            .recovery
            .allows_missing_references()
            .then_some(Store::GREY);
        slice.lists = lists::slots(&entries, stand_in);
        if header.references[1] > 0 {
            slice.direct = Some(lists::direct(&entries, count, header, sequence));
            if parsed.has_implicit_weights {
                slice.weights = lists::implicit_weights(&entries, count);
            }
        }
    }

    /// The next slice. Headers that do not parse in the very last unit were cut off.
    fn next_whole_slice(&mut self) -> Result<Option<Parsed>, Error> {
        match self.next_slice() {
            Err(Error::Damaged { .. }) if matches!(self.units.next(), Ok(None)) => {
                self.cuts.end = true;
                Ok(None)
            }
            result => result,
        }
    }

    /// Reads up to the next slice of a primary picture, and takes in parameter sets on the way.
    fn next_slice(&mut self) -> Result<Option<Parsed>, Error> {
        while let Some(unit) = self.units.next()? {
            let damaged = Error::at(unit.byte);
            match unit.kind {
                Unit::SLICE | Unit::IDR_SLICE => {
                    let parsed = self.parse_slice(unit)?;
                    if !parsed.header.is_redundant {
                        return Ok(Some(parsed));
                    }
                }
                2..=4 if self.sequence_sets.iter().any(Option::is_some) => {
                    let (byte, tools) = (unit.byte, vec!["data partitioning"]);
                    return Err(Error::Unsupported { byte, tools });
                }
                Unit::SEI => self.recovery.read(&unit.payload),
                Unit::SEQUENCE => {
                    let mut set =
                        SequenceSet::read(&mut Reader::new(&unit.payload)).map_err(damaged)?;
                    self.units.amend(&mut set.format);
                    let id = set.id;
                    self.sequence_sets[id] = Some(Arc::new(set));
                }
                Unit::PICTURE => {
                    let set =
                        PictureSet::read(&mut Reader::new(&unit.payload), &self.sequence_sets)
                            .map_err(damaged)?;
                    let id = set.id;
                    self.picture_sets[id] = Some(set);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn parse_slice(&mut self, unit: Unit) -> Result<Parsed, Error> {
        let damaged = Error::at(unit.byte);
        let mut reader = Reader::new(&unit.payload);
        let opening = Opening::read(&mut reader).map_err(&damaged)?;
        let picture = self.picture_sets[opening.picture_set].as_ref();
        let picture = picture.ok_or_else(|| damaged(NO_PICTURE_SET))?;
        let sequence = self.sequence_sets[picture.sequence].clone();
        let sequence = sequence.ok_or_else(|| damaged(NO_SEQUENCE_SET))?;
        let tools = sequence
            .foreign_tools
            .iter()
            .chain(&picture.foreign_tools)
            .copied();
        let mut tools: Vec<_> = tools
            .chain(opening.foreign_tool(&reader, &sequence))
            .collect();
        if !tools.is_empty() {
            tools.sort_unstable();
            tools.dedup();
            return Err(Error::Unsupported {
                byte: unit.byte,
                tools,
            });
        }
        let mut header =
            Header::read(&mut reader, &unit, &opening, &sequence, picture).map_err(&damaged)?;
        if opening.first >= sequence.format.macroblocks() {
            return Err(damaged("the slice begins outside the picture"));
        }
        let slice = Slice {
            byte: unit.byte,
            picture: 0,
            ends_stream: false,
            format: sequence.format,
            addresses: opening.first..sequence.format.macroblocks(),
            lists: Lists::default(),
            direct: None,
            weights: header.weights.take().unwrap_or(Weights::Plain),
            cabac_table: header.cabac_table,
            qp: header.qp,
            quantisation: Quantisation {
                matrices: scaling::matrices(sequence.matrices.as_ref(), picture.matrices.as_ref()),
                chroma_qp_offsets: picture.chroma_qp_offsets,
            },
            allows_8x8: picture.allows_8x8,
            constrained_intra: picture.constrained_intra,
            filter: header.filter,
            data: reader.mark(),
            payload: unit.payload,
        };
        Ok(Parsed {
            slice,
            header,
            sequence,
            has_implicit_weights: picture.has_implicit_weights,
            is_hidden: self.units.hides_last(),
        })
    }
}
