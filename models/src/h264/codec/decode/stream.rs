//! Gathers the NAL units of a stream into coded pictures.

use std::io::Read;
use std::sync::Arc;

use super::error::{Error, Tool};
use super::header::{Header, Opening};
use super::marking::Marking;
use super::nal::{MAX_BYTES, Unit, Units};
use super::order::Order;
use super::parameters::{PictureSet, SequenceSet};
use super::recovery::Recovery;
use super::slice::Slice;
use super::store::Store;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::{Damage, Format};

/// How many units after a refusal are searched for B slices, which no parameter set announces.
const LOOK_AHEAD: usize = 200;
/// How far into a stream its first picture may lie.
const MAX_LEAD_IN: u64 = 512 << 20;
const NO_PICTURE_SET: Damage = "its picture parameter set is missing";
const NO_SEQUENCE_SET: Damage = "its sequence parameter set is missing";
const OUT_OF_ORDER: Damage = "a slice is missing or repeated, or the stream needs arbitrary slice \
                              order, which Constrained Baseline lacks";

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
    pub references: Vec<u64>,
    /// Whether it is ever shown.
    pub is_shown: bool,
    /// The pictures whose turn comes once it is decoded, in order.
    pub shown: Vec<u64>,
    /// What is known of the stream so far.
    pub cuts: Cuts,
}

/// A slice whose reference list and end are not known yet.
struct Parsed {
    slice: Slice,
    header: Header,
    sequence: Arc<SequenceSet>,
}

pub struct Stream {
    units: Units,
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
    pub fn open(source: impl Read + Send + 'static) -> Result<Self, Error> {
        let mut stream = Self {
            units: Units::new(Box::new(source))?,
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
        stream.cuts.start = stream.units.is_headless;
        let first = stream.enter().map_err(|error| match error {
            Error::Damaged { .. } if stream.units.is_headless => {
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
        let Some(Parsed {
            mut slice,
            header,
            sequence,
        }) = self.ahead.take()
        else {
            return Ok(None);
        };
        let (number, format, damaged) = (self.pictures, sequence.format, Error::at(slice.byte));
        let count = self.begin(&slice, &header, &sequence).map_err(&damaged)?;
        slice.list = self.list(&header, &sequence);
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
            next.slice.list = self.list(&next.header, &sequence);
            slices.push(std::mem::replace(&mut slice, next.slice));
        }
        slice.ends_stream = self.ahead.is_none();
        slices.push(slice);
        slices.iter_mut().for_each(|slice| slice.picture = number);

        let references = self.marking.pictures();
        self.marking
            .end(&header, number, &sequence)
            .map_err(&damaged)?;
        let lacks_references = slices
            .iter()
            .any(|slice| slice.list.contains(&Some(Store::GREY)));
        let is_shown = self.recovery.end(&header, count, lacks_references);
        self.cuts.start |= !is_shown;
        let mut shown = self.order.end(&header, number, &sequence);
        if self.ahead.is_none() {
            shown.extend(self.order.flush());
        }
        self.pictures += 1;
        Ok(Some(CodedPicture {
            number,
            format,
            slices,
            references,
            is_shown,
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

    fn list(&self, header: &Header, sequence: &SequenceSet) -> Vec<Option<u8>> {
        let stand_in = self
            .recovery
            .allows_missing_references()
            .then_some(Store::GREY);
        self.marking
            .list(header, sequence)
            .into_iter()
            .map(|slot| slot.or(stand_in))
            .collect()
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
                    return Err(self.refuse(unit.byte, vec!["data partitioning"]));
                }
                Unit::SEI => self.recovery.read(&unit.payload),
                Unit::SEQUENCE => {
                    let set =
                        SequenceSet::read(&mut Reader::new(&unit.payload)).map_err(damaged)?;
                    let id = set.id;
                    self.sequence_sets[id] = Some(Arc::new(set));
                }
                Unit::PICTURE => {
                    let set = PictureSet::read(&mut Reader::new(&unit.payload)).map_err(damaged)?;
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
        let tools: Vec<_> = tools.chain(opening.foreign_tool()).collect();
        if !tools.is_empty() {
            return Err(self.refuse(unit.byte, tools));
        }
        let header =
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
            list: Vec::new(),
            qp: header.qp,
            chroma_qp_offset: picture.chroma_qp_offset,
            constrained_intra: picture.constrained_intra,
            filter: header.filter,
            data: reader.mark(),
            payload: unit.payload,
        };
        Ok(Parsed {
            slice,
            header,
            sequence,
        })
    }

    fn refuse(&mut self, byte: u64, mut tools: Vec<Tool>) -> Error {
        let units = std::iter::from_fn(|| self.units.next().ok().flatten()).take(LOOK_AHEAD);
        for unit in units.filter(|unit| unit.kind == Unit::SLICE) {
            let opening = Opening::read(&mut Reader::new(&unit.payload));
            tools.extend(opening.ok().and_then(|opening| opening.foreign_tool()));
        }
        tools.sort_unstable();
        tools.dedup();
        Error::Unsupported { byte, tools }
    }
}
