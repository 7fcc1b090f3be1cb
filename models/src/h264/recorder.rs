//! Writes pictures to a Y4M or raw file.

use std::io::{self, Write};
use std::path::Path;

use sim_core::harness::{Error, OutputFile, Run};

use super::codec::Format;
use crate::video;

pub enum Recorder {
    Raw(OutputFile),
    Y4m(video::Writer<OutputFile>, video::Format),
}

/// What a viewer sees of a format.
pub fn visible(format: Format) -> video::Format {
    let Format {
        mut width,
        mut height,
        rate,
        mut look,
        ..
    } = format;
    if format.orientation.is_transposed {
        (width, height, look.aspect) = (height, width, (look.aspect.1, look.aspect.0));
    }
    video::Format {
        width,
        height,
        rate,
        look,
    }
}

impl Recorder {
    /// Opens the file of an option, if it was given. `format` is that of the first picture.
    pub fn open(run: &mut Run, path: Option<&Path>, format: Format) -> Result<Option<Self>, Error> {
        let Some(path) = path else { return Ok(None) };
        let is_raw = match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("yuv") => true,
            Some(extension) if !extension.eq_ignore_ascii_case("y4m") => {
                return Err(Error::file(
                    path,
                    "the name must end in .y4m, or in .yuv for raw 4:2:0",
                ));
            }
            _ => false,
        };
        Ok(match run.output(Some(path))? {
            Some(file) if !is_raw => Some(Self::Y4m(
                video::Writer::new(file, visible(format))?,
                visible(format),
            )),
            file => file.map(Self::Raw),
        })
    }

    /// Writes one planar frame.
    pub fn write(&mut self, format: Format, samples: &[u8]) -> io::Result<()> {
        let video::Format { width, height, .. } = visible(format);
        match self {
            Self::Raw(file) => file.write_all(samples),
            Self::Y4m(_, first) if (first.width, first.height) != (width, height) => {
                Err(io::Error::other(format!(
                    "the size changes from {}×{} to {width}×{height}, which Y4M cannot hold; \
                     write a .yuv file",
                    first.width, first.height
                )))
            }
            Self::Y4m(writer, _) => {
                let (luma, chroma) = samples.split_at(width * height);
                let (blue, red) = chroma.split_at(chroma.len() / 2);
                writer.write([luma, blue, red])
            }
        }
    }
}
