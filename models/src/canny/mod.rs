//! A Canny edge detector for pictures and streams, with parallel smoothing.

mod detector;
mod filters;
mod media;

use std::path::PathBuf;

use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use self::filters::{Gaussian, Thresholds};
use self::media::{Screen, Source};
use crate::picture::{self, Size};

/// Finds the edges in a picture or a video, with the Gaussian smoothing in parallel
#[derive(clap::Args)]
pub struct Canny {
    /// BMP, PNG or Y4M file to read [default: a built-in scene]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// File to write: .y4m, or for one picture also .png or .bmp
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Size of the built-in scene
    #[arg(
        long,
        value_name = "WxH",
        default_value = "1280x720",
        conflicts_with = "input"
    )]
    size: Size,
    /// Frames of the built-in scene [default: 100; 1 for a picture as output]
    #[arg(long, value_name = "N", conflicts_with = "input")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    frames: Option<u32>,
    /// Bands of a picture that are smoothed in parallel
    #[arg(long, value_name = "N", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    slices: u16,
    /// Standard deviation of the smoothing, in pixels
    #[arg(long, default_value_t = 1.4, value_parser = between(0.1, 50.0))]
    sigma: f32,
    /// Gradient from which a pixel is an edge if it connects to one
    #[arg(long, default_value_t = 50.0, value_parser = between(0.0, 1200.0))]
    low: f32,
    /// Gradient from which a pixel is an edge in itself
    #[arg(long, default_value_t = 100.0, value_parser = between(0.0, 1200.0))]
    high: f32,
}

fn between(least: f32, most: f32) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let number = text
            .parse()
            .ok()
            .filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("expected a number from {least} to {most}"))
    }
}

impl Model for Canny {
    const NAME: &str = "canny";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let Self { low, high, .. } = *self;
        if low > high {
            return Err(Error::new(format_args!(
                "--low {low} is above --high {high}"
            )));
        }
        let output = self.output.as_deref();
        let source = match &self.input {
            Some(path) => Source::open(path)?,
            None => {
                let usual = if output.and_then(media::picture_encoding).is_some() {
                    1
                } else {
                    100
                };
                Source::scene(self.size, self.frames.unwrap_or(usual) as usize)
            }
        };
        let format = source.format;
        let screen = Screen::open(run, output, &source)?;
        let (gaussian, thresholds) = (Gaussian::new(self.sigma), Thresholds { low, high });
        let shown = detector::build(
            sim,
            source,
            gaussian,
            self.slices.into(),
            thresholds,
            screen,
        );

        let has_output = output.is_some();
        run.on_finish(move |results| {
            let frames = results.simulation().take_output(shown);
            if frames.is_empty() && has_output {
                return Err(picture::unfinished());
            }
            for frame in &frames {
                results.digest(frame.digest.to_le_bytes());
            }
            let (width, height, count) = (format.width, format.height, frames.len());
            let edges: usize = frames.iter().map(|frame| frame.edge_pixels).sum();
            results.field("width", width);
            results.field("height", height);
            results.field("frames", count);
            results.field("edge_pixels", edges);
            let noun = if count == 1 { "frame" } else { "frames" };
            results.print(format_args!(
                "{count} {noun} of {width}x{height}, {edges} edge pixels"
            ));
            Ok(())
        });
        Ok(())
    }
}
