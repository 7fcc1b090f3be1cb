//! Still pictures: BMP and PNG files, and a scene that stands in for them.

mod file;
mod scene;

use std::str::FromStr;

use sim_core::harness::Error;

pub use file::{Encoding, read};
pub use scene::scene;

/// The longest side, in pixels: the most that libjpeg decodes.
const MAX_SIDE: usize = 65_500;
/// The most pixels in a picture.
const MAX_PIXELS: usize = 1 << 28;

/// A picture of 8-bit samples, row by row from the top.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// Samples in a pixel: 1 for grey; 3 for red, green and blue.
    pub channels: usize,
    pub samples: Vec<u8>,
}

impl Picture {
    pub fn grey(width: usize, height: usize, samples: Vec<u8>) -> Self {
        Self {
            width,
            height,
            channels: 1,
            samples,
        }
    }

    /// Row `y`; rows below the picture repeat its last.
    pub fn row(&self, y: usize) -> &[u8] {
        let length = self.width * self.channels;
        &self.samples[y.min(self.height - 1) * length..][..length]
    }

    /// The picture's luminance, by the weights of sRGB.
    pub fn into_grey(self) -> Self {
        if self.channels == 1 {
            return self;
        }
        let pixels = self.samples.as_chunks::<3>().0.iter();
        let luminance = pixels.map(|pixel| {
            let [red, green, blue] = pixel.map(u32::from);
            ((2126 * red + 7152 * green + 722 * blue + 5000) / 10_000) as u8
        });
        Self::grey(self.width, self.height, luminance.collect())
    }
}

/// A width and a height within the limits, written `640x480`.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub width: usize,
    pub height: usize,
}

impl Size {
    pub fn new(width: usize, height: usize) -> Result<Self, String> {
        if width == 0 || height == 0 {
            Err(format!("a picture of {width}x{height} has no pixels"))
        } else if width.max(height) > MAX_SIDE || width * height > MAX_PIXELS {
            Err(format!(
                "a picture of {width}x{height} is too large: \
                 the limits are {MAX_SIDE} pixels a side and {MAX_PIXELS} in all"
            ))
        } else {
            Ok(Self { width, height })
        }
    }
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let sides = text.split_once(['x', 'X', '×']);
        match sides.map(|(width, height)| (width.trim().parse(), height.trim().parse())) {
            Some((Ok(width), Ok(height))) => Self::new(width, height),
            _ => Err("expected a width and a height, such as 640x480".into()),
        }
    }
}

/// The error for an `--output` of which `--until` has left only a part.
pub fn unfinished() -> Error {
    Error::new("the run ended before a picture was complete, so there is no output; raise --until")
}
