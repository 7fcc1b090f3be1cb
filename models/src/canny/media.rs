//! Where the detector's pictures come from, and where they go.

use std::io::{self, BufRead, Write};
use std::iter;
use std::path::Path;

use sim_core::harness::{Error, OutputFile, Run, open_input};

use crate::picture::{self, Encoding, Picture, Size};
use crate::video::{self, Format};

/// The frame rate of a source that states none.
const RATE: (u32, u32) = (30, 1);

/// Grey pictures of one size.
pub struct Source {
    pub format: Format,
    /// Whether it is known to hold just one.
    still: bool,
    pub pictures: Box<dyn Iterator<Item = Result<Picture, String>> + Send>,
}

impl Source {
    /// Reads a picture, or the header of a stream.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let mut file = open_input(path)?;
        let start = file.fill_buf()?;
        if let Some(encoding) = Encoding::of_start(start) {
            return Ok(Self::panning(encoding.read(path, file)?, 1));
        }
        if !start.starts_with(video::SIGNATURE) {
            let cause = "not a BMP, PNG or Y4M file; convert it with `ffmpeg -i FILE out.png` \
                         or `ffmpeg -i FILE -pix_fmt yuv420p out.y4m`";
            return Err(Error::file(path, cause));
        }
        let mut reader = video::Reader::new(path, file).map_err(Error::new)?;
        let format = reader.format();
        let frames = iter::from_fn(move || reader.next_frame().transpose());
        let pictures =
            frames.map(move |frame| Ok(Picture::grey(format.width, format.height, frame?.y)));
        Ok(Self {
            format,
            still: false,
            pictures: Box::new(pictures),
        })
    }

    pub fn scene(size: Size, frames: usize) -> Self {
        Self::panning(picture::scene(size), frames)
    }

    /// Frames in which `picture` slides to the left and comes round again.
    fn panning(picture: Picture, frames: usize) -> Self {
        let mut picture = picture.into_grey();
        let Picture { width, height, .. } = picture;
        let pictures = (1..=frames).map(move |number| {
            if number == frames {
                return Ok(Picture::grey(
                    width,
                    height,
                    std::mem::take(&mut picture.samples),
                ));
            }
            let shown = picture.clone();
            for row in picture.samples.chunks_mut(width) {
                row.rotate_left(4 % width);
            }
            Ok(shown)
        });
        let format = Format {
            width,
            height,
            rate: RATE,
            look: video::Look::PLAIN,
        };
        Self {
            format,
            still: frames == 1,
            pictures: Box::new(pictures),
        }
    }
}

/// The output file.
pub enum Screen {
    Still(Encoding, Option<OutputFile>),
    /// With the one chroma plane that every frame has.
    Stream(video::Writer<OutputFile>, Vec<u8>),
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The kind of picture that a file of this name holds.
pub fn picture_encoding(path: &Path) -> Option<Encoding> {
    let known = [("png", Encoding::Png), ("bmp", Encoding::Bmp)];
    known
        .into_iter()
        .find_map(|(name, encoding)| has_extension(path, name).then_some(encoding))
}

impl Screen {
    /// Opens the file at `path`, if any. Without an extension it is PNG or Y4M, as fits `source`.
    pub fn open(
        run: &mut Run,
        path: Option<&Path>,
        source: &Source,
    ) -> Result<Option<Self>, Error> {
        let Some((path, file)) = path.zip(run.output(path)?) else {
            return Ok(None);
        };
        let encoding = match picture_encoding(path) {
            None if path.extension().is_none() => source.still.then_some(Encoding::Png),
            None if !has_extension(path, "y4m") => {
                return Err(Error::file(path, "the name must end in .png, .bmp or .y4m"));
            }
            encoding => encoding,
        };
        Ok(Some(match encoding {
            Some(encoding) => Self::Still(encoding, Some(file)),
            None => {
                let writer = video::Writer::new(file, source.format)?;
                Self::Stream(writer, video::neutral_chroma(source.format))
            }
        }))
    }

    pub fn show(&mut self, edges: &Picture) -> io::Result<()> {
        match self {
            Self::Stream(writer, chroma) => writer.write([&edges.samples, chroma, chroma]),
            Self::Still(encoding, file) => match file.take() {
                Some(mut file) => file.write_all(&encoding.encode(edges)?),
                None => Err(io::Error::other(
                    "a PNG or BMP file holds one picture, and there are more: write a .y4m file",
                )),
            },
        }
    }
}
