//! An MP3 file, checked and split into frames.

use std::ops::Range;

use rusty_mp3::decode::sideinfo;
use rusty_mp3::header::FrameHeader;

use super::sync::{self, CONFIRMATIONS, Framing};
use super::tags::{self, Summary};
use crate::wav;

/// The most bytes of unknown meaning before the first frame, and after the last.
const MAX_STRAY: usize = 16 << 10;
/// The most main data in a last frame that is short on purpose. An encoder may stop after the side
/// information of a frame whose audio is in earlier ones, as that of a conformance stream did.
const MAX_STUB: usize = 4;
/// The samples by which the filter banks delay the sound.
const DECODER_DELAY: usize = 529;

/// One coded frame.
#[derive(Clone, Debug)]
pub struct Frame {
    pub header: FrameHeader,
    /// All of it, header included.
    pub bytes: Vec<u8>,
    /// False if its audio data start in frames that the file lacks, or overrun the frame.
    pub whole: bool,
}

impl Frame {
    pub fn side_info(&self) -> &[u8] {
        &self.bytes[sync::side_info(&self.header)]
    }

    pub fn main_data(&self) -> &[u8] {
        &self.bytes[sync::side_info(&self.header).end..]
    }
}

/// At least one frame, all at one sample rate.
#[derive(Clone, Debug)]
pub struct Stream {
    pub frames: Vec<Frame>,
    /// The decoded samples that are the recording; the rest is the codec's delay and padding.
    pub audible: Range<usize>,
    /// The bytes at the end of the file that are neither frames nor tags.
    pub stray: usize,
    /// How the file was cut short.
    pub warnings: Vec<String>,
}

impl Stream {
    /// Splits a file into frames, leaving out one that is cut at either end. The error says what is wrong with it, and where.
    pub fn parse(file: &[u8]) -> Result<Self, String> {
        let mut splitter = Splitter::default();
        let Range { start, end } = match wav::is_wav(file) {
            true => wav::mpeg_data(file, &mut splitter.warnings)?
                .ok_or("a WAV file, not an MP3 file")?,
            false => 0..file.len(),
        };
        let file = &file[..end];
        let start = after_tags(file, start)?;
        let (mut at, framing) = first_frame(file, start)?;
        splitter.skipped = at - start;
        // A recording may have been tagged after it was cut.
        let tagged = file.len() - tags::closing(file);
        while at < file.len() {
            let rest = &file[at..];
            if let Some((header, length)) = framing.frame(rest) {
                let rest = file.get(at..tagged).unwrap_or(rest);
                splitter.push(header, &rest[..length.min(rest.len())], length, at)?;
                if length > rest.len() {
                    break;
                }
                at += length;
            } else if tags::is_trailer(rest) {
                break;
            } else if let Some(length) = tags::length(rest) {
                if length > rest.len() {
                    splitter.warnings.push(ends_inside("tag", at));
                }
                at = at.saturating_add(length);
            } else if rest[0] == 0xff && (rest.len() < 4 || (at + 1..at + 4).contains(&tagged)) {
                splitter.warnings.push(ends_inside("frame", at));
                break;
            } else if splitter.frames.len() >= CONFIRMATIONS && is_stray(rest) {
                return splitter.finish(rest.len());
            } else {
                return Err(format!(
                    "damaged MP3 file: byte {at} starts neither a frame nor a tag"
                ));
            }
        }
        splitter.finish(0)
    }

    pub fn sample_rate(&self) -> u32 {
        self.frames[0].header.sample_rate
    }
}

fn ends_inside(part: &str, at: usize) -> String {
    format!("truncated MP3 file: it ends inside the {part} at byte {at}")
}

/// Whether `rest`, the end of a file, can be dropped without losing frames.
fn is_stray(rest: &[u8]) -> bool {
    rest.len() <= MAX_STRAY && (0..rest.len()).all(|at| Framing::detect(&rest[at..]).is_none())
}

/// The first byte from `at` on that belongs to no tag.
fn after_tags(file: &[u8], mut at: usize) -> Result<usize, String> {
    while let Some(length) = tags::length(&file[at..]) {
        if length > file.len() - at {
            return Err(ends_inside("tag", at));
        }
        at += length;
    }
    Ok(at)
}

fn first_frame(file: &[u8], start: usize) -> Result<(usize, Framing), String> {
    let mut places = (start..file.len()).take(MAX_STRAY);
    let found = places.find_map(|at| Some((at, Framing::detect(&file[at..])?)));
    // With a header right at the start, reading on finds the place where the file goes wrong.
    let unconfirmed = Framing::STANDARD.frame(&file[start..]);
    (found.or(unconfirmed.map(|_| (start, Framing::STANDARD))))
        .ok_or_else(|| "not an MP3 file: found no MPEG Layer III frames".into())
}

/// The frames so far.
#[derive(Default)]
struct Splitter {
    frames: Vec<Frame>,
    summary: Option<Summary>,
    /// The bytes of main data that the next frame can reach back to.
    reservoir: usize,
    /// The bytes before the first frame that are no tags.
    skipped: usize,
    warnings: Vec<String>,
}

impl Splitter {
    /// Takes what the file has of the frame at byte `at`, which should be `length` bytes.
    fn push(
        &mut self,
        header: FrameHeader,
        bytes: &[u8],
        length: usize,
        at: usize,
    ) -> Result<(), String> {
        let cut = bytes.len() < length;
        if self.frames.is_empty() && self.summary.is_none() && !cut {
            self.summary = Summary::parse(&header, bytes);
            if self.summary.is_some() {
                return Ok(());
            }
        }
        let side_info = sync::side_info(&header);
        let Some(side) = bytes.get(side_info.clone()) else {
            self.warnings.push(ends_inside("frame", at));
            return Ok(());
        };
        let side = sideinfo::parse(&header, side).map_err(|_| {
            format!("damaged MP3 file: the frame at byte {at} has invalid side information")
        })?;
        let granules = side.granules.as_flattened().iter();
        let bits: usize = granules.map(|part| usize::from(part.part2_3_length)).sum();
        let borrowed = usize::from(side.main_data_begin);
        let reachable = borrowed <= self.reservoir;
        self.reservoir = self.reservoir.min(borrowed) + bytes.len() - side_info.end;
        let whole = reachable && bits <= 8 * self.reservoir;
        let stub = whole && bytes.len() <= side_info.end + MAX_STUB;
        if cut && (!stub || self.frames.is_empty() || self.summary.is_some()) {
            self.warnings.push(ends_inside("frame", at));
            return Ok(());
        }
        self.admit(&header, at)?;
        self.frames.push(Frame {
            header,
            bytes: bytes.to_vec(),
            whole,
        });
        Ok(())
    }

    /// Checks that one more frame can go into the same sound.
    fn admit(&self, header: &FrameHeader, at: usize) -> Result<(), String> {
        let rate = header.sample_rate;
        let first = self.frames.first().map_or(rate, |f| f.header.sample_rate);
        if rate != first {
            return Err(format!(
                "the sample rate changes from {first} Hz to {rate} Hz at byte {at}"
            ));
        }
        let limit = wav::MAX_SAMPLES / 2;
        if (self.frames.len() + 1) * header.version.samples_per_frame() > limit {
            let minutes = limit / rate as usize / 60;
            return Err(format!(
                "too long: the limit is {minutes} minutes at {rate} Hz"
            ));
        }
        Ok(())
    }

    fn finish(mut self, stray: usize) -> Result<Stream, String> {
        let summary = self.summary.unwrap_or_default();
        let count = self.frames.len();
        // Some encoders count the summary's own frame.
        if let Some(promised) = summary.frames.filter(|&promised| promised > count + 1) {
            self.warnings.push(format!(
                "truncated MP3 file: it has {count} of its {promised} frames"
            ));
        }
        let first = self.frames.first();
        let first = first.ok_or("truncated MP3 file: it has no whole frame of audio")?;
        let muted = self.frames.iter().take_while(|frame| !frame.whole).count();
        if muted > 0 || self.skipped > 0 {
            let skipped = self.skipped;
            let text = format!(
                "the MP3 file starts inside a stream: bytes skipped: {skipped}, frames muted: {muted}"
            );
            self.warnings.insert(0, text);
        }
        let mut audible = 0..count * first.header.version.samples_per_frame();
        if let Some((delay, padding)) = summary.margins {
            audible.start = delay + DECODER_DELAY;
            // In files that were joined, the padding is not at the end.
            if summary.frames == Some(count) {
                let padding = padding.saturating_sub(DECODER_DELAY);
                audible.end = audible.end.saturating_sub(padding);
            }
        }
        Ok(Stream {
            frames: self.frames,
            audible,
            stray,
            warnings: self.warnings,
        })
    }
}
