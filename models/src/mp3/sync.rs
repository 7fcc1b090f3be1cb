//! Finding frames by their headers.

use rusty_mp3::header::FrameHeader;

use super::tags;

/// The longest frame: free format at 640 kbit/s and 8 kHz.
const MAX_FRAME: usize = 5761;
/// How many headers must follow each other before bytes are believed to be a stream.
pub const CONFIRMATIONS: usize = 3;

/// How a stream's frames are measured.
#[derive(Clone, Copy, Debug)]
pub struct Framing {
    /// The length of an unpadded frame in a free-format stream, whose headers give no bit rate.
    free_length: Option<usize>,
}

impl Framing {
    /// The framing of the stream that `bytes` start with, if they do.
    pub fn detect(bytes: &[u8]) -> Option<Self> {
        let (header, free) = header(bytes)?;
        let framing = |free_length| Self { free_length };
        if !free {
            return Some(framing(None)).filter(|framing| framing.holds(bytes, &header));
        }
        (1..bytes.len().min(MAX_FRAME))
            .filter(|&next| bytes[next..].starts_with(&bytes[..2]))
            .map(|next| framing(Some(next - usize::from(header.padding))))
            .find(|framing| framing.holds(bytes, &header))
    }

    /// The header that `bytes` start with, and the length that its frame should have.
    pub fn frame(self, bytes: &[u8]) -> Option<(FrameHeader, usize)> {
        let (header, free) = header(bytes)?;
        let length = match free {
            true => self.free_length? + usize::from(header.padding),
            false => header.frame_size(),
        };
        (length >= side_info(&header).end).then_some((header, length))
    }

    /// Whether frames like `first` follow each other here, several of them or to the very end.
    fn holds(self, mut bytes: &[u8], first: &FrameHeader) -> bool {
        for _ in 0..CONFIRMATIONS {
            match self.frame(bytes) {
                Some((header, length)) if header.sample_rate == first.sample_rate => {
                    match bytes.get(length..) {
                        Some([]) => return true,
                        Some(rest @ [1..=255, ..]) if tags::length(rest).is_some() => return true,
                        rest => bytes = rest.unwrap_or_default(),
                    }
                }
                _ => return false,
            }
        }
        true
    }

    /// The framing of a stream whose headers give its bit rates.
    pub const STANDARD: Self = Self { free_length: None };
}

/// Where a frame has its side information. Its main data follow.
pub fn side_info(header: &FrameHeader) -> std::ops::Range<usize> {
    let start = if header.crc_protected { 6 } else { 4 };
    start..start + header.side_info_len()
}

/// The Layer III header that `bytes` start with, and whether it is in free format.
fn header(bytes: &[u8]) -> Option<(FrameHeader, bool)> {
    let &[0xff, layer, rates, mode] = bytes.first_chunk()? else {
        return None;
    };
    // The parser refuses free format. Decoding does not use the bit rate, so any other will do.
    let free = rates >> 4 == 0;
    let header = FrameHeader::parse([0xff, layer, rates | u8::from(free) << 4, mode]);
    Some((header.ok()?, free))
}
