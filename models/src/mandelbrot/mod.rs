//! `mandelbrot`: a renderer that splits each frame of a zoom among parallel slices of unequal load.

mod picture;
mod renderer;
mod view;

use std::path::PathBuf;

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Progress, Run};
use sim_core::{Context, Output, Simulation, behavior, ms};

use view::View;

const FRAME_MS: u16 = 400;
/// All frames stay in memory until the end, at one byte a pixel.
const MOST_PIXELS: u64 = 1 << 31;

/// A zoom into the Mandelbrot set, rendered in parallel slices
#[derive(Args)]
pub struct Mandelbrot {
    /// Parallel processes for each frame. The picture does not depend on it
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u32).range(1..=1_000_000))]
    slices: u32,

    /// Width of the picture
    #[arg(long, value_name = "PIXELS", default_value_t = 800, value_parser = value_parser!(u32).range(1..=65_535))]
    width: u32,

    /// Height of the picture
    #[arg(long, value_name = "PIXELS", default_value_t = 600, value_parser = value_parser!(u32).range(1..=65_535))]
    height: u32,

    /// Frames, each at twice the magnification of the last
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..=48))]
    frames: u32,

    /// Write the picture as a PNG file, animated if there are several frames
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Model for Mandelbrot {
    const NAME: &str = "mandelbrot";
    const SWEEP: &[&str] = &["--slices=1,2,4,8,16,32,64,128,256,512", "--frames=1"];

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let Self {
            slices,
            width,
            height,
            frames,
            ..
        } = *self;
        let pixels = u64::from(width) * u64::from(height) * u64::from(frames);
        if pixels > MOST_PIXELS {
            return Err(Error::new(format_args!(
                "--width, --height and --frames make {pixels} pixels, and the limit is {MOST_PIXELS}"
            )));
        }
        let file = run.output(self.output.as_deref())?;
        let progress = run.progress(pixels);

        let screen = sim.output("screen");
        let views = (0..frames).map(|frame| View::new(width as usize, height as usize, frame));
        let zoom = zoom::behavior(views.collect(), slices as usize, screen, progress);
        sim.start("renderer", zoom);

        run.on_finish(move |results| {
            let frames = results.simulation().take_output(screen);
            frames.iter().for_each(|frame| results.digest(frame));
            results.field("frames", frames.len());
            match file {
                Some(_) if frames.is_empty() => {
                    Err(Error::new("the run ended before its first frame"))
                }
                Some(file) => picture::write_png(file, width, height, &frames).map_err(Error::new),
                None => Ok(()),
            }
        });
        Ok(())
    }
}

#[behavior]
fn zoom(
    cx: &mut Context,
    views: Vec<View>,
    slices: usize,
    screen: Output<Vec<u8>>,
    progress: Progress,
) {
    for view in views {
        let picture = renderer::render(cx, view, slices, &|done| progress.advance(done as u64));
        screen.push(cx, picture);
        cx.wait_for(ms(FRAME_MS.into()));
    }
}
