//! The options and results of `h264-encode`.

use std::path::{Path, PathBuf};

use clap::value_parser;
use sim_core::Simulation;
use sim_core::harness::{self, Error, Model, Run};

use super::clip::{self, Size};
use super::codec::encode::Settings;
use super::codec::{Format, Picture};
use super::encoder::{Source, encoder};
use super::log::{Files, Totals};
use super::recorder::Recorder;
use crate::video;

/// Encodes H.264, with parallel motion searches, slices and B frames
#[derive(clap::Args)]
pub struct Encode {
    /// Y4M file to encode [default: a built-in clip]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Annex B stream to write
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also write the pictures that the stream decodes to: .y4m, or .yuv for raw 4:2:0
    #[arg(long, value_name = "FILE")]
    reconstruction: Option<PathBuf>,
    /// Quantiser, from 0 (finest) to 51
    #[arg(long, value_name = "N", default_value_t = 28, value_parser = value_parser!(u8).range(0..=51))]
    qp: u8,
    /// Slices in each picture, coded in parallel. There are never more than macroblocks
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u16).range(1..=1024))]
    slices: u16,
    /// Reference frames, searched in parallel
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u8).range(1..=16))]
    refs: u8,
    /// B frames between two references, coded in parallel. With any, the profile is Main
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u8).range(0..=16))]
    b_frames: u8,
    /// Frames from one IDR picture to the next
    #[arg(long, value_name = "N", default_value_t = 250, value_parser = value_parser!(u32).range(1..))]
    keyint: u32,
    #[command(flatten)]
    size: Size,
    /// Frames to encode [default: all of --input; 20 of the built-in clip]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    frames: Option<u32>,
}

impl Model for Encode {
    const NAME: &str = "h264-encode";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        if let Some(path) = &self.output {
            check_name(path, self.b_frames > 0)?;
        }
        let (format, mut source) = match &self.input {
            Some(path) => read(path)?,
            None => {
                let (format, frames) = (self.size.format(), self.frames.unwrap_or(20).into());
                (
                    format,
                    Box::new((0..frames).map(move |n| Ok(clip::picture(format, n)))) as Source,
                )
            }
        };
        if let Some(frames) = self.frames {
            source = Box::new(source.take(frames as usize));
        }
        let settings = self.settings(format)?;
        let files = Files {
            stream: run.output(self.output.as_deref())?,
            reconstruction: Recorder::open(run, self.reconstruction.as_deref(), format)?,
        };
        let totals = encoder(sim, settings, source, files);

        run.on_finish(move |results| {
            let totals = results.simulation().value(totals);
            let Totals { frames, bytes, .. } = totals;
            let (width, height, psnr) = (format.width, format.height, psnr(&totals, format));
            results.digest(totals.digest.to_le_bytes());
            results.print(format_args!(
                "{frames} frames of {width}×{height} in {bytes} bytes, luma PSNR {psnr:.2} dB"
            ));
            results.field("frames", frames);
            results.field("bytes", bytes);
            results.field("luma_psnr", psnr);
            Ok(())
        });
        Ok(())
    }
}

impl Encode {
    fn settings(&self, format: Format) -> Result<Settings, Error> {
        let (references, most) = (usize::from(self.refs), format.max_references());
        if references > most {
            return Err(Error::new(format_args!(
                "--refs {references} is too many: H.264 allows {most} at {}×{}",
                format.width, format.height
            )));
        }
        let slices = usize::from(self.slices).min(format.macroblocks());
        Ok(Settings {
            format,
            qp: self.qp,
            slices,
            references,
            b_frames: self.b_frames.into(),
            key_interval: self.keyint.into(),
        })
    }
}

/// Refuses a name that promises another format than a bare stream.
fn check_name(path: &Path, has_b_frames: bool) -> Result<(), Error> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let cause = match extension.to_str() {
        Some("y4m" | "yuv") => "--output takes the H.264 stream; pictures go to --reconstruction",
        Some("mp4" | "m4v" | "mov" | "mkv" | "webm" | "avi" | "ts") => match has_b_frames {
            false => {
                "the encoder writes no container; name the stream clip.264, and wrap it with \
                 `ffmpeg -i clip.264 -c copy FILE`"
            }
            // FFmpeg gives the B frames of a bare stream wrong times.
            true => {
                "the encoder writes no container; name the stream clip.264, and wrap it with \
                 `mkvmerge -o clip.mkv clip.264`, which times B frames rightly"
            }
        },
        _ => return Ok(()),
    };
    Err(Error::file(path, cause))
}

fn read(path: &Path) -> Result<(Format, Source), Error> {
    let mut reader = video::Reader::new(path, harness::open_input(path)?).map_err(Error::new)?;
    let video::Format {
        width,
        height,
        rate,
        look,
    } = reader.format();
    let format = Format {
        look,
        ..Format::new(width, height, rate)
    };
    if width % 2 == 1 || height % 2 == 1 {
        let cause = format!(
            "4:2:0 H.264 needs an even width and height, not {width}×{height}; pad it with \
             `ffmpeg -i FILE -vf 'pad=ceil(iw/2)*2:ceil(ih/2)*2' even.y4m`"
        );
        return Err(Error::file(path, cause));
    }
    if !format.is_within_limits() {
        let limit = Format::MAX_MACROBLOCKS;
        let cause = format!("{width}×{height} is above H.264's limit of {limit} macroblocks");
        return Err(Error::file(path, cause));
    }
    let tiled =
        move |frame: video::Frame| Picture::from_planar(format, [&frame.y, &frame.u, &frame.v]);
    let pictures = std::iter::from_fn(move || Some(reader.next_frame().transpose()?.map(tiled)));
    Ok((format, Box::new(pictures)))
}

/// In decibels. It is infinite if nothing was lost.
fn psnr(totals: &Totals, format: Format) -> f64 {
    if totals.squared_luma_error == 0 {
        return f64::INFINITY;
    }
    let samples = totals.frames as f64 * (format.width * format.height) as f64;
    10.0 * (255.0 * 255.0 * samples / totals.squared_luma_error as f64).log10()
}
