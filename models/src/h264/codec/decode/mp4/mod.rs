//! Takes the NAL units out of an MP4 or QuickTime file (ISO/IEC 14496-12 and 14496-15).

mod boxes;
mod file;
mod index;
mod samples;

use std::collections::VecDeque;

use boxes::{Boxes, damaged};
use file::File;
pub use file::Seekable;
use index::Track;
use samples::{Sample, Samples};

use super::error::Error;
use super::nal::{MAX_BYTES, Unit, Units};
use crate::h264::codec::Format;

/// Whether a file that begins with these eight bytes is made of boxes.
pub fn recognises(head: &[u8]) -> bool {
    matches!(
        head.get(4..),
        Some(b"ftyp" | b"styp" | b"moov" | b"mdat" | b"wide" | b"free" | b"skip")
    )
}

pub struct Movie {
    file: File,
    /// Where the index lies, which holds the parameter sets.
    index: u64,
    track: Track,
    samples: Samples,
    /// The description of the last sample, and which of its parameter sets are still to come.
    description: Option<usize>,
    sets: VecDeque<Vec<u8>>,
    /// The last sample, what there is of its bytes, and how many of them have been handed on.
    sample: Sample,
    bytes: Vec<u8>,
    taken: usize,
    /// The bytes of all samples so far, and the end of the furthest.
    total: u64,
    furthest: u64,
}

impl Movie {
    /// `head` is the eight bytes that have been read from `source`.
    pub fn open(head: Vec<u8>, source: Box<dyn Seekable>) -> Result<Self, Error> {
        let mut file = File::new(head, source)?;
        let (index, movie) = file.next_box(b"moov")?.ok_or_else(|| {
            Error::Movie("its index (the moov box) is missing or cut: the recording was not finished, or the file is truncated".into())
        })?;
        let (track, samples) = Track::read(Boxes(&movie))?;
        Ok(Self {
            file,
            index,
            track,
            samples,
            description: None,
            sets: VecDeque::new(),
            sample: Sample {
                offset: 0,
                size: 0,
                description: 0,
                is_hidden: false,
            },
            bytes: Vec::new(),
            taken: 0,
            total: 0,
            furthest: 0,
        })
    }

    /// Tells whether there was another sample.
    fn load_sample(&mut self) -> Result<bool, Error> {
        self.sample = loop {
            if self.file.is_cut {
                return Ok(false);
            }
            if let Some(sample) = self.samples.next() {
                break sample;
            }
            let fragment = self
                .track
                .fragments
                .is_some()
                .then(|| self.file.next_box(b"moof"));
            let Some((start, fragment)) = fragment.transpose()?.flatten() else {
                return Ok(false);
            };
            self.samples = samples::of_fragment(Boxes(&fragment), start, &mut self.track)?;
        };
        let Sample {
            offset,
            size,
            description,
            ..
        } = self.sample;
        self.total += u64::from(size);
        self.furthest = self.furthest.max(offset.saturating_add(size.into()));
        // Otherwise a small file could play the same bytes without end.
        if self.total > self.furthest {
            return Err(damaged("its samples overlap"));
        }
        if size as usize > MAX_BYTES {
            return Err(damaged("a picture is longer than 128 MiB"));
        }
        let number = (description as usize).saturating_sub(1);
        if self.description != Some(number) {
            let found = self.track.descriptions.get(number);
            let coding = &found
                .ok_or_else(|| damaged("a sample has no description"))?
                .coding;
            self.sets = coding
                .sequence_parameter_sets
                .iter()
                .chain(&coding.picture_parameter_sets)
                .cloned()
                .collect();
            self.description = Some(number);
        }
        (self.bytes, self.taken) = (self.file.read(offset, size as usize)?, 0);
        self.file.is_cut = self.bytes.len() < size as usize;
        Ok(true)
    }

    /// Takes the next unit of the sample, which begins with its length.
    fn split_unit(&mut self, description: usize) -> Result<Option<Unit>, Error> {
        let width = usize::from(self.track.descriptions[description].coding.length_size);
        let byte = self.sample.offset + (self.taken + width) as u64;
        let Some((length, rest)) = self.bytes[self.taken..].split_at_checked(width) else {
            self.taken = self.bytes.len();
            return Ok(None);
        };
        let length = length
            .iter()
            .fold(0, |length, &byte| length << 8 | usize::from(byte));
        if length > rest.len() && !self.file.is_cut {
            return Err(Error::at(byte)("it is longer than its sample"));
        }
        let bytes = &rest[..length.min(rest.len())];
        self.taken += width + bytes.len();
        Unit::parse(byte, bytes)
    }
}

impl Units for Movie {
    fn next(&mut self) -> Result<Option<Unit>, Error> {
        loop {
            let unit = match (self.sets.pop_front(), self.description) {
                (Some(set), _) => Unit::parse(self.index, &set)?,
                (None, Some(description)) if self.taken < self.bytes.len() => {
                    self.split_unit(description)?
                }
                _ if self.load_sample()? => None,
                _ => return Ok(None),
            };
            if unit.is_some() {
                return Ok(unit);
            }
        }
    }

    fn length(&self) -> u64 {
        self.total
    }

    fn is_cut_at_end(&self) -> bool {
        self.file.is_cut
    }

    fn hides_last(&self) -> bool {
        self.sample.is_hidden
    }

    fn amend(&self, format: &mut Format) {
        if let Some(description) = self.description {
            self.track
                .amend(&self.track.descriptions[description], format);
        }
    }
}
