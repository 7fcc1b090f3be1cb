//! `dvd`: a DVD player, whose video and audio streams are decoded at rates of their own.

mod synthetic;

use std::path::PathBuf;

use clap::{Args, value_parser};
use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use crate::checksum::checksum;
use crate::level::{Level, Refinement};
use crate::{h264, mp3};

const SLICE_DECODERS: usize = 4;

/// A DVD player: video through four slice decoders, beside audio
#[derive(Args)]
pub struct Dvd {
    /// H.264 stream, MP4 or MOV file to play. Without --video and --audio, the work is synthetic
    #[arg(long, value_name = "FILE", conflicts_with_all = ["frames", "work"])]
    video: Option<PathBuf>,

    /// MP3 file to play
    #[arg(long, value_name = "FILE", conflicts_with_all = ["frames", "work"])]
    audio: Option<PathBuf>,

    /// File for the pictures of --video: .y4m, or .yuv for raw 4:2:0
    #[arg(long, value_name = "FILE", requires = "video", conflicts_with_all = ["frames", "work"])]
    video_output: Option<PathBuf>,

    /// File for the sound of --audio: WAV, or raw samples if it ends in .raw or .pcm
    #[arg(long, value_name = "FILE", requires = "audio", conflicts_with_all = ["frames", "work"])]
    audio_output: Option<PathBuf>,

    /// Synthetic video frames to play, with as much audio as lasts that long
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(1..))]
    frames: u32,

    /// Rounds of synthetic work in an audio frame. A video frame has 30 times as many
    #[arg(long, value_name = "N", default_value_t = 50_000)]
    work: u32,
}

impl Model for Dvd {
    const NAME: &str = "dvd";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        if self.video.is_none() && self.audio.is_none() {
            let (screen, speaker) = (checksum("video", sim, run), checksum("audio", sim, run));
            synthetic::video(sim, self.frames.into(), self.work.into(), screen);
            synthetic::audio(sim, self.frames.into(), self.work.into(), speaker);
        }
        if let Some(path) = &self.video {
            let (input, output) = (h264::Input::open(path)?, self.video_output.as_deref());
            // The level at which the decoder has delays, as the MP3 player does.
            let timed = Refinement::at(Level::Arch);
            h264::play(sim, run, "video", input, output, SLICE_DECODERS, &timed)?;
        }
        if let Some(path) = &self.audio {
            mp3::play(
                sim,
                run,
                "audio",
                mp3::read(path)?,
                self.audio_output.as_deref(),
            )?;
        }
        Ok(())
    }
}
