//! The options and results of `h264-decode`.

use std::path::{Path, PathBuf};

use clap::value_parser;
use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use super::clip::Size;
use super::decoder::{decoder, memory};
use super::input::Input;
use super::recorder::{Recorder, visible};
use crate::level::{Board, Refinement};

/// Decodes H.264 up to the High profile, with parallel slice decoders
#[derive(clap::Args)]
pub struct Decode {
    /// Annex B stream, MP4 or MOV file to decode [default: a built-in clip]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// File to write: .y4m, or .yuv for raw 4:2:0
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Parallel slice decoders. The pictures do not depend on it
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u16).range(1..=256))]
    decoders: u16,
    #[command(flatten)]
    refinement: Refinement,
    #[command(flatten)]
    size: Size,
    /// Length of the built-in clip
    #[arg(
        long,
        value_name = "N",
        default_value_t = 300,
        conflicts_with = "input"
    )]
    #[arg(value_parser = value_parser!(u32).range(1..=100_000_000))]
    frames: u32,
    /// Slices in each picture of the built-in clip
    #[arg(long, value_name = "N", default_value_t = 4, conflicts_with = "input")]
    #[arg(value_parser = value_parser!(u16).range(1..=1024))]
    slices: u16,
}

impl Model for Decode {
    const NAME: &str = "h264-decode";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let input = match &self.input {
            Some(path) => Input::open(path)?,
            None => Input::built_in(self.size.format(), self.slices.into(), self.frames.into())?,
        };
        let (output, decoders) = (self.output.as_deref(), self.decoders.into());
        play(sim, run, "h264", input, output, decoders, &self.refinement)
    }
}

/// Adds a decoder under `name`, and makes what it shows a result of the run.
pub fn play(
    sim: &mut Simulation,
    run: &mut Run,
    name: &str,
    input: Input,
    output: Option<&Path>,
    decoders: usize,
    refinement: &Refinement,
) -> Result<(), Error> {
    let (format, file) = (input.format(), input.name().to_owned());
    let recorder = Recorder::open(run, output, format)?;
    let mut board = Board::new(sim, name, refinement, memory(decoders))?;
    let outcome = decoder(sim, name, &mut board, decoders, input, recorder);

    run.on_finish(move |results| {
        let cuts = results.simulation().value(outcome.cuts);
        if cuts.start {
            results.warn(format_args!(
                "{file} is cut at its start: what comes before its first whole picture is left out"
            ));
        }
        if cuts.end {
            results.warn(format_args!(
                "{file} is truncated: what comes after its last whole picture is left out"
            ));
        }
        let shown = results.simulation().value(outcome.shown);
        let format = visible(format);
        let (frames, width, height) = (shown.frames, format.width, format.height);
        results.digest(shown.digest.to_le_bytes());
        results.print(format_args!("{frames} frames of {width}×{height}"));
        results.field("frames", frames);
        results.field("width", width);
        results.field("height", height);
        board.report(results);
        Ok(())
    });
    Ok(())
}
