//! `dvd`: a DVD player, whose video and audio streams are decoded at rates of their own.

mod synthetic;

use clap::{Args, value_parser};
use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use crate::checksum::checksum;

/// A DVD player: video through four slice decoders, beside audio
#[derive(Args)]
pub struct Dvd {
    /// Video frames to play, with as much audio as lasts that long
    #[arg(long, value_name = "N", default_value_t = 300, value_parser = value_parser!(u32).range(1..))]
    frames: u32,

    /// Rounds of synthetic work in an audio frame. A video frame has 30 times as many
    #[arg(long, value_name = "N", default_value_t = 50_000)]
    work: u32,
}

impl Model for Dvd {
    const NAME: &str = "dvd";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let (screen, speaker) = (checksum("video", sim, run), checksum("audio", sim, run));
        synthetic::video(sim, self.frames.into(), self.work.into(), screen);
        synthetic::audio(sim, self.frames.into(), self.work.into(), speaker);
        Ok(())
    }
}
