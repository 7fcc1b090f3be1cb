//! Cuts an Annex B byte stream into NAL units.

use std::io::Read;

use memchr::memmem::Finder;

use super::error::Error;
use super::nal::{MAX_BYTES, Unit, Units};

const CHUNK: u64 = 1 << 16;

pub struct ByteStream {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// Where `buffer` begins in the stream.
    base: u64,
    /// Where the next unit begins in `buffer`.
    start: usize,
    /// Whether the stream begins inside a unit, which is skipped.
    is_headless: bool,
    start_code: Finder<'static>,
}

impl ByteStream {
    /// Refuses what begins like a file of another kind.
    pub fn new(source: Box<dyn Read + Send>) -> Result<Self, Error> {
        let mut units = Self {
            source,
            buffer: Vec::new(),
            base: 0,
            start: 0,
            is_headless: false,
            start_code: Finder::new(&[0, 0, 1]),
        };
        units.refill()?;
        if let Some(what) = foreign(&units.buffer) {
            return Err(Error::Foreign(what));
        }
        let zeros = units.buffer.iter().take_while(|&&byte| byte == 0).count();
        units.is_headless = zeros < 2 || units.buffer.get(zeros).is_some_and(|&byte| byte != 1);
        Ok(units)
    }

    /// Buffers the next unit. Gives its length, and whether the stream ends with it.
    fn measure(&mut self) -> Result<(usize, bool), Error> {
        let mut searched = 0;
        loop {
            let rest = &self.buffer[self.start..];
            if let Some(found) = self.start_code.find(&rest[searched..]) {
                return Ok((searched + found, false));
            }
            let length = rest.len();
            if length > MAX_BYTES {
                return Err(Error::at(self.base + self.start as u64)(
                    "it is longer than 128 MiB",
                ));
            }
            if self.refill()? == 0 {
                return Ok((length, true));
            }
            searched = length.saturating_sub(2);
        }
    }

    fn refill(&mut self) -> Result<usize, Error> {
        self.buffer.drain(..self.start);
        self.base += self.start as u64;
        self.start = 0;
        self.source
            .by_ref()
            .take(CHUNK)
            .read_to_end(&mut self.buffer)
            .map_err(Error::Io)
    }
}

impl Units for ByteStream {
    fn next(&mut self) -> Result<Option<Unit>, Error> {
        loop {
            let (length, is_last) = self.measure()?;
            let byte = self.base + self.start as u64;
            let bytes = &self.buffer[self.start..][..length];
            self.start += length + if is_last { 0 } else { 3 };
            let unit = if byte > 0 {
                Unit::parse(byte, bytes)?
            } else {
                None
            };
            if unit.is_some() || is_last {
                return Ok(unit);
            }
        }
    }

    fn length(&self) -> u64 {
        self.base + self.buffer.len() as u64
    }

    fn is_headless(&self) -> bool {
        self.is_headless
    }
}

/// What a file that begins with `head` is, unless it may be an H.264 byte stream.
fn foreign(head: &[u8]) -> Option<&'static str> {
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    Some(match &head[zeros..] {
        [0x1a, 0x45, 0xdf, 0xa3, ..] => "begins like a Matroska or WebM file",
        [b'R', b'I', b'F', b'F', ..] => "begins like an AVI or WAV file",
        [b'Y', b'U', b'V', b'4', ..] => "begins like a Y4M file",
        _ if [0, 188, 376].iter().all(|&at| head.get(at) == Some(&0x47)) => {
            "begins like an MPEG transport stream"
        }
        [1, 0xb0..=0xba, ..] if zeros >= 2 => "begins like an MPEG-1, 2 or 4 stream",
        [1, 0x40 | 0x46, 1, ..] if zeros >= 2 => "begins like an H.265 stream",
        _ => return None,
    })
}
