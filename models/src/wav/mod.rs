//! Sound in WAV and raw files, for the audio models.

mod read;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::Path;

use hound::{SampleFormat, WavSpec};
use sim_core::harness::Results;

pub use self::read::{is_wav, mpeg_data, read_mono, read_raw};

/// The most 16-bit samples that a model reads or makes: 2 GiB, which is held in memory.
pub const MAX_SAMPLES: usize = 1 << 30;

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
