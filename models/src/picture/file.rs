//! BMP and PNG files.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use image::codecs::{bmp, png};
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder, ImageError};
use sim_core::harness::{Error, open_input};

use super::{MAX_PIXELS, Picture, Size};

/// The largest picture at 8 bytes a pixel, with room for headers.
const MAX_FILE_BYTES: u64 = 9 * MAX_PIXELS as u64;
const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// Where a PNG file states its colour type, which is 3 for a palette.
const PNG_COLOUR_TYPE: usize = 25;
/// The chunk that closes a PNG file.
const PNG_END: &[u8] = b"IEND\xae\x42\x60\x82";

/// A format of picture files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Bmp,
    Png,
}

/// Reads a BMP or PNG file.
pub fn read(path: &Path) -> Result<Picture, Error> {
    let mut source = open_input(path)?;
    match Encoding::of_start(source.fill_buf()?) {
        Some(encoding) => encoding.read(path, source),
        None => Err(Error::file(
            path,
            "not a BMP or PNG file; convert it with `ffmpeg -i FILE out.png`",
        )),
    }
}

impl Encoding {
    /// The encoding of a file that starts with these bytes.
    pub fn of_start(start: &[u8]) -> Option<Self> {
        if start.starts_with(PNG_SIGNATURE) {
            Some(Self::Png)
        } else {
            start.starts_with(b"BM").then_some(Self::Bmp)
        }
    }

    /// Reads a picture from `source`, which messages call `path`. Transparency is laid on white,
    /// and 16-bit samples are rounded to 8.
    pub fn read(self, path: &Path, source: BufReader<File>) -> Result<Picture, Error> {
        let load = || {
            // A pipe has no length, so the read is bounded as well.
            let mut bytes = Vec::new();
            if source.get_ref().metadata()?.len() > MAX_FILE_BYTES
                || source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES
            {
                let cause = format!("the file is too large: the limit is {MAX_FILE_BYTES} bytes");
                return Err(io::Error::other(cause));
            }
            Ok(bytes)
        };
        let bytes = load().map_err(|error| Error::file(path, error))?;
        self.decode(&bytes)
            .map_err(|cause| Error::file(path, cause))
    }

    fn decode(self, bytes: &[u8]) -> Result<Picture, String> {
        let explain = |error| self.explain(error);
        let source = Cursor::new(bytes);
        let (indexed, decoder): (_, Box<dyn ImageDecoder>) = match self {
            Self::Bmp => {
                let decoder = bmp::BmpDecoder::new(source).map_err(explain)?;
                (decoder.get_palette().is_some(), Box::new(decoder))
            }
            Self::Png => {
                let decoder = png::PngDecoder::with_limits(source, image::Limits::default());
                (
                    bytes.get(PNG_COLOUR_TYPE) == Some(&3),
                    Box::new(decoder.map_err(explain)?),
                )
            }
        };
        let (width, height) = decoder.dimensions();
        Size::new(width as usize, height as usize)?;
        // The decoder stops at the last pixel, and would miss a cut after it.
        if self == Self::Png && !bytes.windows(PNG_END.len()).rev().any(|end| end == PNG_END) {
            return Err(explain(
                io::Error::from(io::ErrorKind::UnexpectedEof).into(),
            ));
        }
        let mut image = DynamicImage::from_decoder(decoder).map_err(explain)?;
        // Many programs write a BMP with an alpha channel that they leave at zero.
        if let (Self::Bmp, Some(pixels)) = (self, image.as_mut_rgba8())
            && pixels.pixels().all(|pixel| pixel[3] == 0)
        {
            pixels.pixels_mut().for_each(|pixel| pixel[3] = 255);
        }
        let picture = narrow(image);
        // A palette of greys, the only way that BMP has to store them, is decoded as colour.
        let is_grey = |pixel: &[u8]| pixel.iter().all(|&sample| sample == pixel[0]);
        Ok(
            if indexed && picture.samples.chunks(picture.channels).all(is_grey) {
                picture.into_grey()
            } else {
                picture
            },
        )
    }

    fn explain(self, error: ImageError) -> String {
        let name = match self {
            Self::Bmp => "BMP",
            Self::Png => "PNG",
        };
        match error {
            ImageError::IoError(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                format!("the {name} file is truncated")
            }
            ImageError::Limits(_) => format!("the {name} file is too large to decode"),
            error => format!("cannot decode the {name} file: {error}"),
        }
    }

    /// The file that holds `picture`.
    pub fn encode(self, picture: &Picture) -> io::Result<Vec<u8>> {
        let color = match picture.channels {
            1 => ExtendedColorType::L8,
            _ => ExtendedColorType::Rgb8,
        };
        let (width, height) = (picture.width as u32, picture.height as u32);
        let mut bytes = Vec::new();
        match self {
            Self::Bmp => {
                bmp::BmpEncoder::new(&mut bytes).write_image(&picture.samples, width, height, color)
            }
            Self::Png => {
                png::PngEncoder::new(&mut bytes).write_image(&picture.samples, width, height, color)
            }
        }
        .map_err(io::Error::other)?;
        Ok(bytes)
    }
}

/// The image at 8 bits a sample, laid on white.
fn narrow(image: DynamicImage) -> Picture {
    let (width, height, color) = (
        image.width() as usize,
        image.height() as usize,
        image.color(),
    );
    let channels = if color.has_color() { 3 } else { 1 };
    let stride = usize::from(color.channel_count());
    let mut samples = image.into_bytes();
    if usize::from(color.bytes_per_pixel()) > stride {
        let round = |&bytes| ((u32::from(u16::from_ne_bytes(bytes)) + 128) / 257) as u8;
        samples = samples.as_chunks().0.iter().map(round).collect();
    }
    if color.has_alpha() {
        let pixels = samples.chunks(stride);
        samples = pixels
            .flat_map(|pixel| {
                pixel[..channels]
                    .iter()
                    .map(|&sample| on_white(sample, pixel[channels]))
            })
            .collect();
    }
    Picture {
        width,
        height,
        channels,
        samples,
    }
}

fn on_white(sample: u8, alpha: u8) -> u8 {
    let ink = u32::from(255 - sample) * u32::from(alpha);
    255 - ((ink + 127) / 255) as u8
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::scene;

    #[test]
    fn a_written_picture_reads_back_and_a_cut_one_is_refused() {
        let colour = scene(Size::new(8, 5).unwrap());
        for encoding in [Encoding::Bmp, Encoding::Png] {
            for picture in [colour.clone(), colour.clone().into_grey()] {
                let bytes = encoding.encode(&picture).unwrap();
                assert_eq!(Encoding::of_start(&bytes), Some(encoding));
                assert_eq!(encoding.decode(&bytes), Ok(picture));
                for length in 0..bytes.len() {
                    let error = encoding.decode(&bytes[..length]).unwrap_err();
                    assert!(error.contains("truncated"), "{length}: {error}");
                }
            }
        }
    }

    #[test]
    fn every_form_of_transparency_is_laid_on_white() {
        use ::png::ColorType::{Grayscale, GrayscaleAlpha, Indexed, Rgb, Rgba};
        let decode = |colour, transparency: &[u8], row: &[u8]| {
            let mut bytes = Vec::new();
            let mut encoder = ::png::Encoder::new(&mut bytes, 2, 1);
            encoder.set_color(colour);
            if colour == Indexed {
                encoder.set_palette(&[0, 0, 0, 9, 8, 7][..]);
            }
            if !transparency.is_empty() {
                encoder.set_trns(transparency);
            }
            encoder
                .write_header()
                .unwrap()
                .write_image_data(row)
                .unwrap();
            Encoding::Png.decode(&bytes).unwrap().samples
        };
        let rgba = [0, 0, 0, 0, 0, 100, 255, 128];
        assert_eq!(decode(Rgba, &[], &rgba), [255, 255, 255, 127, 177, 255]);
        assert_eq!(decode(GrayscaleAlpha, &[], &[7, 0, 7, 255]), [255, 7]);
        assert_eq!(decode(Grayscale, &[0, 3], &[3, 4]), [255, 4]);
        assert_eq!(decode(Indexed, &[0], &[0, 1]), [255, 255, 255, 9, 8, 7]);
        assert_eq!(
            decode(Rgb, &[0; 6], &[0, 0, 0, 9, 8, 7]),
            [255, 255, 255, 9, 8, 7]
        );
    }

    #[test]
    fn a_bmp_is_laid_on_white_unless_its_alpha_is_unused() {
        let decode = |pixels: [u8; 8]| {
            let mut bytes = Vec::new();
            bmp::BmpEncoder::new(&mut bytes)
                .write_image(&pixels, 2, 1, ExtendedColorType::Rgba8)
                .unwrap();
            Encoding::Bmp.decode(&bytes).unwrap().samples
        };
        assert_eq!(decode([1, 2, 3, 0, 4, 5, 6, 255]), [255, 255, 255, 4, 5, 6]);
        assert_eq!(decode([1, 2, 3, 0, 4, 5, 6, 0]), [1, 2, 3, 4, 5, 6]);
    }

    #[test]
    fn sixteen_bits_are_rounded() {
        let pixel = [0u16, 0x8100, 0xffff, 0xffff].map(u16::to_ne_bytes);
        let mut bytes = Vec::new();
        let encoder = png::PngEncoder::new(&mut bytes);
        encoder
            .write_image(pixel.as_flattened(), 1, 1, ExtendedColorType::Rgba16)
            .unwrap();
        assert_eq!(Encoding::Png.decode(&bytes).unwrap().samples, [0, 128, 255]);
    }

    #[test]
    fn a_huge_size_in_the_header_is_refused_before_decoding() {
        let mut bytes = Encoding::Bmp
            .encode(&scene(Size::new(4, 4).unwrap()))
            .unwrap();
        bytes[18..26].copy_from_slice([60_000u32.to_le_bytes(); 2].as_flattened());
        assert!(
            Encoding::Bmp
                .decode(&bytes)
                .unwrap_err()
                .contains("60000x60000 is too large")
        );
    }
}
