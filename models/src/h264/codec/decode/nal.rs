//! NAL units (clause 7.3.1), and what holds them.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::error::Error;
use crate::h264::codec::Format;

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

    /// The unit in `bytes`, which lie at `byte`, unless they are only padding.
    pub fn parse(byte: u64, bytes: &[u8]) -> Result<Option<Self>, Error> {
        let length = bytes
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        match bytes[..length] {
            [] => Ok(None),
            [0x80..=0xff, ..] => Err(Error::at(byte)("its forbidden bit is set")),
            [header, ref escaped @ ..] => Ok(Some(Self {
                byte,
                kind: header & 31,
                is_reference: header >> 5 != 0,
                payload: unescape(escaped),
            })),
        }
    }
}

fn unescape(mut escaped: &[u8]) -> Vec<u8> {
    static ESCAPE: LazyLock<Finder> = LazyLock::new(|| Finder::new(&[0, 0, 3]));
    let mut payload = Vec::with_capacity(escaped.len());
    while let Some(found) = ESCAPE.find(escaped) {
        payload.extend_from_slice(&escaped[..found + 2]);
        escaped = &escaped[found + 3..];
    }
    payload.extend_from_slice(escaped);
    payload
}

/// A file of units. The defaults are those of a bare stream, which says nothing beside them.
pub trait Units: Send {
    fn next(&mut self) -> Result<Option<Unit>, Error>;

    /// How many bytes of units have been read.
    fn length(&self) -> u64;

    /// Whether the file begins inside a unit, which is skipped.
    fn is_headless(&self) -> bool {
        false
    }

    /// Whether the file has ended before the units that it announced.
    fn is_cut_at_end(&self) -> bool {
        false
    }

    /// Whether the picture of the last unit is to be decoded, but not shown.
    fn hides_last(&self) -> bool {
        false
    }

    /// Puts what the file says about the pictures in place of what the units say.
    fn amend(&self, _: &mut Format) {}
}
