//! Frames: a length of four bytes, little-endian, then that many bytes. An empty one is a heartbeat.

use serde::Serialize;

/// The most bytes in a frame.
pub(super) const LIMIT: usize = 1 << 26;

const HEADER: usize = 4;

/// Bytes on their way into or out of a stream.
#[derive(Default)]
pub(super) struct Frames {
    bytes: Vec<u8>,
    /// Those before this are used up.
    start: usize,
}

/// The size of a frame over the limit.
#[derive(Debug, PartialEq)]
pub(super) struct Oversized(pub(super) usize);

impl Frames {
    /// The place to append to.
    pub(super) fn tail(&mut self) -> &mut Vec<u8> {
        if self.start >= self.bytes.len() / 2 {
            self.bytes.drain(..self.start);
            self.start = 0;
        }
        &mut self.bytes
    }

    pub(super) fn waiting(&self) -> &[u8] {
        &self.bytes[self.start..]
    }

    pub(super) fn consume(&mut self, count: usize) {
        self.start += count;
    }

    /// Appends a frame. `()` makes an empty one.
    pub(super) fn push(&mut self, content: &impl Serialize) -> Result<(), Oversized> {
        let bytes = self.tail();
        let header = bytes.len();
        bytes.extend([0; HEADER]);
        postcard::to_io(content, &mut *bytes).expect("every message can be serialised");
        let size = bytes.len() - header - HEADER;
        if size > LIMIT {
            bytes.truncate(header);
            return Err(Oversized(size));
        }
        bytes[header..][..HEADER].copy_from_slice(&(size as u32).to_le_bytes());
        Ok(())
    }

    /// The next frame, if all of it is here.
    pub(super) fn pop(&mut self) -> Result<Option<&[u8]>, Oversized> {
        let Some((header, rest)) = self.bytes[self.start..].split_first_chunk() else {
            return Ok(None);
        };
        let size = u32::from_le_bytes(*header) as usize;
        if size > LIMIT {
            return Err(Oversized(size));
        }
        let frame = rest.get(..size);
        self.start += frame.map_or(0, |_| HEADER + size);
        Ok(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_out_whole_however_the_stream_is_cut() {
        let mut sent = Frames::default();
        sent.push(&[1u8, 2, 3]).unwrap();
        sent.push(&()).unwrap();
        sent.push(&[9u8; 20]).unwrap();
        for size in 1..sent.waiting().len() {
            let (mut received, mut frames) = (Frames::default(), Vec::new());
            for piece in sent.waiting().chunks(size) {
                received.tail().extend(piece);
                while let Some(frame) = received.pop().unwrap() {
                    frames.push(frame.to_vec());
                }
            }
            assert_eq!(frames, [vec![1, 2, 3], vec![], vec![9; 20]]);
        }
    }

    #[test]
    fn a_frame_over_the_limit_is_refused_by_its_header() {
        let mut received = Frames::default();
        received.tail().extend((LIMIT as u32 + 1).to_le_bytes());
        assert_eq!(received.pop(), Err(Oversized(LIMIT + 1)));
    }
}
