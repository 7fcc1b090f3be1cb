//! The files that the vocoder reads and writes.

use std::path::Path;

use super::frame::{Coded, FRAME, SAMPLE_RATE};
use crate::wav::{self, Container};

/// The longest input: 12 hours.
pub const MAX_FRAMES: usize = 12 * 3600 * SAMPLE_RATE as usize / FRAME;
/// The first four bits of each packed frame.
const SIGNATURE: u8 = 0xd;

/// How coded frames are kept in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    /// `.gsm`: 33 bytes a frame, as in RFC 3551 and libgsm.
    Bits,
    /// `.cod`: a little-endian word for each parameter, as in the ETSI test sequences.
    Words,
}

impl Packing {
    /// The packing that a file's extension stands for.
    pub fn of(path: &Path) -> Option<Self> {
        match wav::extension(path).as_str() {
            "gsm" => Some(Self::Bits),
            "cod" => Some(Self::Words),
            _ => None,
        }
    }

    pub fn pack(self, mut frame: Coded) -> Vec<u8> {
        if self == Self::Words {
            return frame.fields().flat_map(|(value, _)| [*value, 0]).collect();
        }
        let mut bytes = Vec::with_capacity(self.frame_bytes());
        let (mut pending, mut count) = (u16::from(SIGNATURE), 4);
        for (&mut value, width) in frame.fields() {
            pending = pending << width | u16::from(value);
            count += width;
            if count >= 8 {
                count -= 8;
                bytes.push((pending >> count) as u8);
            }
        }
        bytes
    }

    fn frame_bytes(self) -> usize {
        match self {
            Self::Bits => 33,
            Self::Words => 2 * 76,
        }
    }

    fn unpack(self, bytes: &[u8]) -> Result<Coded, &'static str> {
        let mut frame = Coded::default();
        match self {
            Self::Bits if bytes[0] >> 4 != SIGNATURE => return Err("lacks the signature"),
            Self::Bits => {
                let mut at = 4;
                for (value, width) in frame.fields() {
                    let next = bytes.get(at / 8 + 1).copied().unwrap_or(0);
                    let window = u16::from_be_bytes([bytes[at / 8], next]);
                    *value = (window << (at % 8) >> (16 - width)) as u8;
                    at += width as usize;
                }
            }
            Self::Words => {
                for ((value, width), &[low, high]) in frame.fields().zip(bytes.as_chunks().0) {
                    if high != 0 || low >> width != 0 {
                        return Err("has a parameter out of range");
                    }
                    *value = low;
                }
            }
        }
        Ok(frame)
    }

    fn read(self, bytes: &[u8]) -> Result<Vec<Coded>, String> {
        let frames = bytes.chunks_exact(self.frame_bytes());
        check_length(frames.len())?;
        let (left, size) = (frames.remainder().len(), self.frame_bytes());
        let unpack = |(bytes, number): (&[u8], usize)| {
            let frame = self.unpack(bytes);
            frame.map_err(|fault| format!("not GSM 06.10: frame {number} {fault}"))
        };
        let frames = frames.zip(1..).map(unpack).collect::<Result<_, _>>()?;
        match left {
            0 => Ok(frames),
            _ => Err(format!(
                "truncated: the last frame has {left} of {size} bytes"
            )),
        }
    }
}

/// What the vocoder is fed.
#[derive(Debug, PartialEq, Eq)]
pub enum Input {
    Speech(Vec<i16>),
    Coded(Vec<Coded>),
}

impl Input {
    /// Reads a WAV file, or else what the extension of `path` says: the others have no header.
    pub fn parse(path: &Path, bytes: &[u8], warnings: &mut Vec<String>) -> Result<Self, String> {
        let speech = if wav::is_wav(bytes) {
            match wav::read_mono(bytes, warnings)? {
                (SAMPLE_RATE, speech) => speech,
                (rate, _) => {
                    return Err(format!(
                        "the sample rate is {rate} Hz, and GSM needs {SAMPLE_RATE} Hz: \
                         resample it, as with `ffmpeg -i IN -ar {SAMPLE_RATE} OUT.wav`"
                    ));
                }
            }
        } else if let Some(packing) = Packing::of(path) {
            return packing.read(bytes).map(Self::Coded);
        } else if Container::of(path) == Container::Raw {
            wav::read_raw(bytes)?
        } else {
            return Err("not a WAV file; name raw samples .raw, coded frames .gsm or .cod".into());
        };
        if speech.is_empty() {
            return Err("empty: it has no samples".into());
        }
        check_length(speech.len().div_ceil(FRAME))?;
        Ok(Self::Speech(speech))
    }
}

fn check_length(frames: usize) -> Result<(), String> {
    if frames > MAX_FRAMES {
        return Err(format!(
            "too long: the limit is {MAX_FRAMES} frames (12 hours)"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame() -> Coded {
        let mut frame = Coded::default();
        for ((value, width), n) in frame.fields().zip(1..) {
            *value = (n * 37 % (1 << width)) as u8;
        }
        frame
    }

    #[test]
    fn packed_frames_read_back() {
        for packing in [Packing::Bits, Packing::Words] {
            let bytes = packing.pack(frame()).repeat(2);
            assert_eq!(packing.read(&bytes), Ok(vec![frame(); 2]));
        }
    }

    #[test]
    fn cut_and_foreign_frames_are_refused() {
        for packing in [Packing::Bits, Packing::Words] {
            let mut bytes = packing.pack(frame()).repeat(2);
            let cut = packing.read(&bytes[..bytes.len() - 1]);
            assert!(cut.unwrap_err().contains("truncated"));
            bytes[packing.frame_bytes()] = 0x40;
            assert!(packing.read(&bytes).unwrap_err().contains("frame 2"));
        }
    }

    #[test]
    fn more_than_twelve_hours_is_refused() {
        let refused = Packing::Bits.read(&vec![0; 33 * (MAX_FRAMES + 1)]);
        assert!(refused.unwrap_err().contains("too long"));
    }
}
