//! Sound in WAV and raw files, for the audio models.

use std::io::{self, Read, Write};
use std::path::Path;

use hound::{SampleFormat, WavReader, WavSpec};
use sim_core::harness::Results;

/// The most 16-bit samples that a model reads or makes: 2 GiB, which is held in memory.
pub const MAX_SAMPLES: usize = 1 << 30;
const UNSUPPORTED: &str = "unsupported WAV encoding: use integer samples or 32-bit floats";

/// How samples are kept in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Wav,
    /// Signed little-endian 16-bit samples and nothing else.
    Raw,
}

impl Container {
    /// Raw for the usual extensions of raw samples and those of the ETSI sequences, else WAV.
    pub fn of(path: &Path) -> Self {
        match extension(path).as_str() {
            "raw" | "pcm" | "sw" | "inp" | "out" => Self::Raw,
            _ => Self::Wav,
        }
    }
}

/// A file's extension in lower case, or nothing.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

/// A run of interleaved samples.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    pub channels: usize,
    pub samples: Vec<i16>,
}

/// Mono or stereo sound. An MP3 stream may change between the two, so each block has its own count.
#[derive(Clone, Debug)]
pub struct Sound {
    pub sample_rate: u32,
    pub blocks: Vec<Block>,
}

impl Sound {
    /// The number of samples in one channel.
    pub fn len(&self) -> usize {
        let length = |block: &Block| block.samples.len() / block.channels;
        self.blocks.iter().map(length).sum()
    }

    /// The most channels that any block has.
    pub fn channels(&self) -> usize {
        let counts = self.blocks.iter().map(|block| block.channels);
        counts.max().unwrap_or(1)
    }

    /// Adds the samples to the digest of a run.
    pub fn digest(&self, results: &mut Results) {
        for block in &self.blocks {
            results.digest(to_bytes(&block.samples));
        }
    }

    /// Makes the sound the result of a run: its digest, its fields and a line that describes it.
    pub fn report(&self, results: &mut Results) {
        let (samples, channels, rate) = (self.len(), self.channels(), self.sample_rate);
        self.digest(results);
        results.field("samples", samples);
        results.field("channels", channels);
        results.field("sample_rate", rate);
        let seconds = samples as f64 / f64::from(rate);
        let layout = if channels == 1 { "mono" } else { "stereo" };
        results.print(format_args!(
            "{seconds:.2} s of {layout} sound at {rate} Hz"
        ));
    }

    /// Writes the sound without seeking, so `file` may be a pipe. A raw file has each block as it
    /// is. A WAV file has one channel count, so a mono block among stereo ones goes to both sides.
    pub fn write(&self, file: &mut impl Write, container: Container) -> io::Result<()> {
        let channels = self.channels();
        if container == Container::Wav {
            file.write_all(&self.header())?;
        }
        for block in &self.blocks {
            if container == Container::Wav && block.channels < channels {
                let doubled: Vec<_> = block.samples.iter().flat_map(|&x| [x, x]).collect();
                file.write_all(&to_bytes(&doubled))?;
            } else {
                file.write_all(&to_bytes(&block.samples))?;
            }
        }
        Ok(())
    }

    fn header(&self) -> Vec<u8> {
        let spec = WavSpec {
            channels: self.channels() as u16,
            sample_rate: self.sample_rate,
            bits_per_sample: 16,
            sample_format: SampleFormat::Int,
        };
        let mut header = spec.into_header_for_infinite_file();
        let (end, data) = (header.len(), 2 * self.len() * self.channels());
        header[4..8].copy_from_slice(&((end - 8 + data) as u32).to_le_bytes());
        header[end - 4..].copy_from_slice(&(data as u32).to_le_bytes());
        header
    }
}

fn to_bytes(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|x| x.to_le_bytes()).collect()
}

/// The nearest 16-bit sample to one in `-1.0..1.0`. Louder ones are clipped.
pub fn quantise(sample: f32) -> i16 {
    // Adding 1.5 × 2²³ leaves the rounded value in the low bits. Unlike `round`, this vectorises.
    let scaled = (sample * 32768.0).clamp(-32768.0, 32767.0);
    (scaled + 12_582_912.0).to_bits() as i16
}

/// Whether `bytes` start as a WAV file does.
pub fn is_wav(bytes: &[u8]) -> bool {
    bytes.starts_with(b"RIFF") && bytes.get(8..12) == Some(b"WAVE")
}

/// The samples of a raw file.
pub fn read_raw(bytes: &[u8]) -> Result<Vec<i16>, String> {
    match bytes.as_chunks() {
        (samples, []) => Ok(samples.iter().map(|&x| i16::from_le_bytes(x)).collect()),
        _ => Err("truncated: it ends in the middle of a 16-bit sample".into()),
    }
}

/// The sample rate of a WAV file, and the mean of its channels.
pub fn read_mono(bytes: &[u8]) -> Result<(u32, Vec<i16>), String> {
    let explain = |error| match error {
        hound::Error::Unsupported | hound::Error::TooWide => UNSUPPORTED.to_owned(),
        error => format!("damaged WAV file: {error}"),
    };
    // hound skips neither the pad byte of a chunk nor an unknown length, so it gets a plain file.
    let (format, data) = (
        &plain_format(chunk(bytes, b"fmt ")?)?[..],
        chunk(bytes, b"data")?,
    );
    let size = |body: &[u8]| (body.len() as u32).to_le_bytes();
    let header = [
        &bytes[..12],
        b"fmt ",
        &size(format),
        format,
        b"data",
        &size(data),
    ]
    .concat();
    let mut reader = WavReader::new(header.chain(data)).map_err(explain)?;
    let spec = reader.spec();
    let samples: Result<Vec<i16>, _> = match spec.sample_format {
        SampleFormat::Float => reader.samples().map(|x| x.map(quantise)).collect(),
        SampleFormat::Int => {
            let narrow = |x: i32| (i64::from(x) << 16 >> spec.bits_per_sample) as i16;
            reader.samples().map(|x| x.map(narrow)).collect()
        }
    };
    let mean = |instant: &[i16]| {
        (instant.iter().map(|&x| i32::from(x)).sum::<i32>() / instant.len() as i32) as i16
    };
    let samples = samples.map_err(explain)?;
    let mono = samples.chunks(spec.channels.into()).map(mean).collect();
    Ok((spec.sample_rate, mono))
}

/// A format chunk as hound reads it right.
fn plain_format(chunk: &[u8]) -> Result<Vec<u8>, String> {
    const INTEGER: u16 = 1;
    const FLOAT: u16 = 3;
    const EXTENSIBLE: u16 = 0xfffe;
    let mut format = chunk.to_vec();
    match chunk.first_chunk().copied().map(u16::from_le_bytes) {
        // The valid bits are the top ones of a sample and hound takes the lowest, so all count.
        Some(EXTENSIBLE) if format.len() >= 20 => format.copy_within(14..16, 18),
        Some(INTEGER | FLOAT | EXTENSIBLE) | None => {}
        Some(_) => return Err(UNSUPPORTED.into()),
    }
    Ok(format)
}

/// The body of the first chunk called `name`.
fn chunk<'a>(file: &'a [u8], name: &[u8; 4]) -> Result<&'a [u8], String> {
    let shown = String::from_utf8_lossy(name.trim_ascii());
    let mut rest = file.get(12..).unwrap_or_default();
    while let Some((&[id @ .., a, b, c, d], body)) = rest.split_first_chunk::<8>() {
        let size = match u32::from_le_bytes([a, b, c, d]) {
            // A program that writes to a pipe cannot go back to fill in the length.
            0x7fff_f000.. => body.len(),
            size => size as usize,
        };
        if id == *name {
            let found = body.len();
            return body.get(..size).ok_or_else(|| {
                format!("truncated WAV file: its {shown} chunk has {found} of {size} bytes")
            });
        }
        rest = body.get(size + size % 2..).unwrap_or_default();
    }
    Err(format!("truncated WAV file: it has no {shown} chunk"))
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn file(blocks: &[(usize, &[i16])], container: Container) -> Vec<u8> {
        let block = |&(channels, samples): &(usize, &[i16])| Block {
            channels,
            samples: samples.to_vec(),
        };
        let sound = Sound {
            sample_rate: 8000,
            blocks: blocks.iter().map(block).collect(),
        };
        let mut bytes = Vec::new();
        sound.write(&mut bytes, container).unwrap();
        bytes
    }

    #[test]
    fn a_mono_block_among_stereo_is_doubled_in_wav_only() {
        let blocks: [(usize, &[i16]); 2] = [(1, &[1, 2]), (2, &[3, 4])];
        let wav = file(&blocks, Container::Wav);
        let samples = WavReader::new(&wav[..]).unwrap().into_samples::<i16>();
        let samples: Vec<_> = samples.map(Result::unwrap).collect();
        assert_eq!(samples, [1, 1, 2, 2, 3, 4]);
        assert_eq!(
            read_raw(&file(&blocks, Container::Raw)).unwrap(),
            [1, 2, 3, 4]
        );
    }

    #[test]
    fn every_sample_size_is_read_as_the_mean_in_16_bits() {
        for bits_per_sample in [8, 16, 24, 32] {
            let spec = WavSpec {
                channels: 2,
                sample_rate: 8000,
                bits_per_sample,
                sample_format: SampleFormat::Int,
            };
            let mut bytes = Cursor::new(Vec::new());
            let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
            for sample in [-128, 64] {
                writer
                    .write_sample(sample << (bits_per_sample - 8))
                    .unwrap();
            }
            writer.finalize().unwrap();
            assert_eq!(read_mono(bytes.get_ref()), Ok((8000, vec![-32 << 8])));
        }
    }

    #[test]
    fn valid_bits_are_the_top_ones_of_a_sample() {
        let spec = WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 32,
            sample_format: SampleFormat::Int,
        };
        let mut wav = spec.into_header_for_infinite_file();
        wav[38] = 24;
        wav.extend(0x1234_5600_i32.to_le_bytes());
        assert_eq!(read_mono(&wav), Ok((8000, vec![0x1234])));
    }

    #[test]
    fn compressed_sound_is_unsupported_rather_than_damaged() {
        let mut wav = file(&[(1, &[5, -6])], Container::Wav);
        // The tag of GSM in WAV, and its sample size.
        (wav[20], wav[34]) = (0x31, 0);
        assert_eq!(read_mono(&wav).unwrap_err(), UNSUPPORTED);
    }

    #[test]
    fn odd_chunks_and_unknown_lengths_are_read() {
        let mut wav = file(&[(1, &[5, -6])], Container::Wav);
        wav[40..44].fill(0xff);
        wav.splice(12..12, *b"LIST\x03\0\0\0abc\0");
        assert_eq!(read_mono(&wav), Ok((8000, vec![5, -6])));
    }

    #[test]
    fn a_file_cut_anywhere_is_truncated() {
        let wav = file(&[(1, &[5, -6])], Container::Wav);
        for end in 0..wav.len() {
            assert!(read_mono(&wav[..end]).unwrap_err().contains("truncated"));
        }
    }

    #[test]
    fn quantising_rounds_and_clips() {
        let samples = [-40000.0, -1.6, -0.4, 1.4, 1.6, 32767.6].map(|x| quantise(x / 32768.0));
        assert_eq!(samples, [i16::MIN, -2, 0, 1, 2, i16::MAX]);
    }
}
