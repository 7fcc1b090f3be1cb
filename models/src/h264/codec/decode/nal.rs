//! Cuts an Annex B byte stream into NAL units (annex B and clause 7.3.1).

use std::io::Read;

use memchr::memmem::Finder;

use super::error::Error;

const CHUNK: u64 = 1 << 16;
/// The most bytes in one unit or one picture: more than twice the largest picture as PCM.
pub const MAX_BYTES: usize = 128 << 20;

pub struct Unit {
    /// Where its header lies in the stream.
    pub byte: u64,
    pub kind: u8,
    pub is_reference: bool,
    /// What follows the header, without the bytes that prevent start codes.
    pub payload: Vec<u8>,
}

impl Unit {
    pub const SLICE: u8 = 1;
    pub const IDR_SLICE: u8 = 5;
    pub const SEI: u8 = 6;
    pub const SEQUENCE: u8 = 7;
    pub const PICTURE: u8 = 8;
}

pub struct Units {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// Where `buffer` begins in the stream.
    base: u64,
    /// Where the next unit begins in `buffer`.
    start: usize,
    /// Whether the stream begins inside a unit, which is skipped.
    pub is_headless: bool,
    start_code: Finder<'static>,
    escape: Finder<'static>,
}

impl Units {
    /// Refuses what begins like a file of another kind.
    pub fn new(source: Box<dyn Read + Send>) -> Result<Self, Error> {
        let (start_code, escape) = (Finder::new(&[0, 0, 1]), Finder::new(&[0, 0, 3]));
        let mut units = Self {
            source,
            buffer: Vec::new(),
            base: 0,
            start: 0,
            is_headless: false,
            start_code,
            escape,
        };
        units.refill()?;
        if let Some(what) = foreign(&units.buffer) {
            return Err(Error::Foreign(what));
        }
        let zeros = units.buffer.iter().take_while(|&&byte| byte == 0).count();
        units.is_headless = zeros < 2 || units.buffer.get(zeros).is_some_and(|&byte| byte != 1);
        Ok(units)
    }

    /// How many bytes have been read.
    pub fn length(&self) -> u64 {
        self.base + self.buffer.len() as u64
    }

    pub fn next(&mut self) -> Result<Option<Unit>, Error> {
        loop {
            let (length, is_last) = self.measure()?;
            let byte = self.base + self.start as u64;
            let bytes = &self.buffer[self.start..][..length];
            self.start += length + if is_last { 0 } else { 3 };
            let length = bytes
                .iter()
                .rposition(|&byte| byte != 0)
                .map_or(0, |last| last + 1);
            match bytes[..length] {
                [] if is_last => return Ok(None),
                [] => {}
                _ if byte == 0 => {}
                [0x80..=0xff, ..] => return Err(Error::at(byte)("its forbidden bit is set")),
                [header, ref escaped @ ..] => {
                    let (kind, is_reference) = (header & 31, header >> 5 != 0);
                    let payload = self.unescape(escaped);
                    return Ok(Some(Unit {
                        byte,
                        kind,
                        is_reference,
                        payload,
                    }));
                }
            }
        }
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

    fn unescape(&self, mut escaped: &[u8]) -> Vec<u8> {
        let mut payload = Vec::with_capacity(escaped.len());
        while let Some(found) = self.escape.find(escaped) {
            payload.extend_from_slice(&escaped[..found + 2]);
            escaped = &escaped[found + 3..];
        }
        payload.extend_from_slice(escaped);
        payload
    }
}

/// What a file that begins with `head` is, unless it may be an H.264 byte stream.
fn foreign(head: &[u8]) -> Option<&'static str> {
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    Some(match (head.get(4..8), &head[zeros..]) {
        (Some(b"ftyp" | b"moov" | b"mdat" | b"styp"), _) => "begins like an MP4 or QuickTime file",
        (_, [0x1a, 0x45, 0xdf, 0xa3, ..]) => "begins like a Matroska or WebM file",
        (_, [b'R', b'I', b'F', b'F', ..]) => "begins like an AVI or WAV file",
        (_, [b'Y', b'U', b'V', b'4', ..]) => "begins like a Y4M file",
        _ if [0, 188, 376].iter().all(|&at| head.get(at) == Some(&0x47)) => {
            "begins like an MPEG transport stream"
        }
        (_, [1, 0xb0..=0xba, ..]) if zeros >= 2 => "begins like an MPEG-1, 2 or 4 stream",
        (_, [1, 0x40 | 0x46, 1, ..]) if zeros >= 2 => "begins like an H.265 stream",
        _ => return None,
    })
}
