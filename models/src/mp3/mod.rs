//! An MP3 player whose two channels are synthesised in parallel.

mod player;
mod stages;
mod stream;
mod sync;
mod tags;
#[cfg(test)]
mod tests;
mod tune;

use std::path::{Path, PathBuf};

use sim_core::Simulation;
use sim_core::harness::{self, Error, Model, Run};

use self::player::player;
pub use self::stream::Stream;
use crate::wav::Container;

/// More than the longest stream at the highest bit rate.
const MAX_FILE: u64 = 1 << 30;

/// Decodes an MP3 file, with the two channels in parallel
#[derive(clap::Args)]
pub struct Mp3 {
    /// MP3 file to decode [default: a built-in tune]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// WAV file to write, or raw samples if it ends in .raw or .pcm
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Length of the built-in tune, in frames of 26 ms
    #[arg(
        long,
        value_name = "N",
        default_value_t = 10_000,
        conflicts_with = "input"
    )]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=400_000))]
    frames: u32,
}

impl Model for Mp3 {
    const NAME: &str = "mp3";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let stream = match &self.input {
            Some(path) => read(path)?,
            None => Stream::tune(self.frames as usize),
        };
        play(sim, run, "mp3", stream, self.output.as_deref())
    }
}

/// Adds a player under `name`, and makes what it plays a result of the run.
pub fn play(
    sim: &mut Simulation,
    run: &mut Run,
    name: &str,
    stream: Stream,
    output: Option<&Path>,
) -> Result<(), Error> {
    let file = run.output(output)?;
    let file = file.zip(output.map(Container::of));
    let muted = stream.frames.iter().filter(|frame| !frame.whole).count();
    let stray = stream.stray;
    stream.warnings.iter().for_each(|text| run.warn(text));
    let track = player(sim, name, stream);

    run.on_finish(move |results| {
        let sound = track.take(results.simulation());
        sound.report(results);
        results.field("muted_frames", muted);
        if muted > 0 {
            results.print(format_args!("frames muted for missing data: {muted}"));
        }
        if stray > 0 {
            results.print(format_args!("bytes ignored after the last frame: {stray}"));
        }
        if let Some((mut file, container)) = file {
            sound.write(&mut file, container)?;
        }
        Ok(())
    });
    Ok(())
}

/// Reads and checks an MP3 file.
pub fn read(path: &Path) -> Result<Stream, Error> {
    let bytes = harness::read_input(path, MAX_FILE)?;
    let mut stream = Stream::parse(&bytes).map_err(|cause| Error::file(path, cause))?;
    for warning in &mut stream.warnings {
        *warning = format!("{}: {warning}", path.display());
    }
    Ok(stream)
}
