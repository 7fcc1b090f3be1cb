//! A stream that begins at a recovery point, with no IDR picture (clause D.2.8).
//!
//! Its first pictures refer to earlier ones, for which grey stands in, and are not shown until the
//! encoder has refreshed all of them.

use super::header::Header;
use super::parameters::SequenceSet;
use crate::h264::codec::bits::Reader;

const RECOVERY_POINT: usize = 6;

#[derive(Clone, Copy, Default)]
pub enum Recovery {
    /// Before the first picture.
    #[default]
    Unannounced,
    /// Pictures will be right once `frame_num` has grown by this much.
    Announced(u32),
    /// They will be right from this `frame_num` on.
    Until(i32),
    Recovered,
    Needless,
}

impl Recovery {
    /// Looks for a recovery point among the messages of an SEI unit.
    pub fn read(&mut self, mut messages: &[u8]) {
        while let (Self::Unannounced, Some(kind), Some(length)) =
            (*self, number(&mut messages), number(&mut messages))
        {
            if kind == RECOVERY_POINT {
                *self = Reader::new(messages)
                    .unsigned()
                    .map_or(*self, Self::Announced);
            }
            messages = messages.get(length..).unwrap_or_default();
        }
    }

    /// Moves on to the picture that `header` belongs to.
    pub fn begin(&mut self, header: &Header, sequence: &SequenceSet) {
        let (frame_num, modulus) = (header.identity.frame_num, sequence.max_frame_num());
        if let Self::Announced(count) = *self {
            // An intra picture is right at once.
            let count = if header.references == 0 {
                0
            } else {
                count % modulus as u32
            };
            *self = Self::Until((frame_num + count as i32) % modulus);
        }
        *self = match *self {
            _ if header.identity.idr.is_some() => Self::Needless,
            Self::Unannounced => Self::Needless,
            Self::Until(target) if target == frame_num => Self::Recovered,
            other => other,
        };
    }

    pub fn allows_missing_references(self) -> bool {
        !matches!(self, Self::Needless)
    }

    pub fn shows_picture(self) -> bool {
        !matches!(self, Self::Until(_))
    }
}

/// Takes a message's type or length: a sum of bytes, up to the first below 255.
fn number(bytes: &mut &[u8]) -> Option<usize> {
    let full = bytes.iter().position(|&byte| byte < 255)?;
    let value = full * 255 + usize::from(bytes[full]);
    *bytes = &bytes[full + 1..];
    Some(value)
}
