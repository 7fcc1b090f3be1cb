//! A baseline JPEG encoder at four levels of abstraction.

mod codec;
mod encoder;
mod link;
mod packing;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use self::codec::{END_OF_IMAGE, Layout, Subsampling};
use crate::level::Refinement;
use crate::picture::{self, Picture, Size};

/// Encodes a picture as JPEG, with the three colour components in parallel
#[derive(clap::Args)]
pub struct Jpeg {
    /// BMP or PNG file to encode [default: a built-in scene]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// JPEG file to write
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Size of the built-in scene
    #[arg(
        long,
        value_name = "WxH",
        default_value = "3216x2136",
        conflicts_with = "input"
    )]
    size: Size,
    /// Quality, from 1 to 100, on libjpeg's scale
    #[arg(long, default_value_t = 75, value_parser = clap::value_parser!(u8).range(1..=100))]
    quality: u8,
    /// Resolution of the chroma components
    #[arg(long, value_enum, default_value_t = Subsampling::Quarter)]
    subsampling: Subsampling,
    #[command(flatten)]
    refinement: Refinement,
}

impl Model for Jpeg {
    const NAME: &str = "jpeg";
    const SWEEP: &[&str] = &["--level=spec,arch,sched,net"];

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let file = run.output(self.output.as_deref())?;
        let picture = Arc::new(match &self.input {
            Some(path) => picture::read(path)?,
            None => picture::scene(self.size),
        });
        let layout = Layout::new(&picture, self.subsampling);
        let progress = run.progress(layout.strips() as u64);
        let encoder = encoder::build(
            sim,
            Arc::clone(&picture),
            layout,
            self.quality,
            &self.refinement,
            progress,
        )?;

        run.on_finish(move |results| {
            let bytes = results.simulation().take_output(encoder.file).concat();
            let Picture { width, height, .. } = *picture;
            results.digest(&bytes);
            results.field("width", width);
            results.field("height", height);
            results.field("bytes", bytes.len());
            results.print(format_args!(
                "{width}x{height} pixels, {} bytes",
                bytes.len()
            ));
            for board in &encoder.boards {
                board.report(results);
            }
            match file {
                Some(mut file) if bytes.ends_with(&END_OF_IMAGE) => Ok(file.write_all(&bytes)?),
                Some(_) => Err(picture::unfinished()),
                None => Ok(()),
            }
        });
        Ok(())
    }
}
