//! Y4M streams in and out, as frames of 8-bit 4:2:0.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use y4m::Colorspace;

/// How every Y4M stream starts.
pub const SIGNATURE: &[u8] = b"YUV4MPEG2 ";
/// The longest side of a frame, in pixels.
const MAX_SIDE: usize = 16_384;
/// The longest header that the y4m crate reads, in bytes.
const MAX_HEADER: u64 = 1024;
/// FFmpeg's extension of the header, without the `X` that introduces it.
const FULL_RANGE: &[u8] = b"COLORRANGE=FULL";

/// The size, rate and look of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub width: usize,
    pub height: usize,
    /// So many frames in so many seconds; neither is zero.
    pub rate: (u32, u32),
    pub look: Look,
}

/// How a player is to show the samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Look {
    /// A pixel's width and height. Neither is zero.
    pub aspect: (u16, u16),
    /// Whether black and white are 0 and 255, and not 16 and 235.
    pub is_full_range: bool,
}

impl Look {
    /// What players assume of a stream that says nothing.
    pub const PLAIN: Self = Self {
        aspect: (1, 1),
        is_full_range: false,
    };

    /// Takes a pixel's shape, unless a zero says that it is unknown. Large terms are rounded.
    pub fn set_aspect(&mut self, width: u64, height: u64) {
        if width > 0 && height > 0 {
            let (width, height) = lowest_terms(width, height);
            let excess = width.max(height).ilog2().saturating_sub(15);
            let fitted = |term: u64| (term >> excess).max(1) as u16;
            self.aspect = (fitted(width), fitted(height));
        }
    }
}

/// Reduces a ratio whose terms are not both zero.
pub fn lowest_terms(a: u64, b: u64) -> (u64, u64) {
    let (mut divisor, mut rest) = (a, b);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (a / divisor, b / divisor)
}

impl Format {
    /// Picoseconds from one frame to the next.
    pub fn period(&self) -> u64 {
        let (frames, seconds) = self.rate;
        let period = u128::from(seconds) * 1_000_000_000_000 / u128::from(frames);
        u64::try_from(period).unwrap_or(u64::MAX)
    }
}

/// The planes of one frame, without padding. Chroma has half the width and height, rounded up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub y: Vec<u8>,
    pub u: Vec<u8>,
    pub v: Vec<u8>,
}

/// Counts the bytes read, since the y4m crate reports a cut frame like the end of the stream.
struct Counted {
    source: Box<dyn Read + Send>,
    count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.source.read(buffer)?;
        self.count.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}

/// Reads a stream frame by frame. Every error names the file.
pub struct Reader {
    name: String,
    decoder: y4m::Decoder<Counted>,
    position: Arc<AtomicU64>,
    format: Format,
    frames: u64,
}

impl Reader {
    /// Reads the header from `source`, which messages call `path`.
    pub fn new(path: &Path, source: impl Read + Send + 'static) -> Result<Self, String> {
        let name = path.display().to_string();
        let refuse = |cause: String| format!("{name}: {cause}");
        let mut source = BufReader::new(source);
        let header = read_header(&mut source).map_err(refuse)?;
        let position = Arc::new(AtomicU64::new(0));
        let counted = Counted {
            source: Box::new(io::Cursor::new(header).chain(source)),
            count: position.clone(),
        };
        let limits = y4m::Limits { bytes: usize::MAX };
        let decoder = y4m::Decoder::new_with_limits(counted, limits).map_err(|error| {
            refuse(match error {
                y4m::Error::UnknownColorspace => {
                    "the pixel format is not supported; convert it with `ffmpeg -pix_fmt yuv420p`"
                }
                _ => "the Y4M header is damaged",
            }
            .into())
        })?;
        let mut fields = decoder.get_raw_params().split(|&byte| byte == b' ');
        let mut look = Look {
            is_full_range: fields.any(|field| field.strip_prefix(b"X") == Some(FULL_RANGE)),
            ..Look::PLAIN
        };
        let aspect = decoder.get_pixel_aspect();
        look.set_aspect(aspect.num as u64, aspect.den as u64);
        let format = Format {
            look,
            width: decoder.get_width(),
            height: decoder.get_height(),
            rate: rate(decoder.get_framerate()).map_err(refuse)?,
        };
        Ok(Self {
            name,
            decoder,
            position,
            format,
            frames: 0,
        })
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// The next frame, or `None` after the last. A stream without frames is an error.
    pub fn next_frame(&mut self) -> Result<Option<Frame>, String> {
        let start = self.position.load(Ordering::Relaxed);
        let colorspace = self.decoder.get_colorspace();
        let number = self.frames + 1;
        let cause = match self.decoder.read_frame() {
            Ok(frame) => {
                self.frames = number;
                return Ok(Some(convert(&frame, colorspace, self.format)));
            }
            Err(y4m::Error::EOF) if self.position.load(Ordering::Relaxed) > start => {
                format!("the file is truncated in frame {number}")
            }
            Err(y4m::Error::EOF) if self.frames == 0 => "the stream has no frames".into(),
            Err(y4m::Error::EOF) => return Ok(None),
            Err(y4m::Error::IoError(error)) => error.to_string(),
            Err(_) => format!("frame {number} is damaged: no FRAME marker at byte {start}"),
        };
        Err(format!("{}: {cause}", self.name))
    }
}

/// Reads the first line and checks the size in it, which the y4m crate multiplies unchecked.
fn read_header(source: &mut impl BufRead) -> Result<Vec<u8>, String> {
    let mut header = Vec::new();
    let read = source.take(MAX_HEADER).read_until(b'\n', &mut header);
    if read.map_err(|error| error.to_string())? == 0 {
        return Err("the file is empty".into());
    }
    if !header.starts_with(SIGNATURE) {
        return Err(
            "not a Y4M stream; make one with `ffmpeg -i FILE -pix_fmt yuv420p out.y4m`".into(),
        );
    }
    if !header.ends_with(b"\n") {
        return Err(format!(
            "the Y4M header is truncated, or longer than {MAX_HEADER} bytes"
        ));
    }
    for field in String::from_utf8_lossy(&header).split_ascii_whitespace() {
        if let Some(Ok(side)) = field.strip_prefix(['W', 'H']).map(str::parse::<usize>)
            && side > MAX_SIDE
        {
            return Err(format!(
                "a side of {side} pixels is too large: the limit is {MAX_SIDE}"
            ));
        }
    }
    Ok(header)
}

fn rate(ratio: y4m::Ratio) -> Result<(u32, u32), String> {
    match (u32::try_from(ratio.num), u32::try_from(ratio.den)) {
        // The format's way to say "unknown".
        (Ok(0), _) | (_, Ok(0)) => Ok((25, 1)),
        (Ok(frames), Ok(seconds)) if u64::from(seconds) <= 3600 * u64::from(frames) => {
            Ok((frames, seconds))
        }
        _ => Err(format!(
            "the frame rate {ratio} is out of range: the least is a frame an hour"
        )),
    }
}

fn convert(frame: &y4m::Frame, colorspace: Colorspace, format: Format) -> Frame {
    let height = format.height;
    let narrow = |plane: &[u8]| match colorspace.get_bit_depth() {
        8 => plane.to_vec(),
        depth => {
            let samples = plane.as_chunks().0.iter();
            samples
                .map(|&bytes| (u16::from_le_bytes(bytes) >> (depth - 8)).min(255) as u8)
                .collect()
        }
    };
    let chroma = |plane: &[u8]| match colorspace {
        Colorspace::Cmono | Colorspace::Cmono12 => neutral_chroma(format),
        Colorspace::C422 | Colorspace::C422p10 | Colorspace::C422p12 => {
            halve(&narrow(plane), height, 1)
        }
        Colorspace::C444 | Colorspace::C444p10 | Colorspace::C444p12 => {
            halve(&narrow(plane), height, 2)
        }
        _ => narrow(plane),
    };
    Frame {
        y: narrow(frame.get_y_plane()),
        u: chroma(frame.get_u_plane()),
        v: chroma(frame.get_v_plane()),
    }
}

/// A chroma plane without colour.
pub fn neutral_chroma(format: Format) -> Vec<u8> {
    vec![128; format.width.div_ceil(2) * format.height.div_ceil(2)]
}

/// Averages a plane over cells that are two rows high and `across` samples wide.
fn halve(plane: &[u8], height: usize, across: usize) -> Vec<u8> {
    let width = plane.len() / height;
    let mut halved = Vec::new();
    for rows in plane.chunks(2 * width) {
        let (upper, lower) = (&rows[..width], &rows[rows.len() - width..]);
        halved.extend(
            upper
                .chunks(across)
                .zip(lower.chunks(across))
                .map(|(upper, lower)| {
                    let sum: usize = upper
                        .iter()
                        .chain(lower)
                        .map(|&sample| usize::from(sample))
                        .sum();
                    ((sum + upper.len()) / (2 * upper.len())) as u8
                }),
        );
    }
    halved
}

/// Writes a 4:2:0 stream frame by frame. It buffers nothing.
pub struct Writer<W: Write>(y4m::Encoder<W>);

impl<W: Write> Writer<W> {
    /// Writes the header.
    pub fn new(sink: W, format: Format) -> io::Result<Self> {
        let rate = y4m::Ratio::new(format.rate.0 as usize, format.rate.1 as usize);
        let (across, down) = format.look.aspect;
        let mut builder = y4m::encode(format.width, format.height, rate)
            .with_pixel_aspect(y4m::Ratio::new(across.into(), down.into()));
        if format.look.is_full_range {
            let extension = y4m::VendorExtensionString::new(FULL_RANGE.into());
            builder = builder.append_vendor_extension(extension.map_err(io_error)?);
        }
        builder.write_header(sink).map(Self).map_err(io_error)
    }

    /// Writes the Y, U and V planes of one frame.
    pub fn write(&mut self, planes: [&[u8]; 3]) -> io::Result<()> {
        self.0
            .write_frame(&y4m::Frame::new(planes, None))
            .map_err(io_error)
    }
}

fn io_error(error: y4m::Error) -> io::Error {
    match error {
        y4m::Error::IoError(error) => error,
        _ => io::Error::other("a frame's size differs from the stream's"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<(Format, Vec<Frame>), String> {
        let mut reader = Reader::new(Path::new("clip"), io::Cursor::new(bytes.to_vec()))?;
        let frames =
            std::iter::from_fn(|| reader.next_frame().transpose()).collect::<Result<_, _>>()?;
        Ok((reader.format(), frames))
    }

    #[test]
    fn a_written_stream_reads_back_and_a_cut_one_is_refused() {
        let format = Format {
            width: 3,
            height: 1,
            rate: (30_000, 1001),
            look: Look {
                aspect: (16, 11),
                is_full_range: true,
            },
        };
        let frame = Frame {
            y: vec![1, 2, 3],
            u: vec![4, 5],
            v: vec![6, 7],
        };
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes, format).unwrap();
        for _ in 0..2 {
            writer.write([&frame.y, &frame.u, &frame.v]).unwrap();
        }
        assert_eq!(read(&bytes), Ok((format, vec![frame; 2])));
        let between_frames = bytes.len() - b"FRAME\n".len() - 7;
        for length in 0..bytes.len() {
            assert_eq!(
                read(&bytes[..length]).is_ok(),
                length == between_frames,
                "{length}"
            );
        }
    }

    #[test]
    fn other_pixel_formats_become_eight_bit_420() {
        let first = |bytes: &[u8]| read(bytes).unwrap().1.remove(0);
        let full = first(b"YUV4MPEG2 W2 H2 C444\nFRAME\nyyyy\x00\x02\x04\x06vvvv");
        assert_eq!((full.u, full.v), (vec![3], vec![b'v']));
        let deep = first(b"YUV4MPEG2 W1 H1 C420p10\nFRAME\n\xff\x03\x00\x02\x04\x00");
        assert_eq!((deep.y, deep.u, deep.v), (vec![255], vec![128], vec![1]));
        assert_eq!(first(b"YUV4MPEG2 W1 H1 Cmono\nFRAME\ny").u, [128]);
    }

    #[test]
    fn a_pixel_shape_is_reduced_and_an_unknown_one_is_square() {
        for (field, aspect) in [
            ("0:0", (1, 1)),
            ("8:6", (4, 3)),
            ("200001:100004", (50_000, 25_001)),
        ] {
            let stream = format!("YUV4MPEG2 W1 H1 A{field} XCOLORRANGE=LIMITED\nFRAME\nyuv");
            let look = read(stream.as_bytes()).unwrap().0.look;
            assert_eq!(
                look,
                Look {
                    aspect,
                    ..Look::PLAIN
                }
            );
        }
    }

    #[test]
    fn errors_name_their_cause() {
        for (bytes, cause) in [
            (&b""[..], "empty"),
            (b"RIFF", "not a Y4M"),
            (b"YUV4MPEG2 W4294967296 H4294967296\n", "too large"),
            (b"YUV4MPEG2 W0 H2\n", "damaged"),
            (b"YUV4MPEG2 W2 H2 C411\n", "pixel format"),
            (b"YUV4MPEG2 W2 H2 F1:4000000000\n", "frame rate"),
            (b"YUV4MPEG2 W2 H2\n", "no frames"),
            (b"YUV4MPEG2 W2 H2\nFLAME\n", "at byte 16"),
        ] {
            let error = read(bytes).unwrap_err();
            assert!(
                error.starts_with("clip: ") && error.contains(cause),
                "{error}"
            );
        }
    }
}
