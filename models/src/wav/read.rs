//! Reading WAV and raw files.
//!
//! `hound` reads neither G.711, doubles nor RF64, and stumbles over the pad byte of a chunk and
//! over the unknown length in a file that came through a pipe.

use std::ops::Range;

use super::quantise;

// The tags of a format chunk.
const INTEGER: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const MPEG_LAYER_3: u16 = 0x55;
const EXTENSIBLE: u16 = 0xfffe;

/// Whether `bytes` start as a WAV file does.
pub fn is_wav(bytes: &[u8]) -> bool {
    matches!(bytes.first_chunk(), Some(b"RIFF" | b"RF64")) && bytes.get(8..12) == Some(b"WAVE")
}

/// The samples of a raw file.
pub fn read_raw(bytes: &[u8]) -> Result<Vec<i16>, String> {
    match bytes.as_chunks() {
        (samples, []) => Ok(samples.iter().map(|&x| i16::from_le_bytes(x)).collect()),
        _ => Err("truncated: it ends in the middle of a 16-bit sample".into()),
    }
}

/// The sample rate of a WAV file, and the mean of its channels. A file that was cut or never
/// closed gives its whole samples, and a warning.
pub fn read_mono(file: &[u8], warnings: &mut Vec<String>) -> Result<(u32, Vec<i16>), String> {
    let format = Format::of(file)?;
    let decode: fn(&[u8]) -> i16 = match (format.tag, format.sample_bytes) {
        (INTEGER, 1) => |bytes| (i16::from(bytes[0]) - 128) << 8,
        // However many bits are valid, they are the top ones.
        (INTEGER, 2..=8) => |bytes| i16::from_le_bytes(last(bytes)),
        (FLOAT, 4) => |bytes| quantise(f32::from_le_bytes(last(bytes))),
        (FLOAT, 8) => |bytes| quantise(f64::from_le_bytes(last(bytes)) as f32),
        (A_LAW, 1) => |bytes| a_law(bytes[0]),
        (MU_LAW, 1) => |bytes| mu_law(bytes[0]),
        _ => return Err("unsupported WAV encoding: use integers, floats, A-law or µ-law".into()),
    };
    let instants = file[data(file, warnings)?].chunks_exact(format.channels * format.sample_bytes);
    if !instants.remainder().is_empty() && warnings.is_empty() {
        warnings.push("truncated WAV file: its data end in the middle of a sample".into());
    }
    let mean = |instant: &[u8]| {
        let samples = instant.chunks_exact(format.sample_bytes).map(decode);
        (samples.map(i32::from).sum::<i32>() / format.channels as i32) as i16
    };
    Ok((format.sample_rate, instants.map(mean).collect()))
}

/// Where a WAV file has its MP3 frames, if that is what it holds.
pub fn mpeg_data(file: &[u8], warnings: &mut Vec<String>) -> Result<Option<Range<usize>>, String> {
    (Format::of(file)?.tag == MPEG_LAYER_3)
        .then(|| data(file, warnings))
        .transpose()
}

fn last<const N: usize>(sample: &[u8]) -> [u8; N] {
    *sample.last_chunk().expect("the decoder was chosen by size")
}

/// Expands a G.711 code: a sign, three bits of exponent and four of mantissa, every other inverted.
fn a_law(code: u8) -> i16 {
    let code = i16::from(code ^ 0x55);
    let step = (code & 15) << 4 | 8;
    let magnitude = match code >> 4 & 7 {
        0 => step,
        exponent => (256 + step) << (exponent - 1),
    };
    if code < 128 { -magnitude } else { magnitude }
}

/// Expands a G.711 code: the same fields as in A-law, all inverted.
fn mu_law(code: u8) -> i16 {
    const BIAS: i16 = 132;
    let code = i16::from(!code);
    let magnitude = ((8 * (code & 15) + BIAS) << (code >> 4 & 7)) - BIAS;
    if code < 128 { magnitude } else { -magnitude }
}

struct Format {
    tag: u16,
    channels: usize,
    sample_rate: u32,
    sample_bytes: usize,
}

impl Format {
    fn of(file: &[u8]) -> Result<Self, String> {
        let (words, _) = whole_chunk(file, b"fmt ")?.as_chunks();
        let word = |index: usize| {
            let word = words.get(index).copied().map(u16::from_le_bytes);
            word.ok_or("damaged WAV file: its fmt chunk is too short")
        };
        let (channels, block) = (usize::from(word(1)?), usize::from(word(6)?));
        let tag = match word(0)? {
            EXTENSIBLE => word(12)?,
            tag => tag,
        };
        let bits = usize::from(word(7)?);
        let is_plain = matches!(tag, INTEGER | FLOAT | A_LAW | MU_LAW);
        if channels == 0 || is_plain && (block % channels != 0 || 8 * block < channels * bits) {
            return Err(format!(
                "damaged WAV file: {channels} channels of {bits} bits in blocks of {block} bytes"
            ));
        }
        Ok(Self {
            tag,
            channels,
            sample_rate: u32::from(word(2)?) | u32::from(word(3)?) << 16,
            sample_bytes: block / channels,
        })
    }
}

fn data(file: &[u8], warnings: &mut Vec<String>) -> Result<Range<usize>, String> {
    let (start, mut size) = chunk(file, b"data")?;
    if size.is_none() && file.starts_with(b"RF64") {
        let (sizes, _) = whole_chunk(file, b"ds64")?.as_chunks();
        let long_size = sizes.get(1).copied().map(u64::from_le_bytes);
        size = long_size
            .filter(|&size| size > 0)
            .and_then(|size| size.try_into().ok());
    }
    let found = file.len() - start;
    let size = size.unwrap_or(found);
    let Some(after) = file[start..].get(size..) else {
        warnings.push(format!(
            "truncated WAV file: its data chunk has {found} of {size} bytes"
        ));
        return Ok(start..file.len());
    };
    if is_metadata(after) || is_metadata(&after[size % 2..]) {
        return Ok(start..start + size);
    }
    // A recorder that was stopped early has not gone back to fill in the length.
    if size == 0 {
        warnings.push(format!(
            "the WAV header gives a length of 0; read the {found} bytes after it"
        ));
        return Ok(start..file.len());
    }
    warnings.push(format!(
        "bytes ignored after the WAV file's data: {}",
        after.len()
    ));
    Ok(start..start + size)
}

/// Whether `bytes` are empty, or start with a chunk or an ID3 tag.
fn is_metadata(bytes: &[u8]) -> bool {
    match bytes.split_first_chunk::<8>() {
        Some(([b'I', b'D', b'3', 2..=4, ..], _)) => true,
        Some(([b'T', b'A', b'G', ..], rest)) if rest.len() == 120 => true,
        Some((&[id @ .., a, b, c, d], body)) => {
            id.iter().all(|byte| (b' '..=b'~').contains(byte))
                && u32::from_le_bytes([a, b, c, d]) as usize <= body.len()
        }
        None => bytes.is_empty(),
    }
}

fn whole_chunk<'a>(file: &'a [u8], name: &[u8; 4]) -> Result<&'a [u8], String> {
    let (start, size) = chunk(file, name)?;
    let body = &file[start..];
    body.get(..size.unwrap_or(body.len()))
        .ok_or_else(|| "truncated WAV file: it ends inside its header".into())
}

/// Where the first chunk called `name` has its body, and the size that it states.
fn chunk(file: &[u8], name: &[u8; 4]) -> Result<(usize, Option<usize>), String> {
    let mut rest = file.get(12..).unwrap_or_default();
    while let Some((&[id @ .., a, b, c, d], body)) = rest.split_first_chunk::<8>() {
        let size = match u32::from_le_bytes([a, b, c, d]) {
            // A program that writes to a pipe cannot go back to fill in the length.
            0x7fff_f000.. => None,
            size => Some(size as usize),
        };
        if id == *name {
            return Ok((file.len() - body.len(), size));
        }
        rest = size
            .and_then(|size| body.get(size + size % 2..))
            .unwrap_or_default();
    }
    let shown = String::from_utf8_lossy(name.trim_ascii());
    Err(format!("truncated WAV file: it has no {shown} chunk"))
}
