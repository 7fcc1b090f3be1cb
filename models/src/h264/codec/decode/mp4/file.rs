//! Reads the parts of an MP4 file, also from a pipe as long as they come in order.

use std::io::{self, Read, Seek, SeekFrom};

use mp4_atom::{DecodeMaybe, FourCC, Header};

use super::boxes::damaged;
use crate::h264::codec::decode::error::Error;

/// The most bytes in an index or a fragment's header. Days of video need less.
const MAX_INDEX: usize = 256 << 20;
/// Gaps up to this are read, which keeps the reader's buffer.
const SHORT_GAP: u64 = 1 << 16;

pub trait Seekable: Read + Seek + Send {}
impl<T: Read + Seek + Send> Seekable for T {}

/// A box at the top of the file.
struct Outer {
    kind: FourCC,
    start: u64,
    body: u64,
    /// The last box need not state its size.
    size: Option<usize>,
}

pub struct File {
    source: Box<dyn Seekable>,
    position: u64,
    /// The next box that has not been looked into.
    upcoming: Option<Outer>,
    /// Whether the file ended inside something that was wanted.
    pub is_cut: bool,
}

impl File {
    /// `head` is the eight bytes that have been read from `source`.
    pub fn new(head: Vec<u8>, source: Box<dyn Seekable>) -> Result<Self, Error> {
        let mut file = Self {
            source,
            position: head.len() as u64,
            upcoming: None,
            is_cut: false,
        };
        file.upcoming = file.header(0, head)?;
        Ok(file)
    }

    /// Reads `length` bytes from `offset` on, or as many as there are.
    pub fn read(&mut self, offset: u64, length: usize) -> Result<Vec<u8>, Error> {
        // No file is that long, and some file systems refuse to seek there.
        if offset >= 1 << 44 {
            return Ok(Vec::new());
        }
        let gap = offset.checked_sub(self.position);
        let is_near = gap.is_some_and(|gap| gap <= SHORT_GAP);
        if is_near
            || self
                .source
                .seek(SeekFrom::Current(offset as i64 - self.position as i64))
                .is_err()
        {
            let gap = gap.ok_or_else(|| {
                Error::Movie(
                    "its index comes after its pictures, so a pipe will not do; save it to a file"
                        .into(),
                )
            })?;
            io::copy(&mut self.source.by_ref().take(gap), &mut io::sink()).map_err(Error::Io)?;
        }
        let mut bytes = Vec::with_capacity(length.min(1 << 20));
        self.source
            .by_ref()
            .take(length as u64)
            .read_to_end(&mut bytes)
            .map_err(Error::Io)?;
        self.position = offset + bytes.len() as u64;
        Ok(bytes)
    }

    /// The box at `start`, whose first `bytes` have been read.
    fn header(&mut self, start: u64, mut bytes: Vec<u8>) -> Result<Option<Outer>, Error> {
        if bytes.starts_with(&[0, 0, 0, 1]) {
            bytes.extend(self.read(self.position, 8)?);
        }
        // What is no box, such as a camera's own trailer, ends the file.
        let header = Header::decode_maybe(&mut &bytes[..]).unwrap_or_default();
        let body = self.position;
        Ok(header.map(|Header { kind, size }| Outer {
            kind,
            start,
            body,
            size,
        }))
    }

    /// Finds the next box of this `kind`, and gives where it begins and what it holds.
    pub fn next_box(&mut self, kind: &[u8; 4]) -> Result<Option<(u64, Vec<u8>)>, Error> {
        while let Some(outer) = self.upcoming.take() {
            let mut contents = None;
            if outer.kind.as_ref() == kind {
                if outer.size.is_some_and(|size| size > MAX_INDEX) {
                    return Err(damaged("it is longer than 256 MiB"));
                }
                let bytes = self.read(outer.body, outer.size.unwrap_or(MAX_INDEX))?;
                if outer.size.is_some_and(|size| bytes.len() < size) {
                    self.is_cut = true;
                    return Ok(None);
                }
                contents = Some((outer.start, bytes));
            }
            // The next header is read now, since a pipe will be past it after the samples.
            if let Some(end) = outer
                .size
                .map(|size| outer.body.saturating_add(size as u64))
            {
                let bytes = self.read(end, 8)?;
                self.upcoming = self.header(end, bytes)?;
            }
            if contents.is_some() {
                return Ok(contents);
            }
        }
        Ok(None)
    }
}
