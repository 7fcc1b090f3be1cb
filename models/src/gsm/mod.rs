//! The GSM 06.10 full-rate vocoder, with encoder and decoder as pipelines of their stages.

mod emphasis;
mod files;
mod fixed;
mod frame;
mod long_term;
mod lpc;
mod rpe;
mod short_term;
mod vocoder;
mod voice;

use std::io::Write;
use std::path::PathBuf;

use sim_core::Simulation;
use sim_core::harness::{self, Error, Model, Run};

use self::files::{Input, MAX_FRAMES, Packing};
use self::frame::{FRAME, SAMPLE_RATE, Samples};
use self::vocoder::Pipeline;
use crate::wav::{Block, Container, Sound};

/// More than the longest speech in 16-bit mono.
const MAX_FILE: u64 = 1 << 30;

/// Encodes and decodes speech with the GSM 06.10 vocoder, as pipelines of stages
#[derive(clap::Args)]
pub struct Gsm {
    /// Speech at 8 kHz (WAV, .raw) or coded frames (.gsm, .cod) [default: built-in vowels]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Coded frames (.gsm, .cod) or decoded speech (.raw, else WAV) to write
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Length of the built-in speech, in frames of 20 ms
    #[arg(
        long,
        value_name = "N",
        default_value_t = 15_000,
        conflicts_with = "input"
    )]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=MAX_FRAMES as i64))]
    frames: u32,
}

impl Model for Gsm {
    const NAME: &str = "gsm";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let output = self.output.as_deref();
        let file = run.output(output)?;
        let (length, coded) = match self.read(run)? {
            Input::Speech(speech) => (speech.len(), Pipeline::new(sim, split(&speech)).encode()),
            Input::Coded(frames) => (frames.len() * FRAME, Pipeline::new(sim, frames)),
        };

        if let Some(packing) = output.and_then(Packing::of) {
            let coded = coded.collect();
            run.on_finish(move |results| {
                let frames = results.simulation().take_output(coded);
                let bytes: Vec<_> = frames
                    .iter()
                    .flat_map(|&frame| packing.pack(frame))
                    .collect();
                results.digest(&bytes);
                results.field("frames", frames.len());
                results.print(format_args!(
                    "{} frames in {} bytes",
                    frames.len(),
                    bytes.len()
                ));
                Ok(file.map_or(Ok(()), |mut file| file.write_all(&bytes))?)
            });
        } else {
            let speech = coded.decode().collect();
            let container = output.map_or(Container::Wav, Container::of);
            run.on_finish(move |results| {
                let frames = results.simulation().take_output(speech);
                results.field("frames", frames.len());
                let sound = join(frames, length);
                sound.report(results);
                Ok(file.map_or(Ok(()), |mut file| sound.write(&mut file, container))?)
            });
        }
        Ok(())
    }
}

impl Gsm {
    fn read(&self, run: &mut Run) -> Result<Input, Error> {
        let Some(path) = &self.input else {
            return Ok(Input::Speech(voice::vowels(self.frames as usize * FRAME)));
        };
        let bytes = harness::read_input(path, MAX_FILE)?;
        let mut faults = Vec::new();
        let input = Input::parse(path, &bytes, &mut faults).map_err(|cause| {
            faults.push(cause);
            Error::file(path, faults.join("; "))
        })?;
        for fault in faults {
            run.warn(Error::file(path, fault));
        }
        Ok(input)
    }
}

/// Cuts speech into frames, and fills the last one with silence.
fn split(speech: &[i16]) -> Vec<Samples> {
    let mut frames = vec![[0; FRAME]; speech.len().div_ceil(FRAME)];
    frames.as_flattened_mut()[..speech.len()].copy_from_slice(speech);
    frames
}

/// The first `length` samples of `frames`.
fn join(frames: Vec<Samples>, length: usize) -> Sound {
    let mut samples = frames.into_flattened();
    samples.truncate(length);
    Sound {
        sample_rate: SAMPLE_RATE,
        blocks: vec![Block {
            channels: 1,
            samples,
        }],
    }
}
