//! What the decoder reads: a file, or the built-in clip as our encoder codes it.

use std::io::{self, Read, Seek};
use std::path::Path;

use sim_core::harness::{self, Error};

use super::clip;
use super::codec::Format;
use super::codec::decode::{CodedPicture, Stream};
use super::codec::encode::{Settings, encode};

/// The pictures of the built-in clip that are encoded. A longer stream repeats them.
const LOOP: u64 = 10;

/// A stream whose errors name its file.
pub struct Input {
    name: String,
    stream: Stream,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::new(path.display().to_string(), harness::open_input(path)?)
    }

    /// `frames` of the built-in clip, in `slices` each.
    pub fn built_in(format: Format, slices: usize, frames: u64) -> Result<Self, Error> {
        let slices = slices.min(format.macroblocks());
        let settings = Settings {
            format,
            qp: 28,
            slices,
            references: 2,
            b_frames: 0,
            key_interval: LOOP,
        };
        let pictures = encode(
            &settings,
            (0..frames.min(LOOP)).map(|n| clip::picture(format, n)),
        );
        let bytes = pictures.concat();
        let rest = pictures[..(frames % LOOP) as usize].concat();
        let length = frames / LOOP * bytes.len() as u64 + rest.len() as u64;
        Self::new(
            "the built-in clip".into(),
            Endless(io::Cursor::new(bytes)).take(length),
        )
    }

    pub fn new(name: String, source: impl Read + Seek + Send + 'static) -> Result<Self, Error> {
        match Stream::open(source) {
            Ok(stream) => Ok(Self { name, stream }),
            Err(error) => Err(Error::new(error.describe(&name))),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn format(&self) -> Format {
        self.stream.format()
    }

    pub fn next_picture(&mut self) -> Result<Option<CodedPicture>, String> {
        self.stream
            .next_picture()
            .map_err(|error| error.describe(&self.name))
    }
}

/// Reads the same bytes again and again.
struct Endless(io::Cursor<Vec<u8>>);

impl Seek for Endless {
    fn seek(&mut self, _: io::SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .set_position(self.0.position() % self.0.get_ref().len() as u64);
        self.0.read(buffer)
    }
}
