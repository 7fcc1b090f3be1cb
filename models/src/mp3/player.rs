//! The block diagram of the MP3 player.
//!
//! ```text
//!                      ┌─> left ──┐
//! stimulus ─> decoder ─┤          ├─> speaker
//!                      └─> right ─┘
//! ```

use sim_core::{Context, Output, Receiver, Sender, Simulation, Time, behavior, ms, ns};

use super::stages::{Granule, Interleaver, Synthesiser, Unpacker};
use super::stream::{Frame, Stream};
use crate::wav::{Block, Sound};

/// The frames that a FIFO holds, and so how far a stage can run ahead of the next.
const DEPTH: usize = 32;
// What a granule takes in each stage. The shortest granule plays for 12 ms.
const UNPACKING: Time = ms(4);
const SYNTHESIS: Time = ms(6);

/// What a player has played.
pub struct Track {
    sample_rate: u32,
    played: Output<Block>,
}

impl Track {
    /// The sound so far.
    pub fn take(&self, sim: &mut Simulation) -> Sound {
        Sound {
            sample_rate: self.sample_rate,
            blocks: sim.take_output(self.played),
        }
    }
}

/// Adds a player to `sim` that decodes `stream` at its frame rate. Its parts are named under `name`.
pub fn player(sim: &mut Simulation, name: &str, stream: Stream) -> Track {
    let part = |part: &str| format!("{name}.{part}");
    let (sample_rate, version) = (stream.sample_rate(), stream.frames[0].header.version);
    let granules = version.granules() as u64;
    let period = ns(version.samples_per_frame() as u64 * 1_000_000_000 / u64::from(sample_rate));

    let (frames, coded) = sim.fifo(&part("frames"), DEPTH);
    let [(left_spectra, left), (right_spectra, right)] = ["left", "right"].map(|side| {
        let (to_channel, spectra) = sim.fifo(&part(&format!("{side}_spectra")), DEPTH);
        let (samples, from_channel) = sim.fifo(&part(&format!("{side}_samples")), DEPTH);
        let channel = channel::behavior(spectra, samples, SYNTHESIS * granules);
        sim.start(&part(side), channel);
        (to_channel, from_channel)
    });
    let played = sim.output(&part("played"));

    let stimulus = stimulus::behavior(stream.frames, frames, period);
    let decoder = decoder::behavior(coded, left_spectra, right_spectra, UNPACKING * granules);
    let speaker = speaker::behavior(
        left,
        right,
        Interleaver::new(stream.audible),
        played,
        period,
    );
    sim.start(&part("stimulus"), stimulus);
    sim.start(&part("decoder"), decoder);
    sim.start(&part("speaker"), speaker);
    Track {
        sample_rate,
        played,
    }
}

#[behavior]
fn stimulus(cx: &mut Context, frames: Vec<Frame>, mut output: Sender<Frame>, period: Time) {
    for frame in frames {
        output.send(cx, frame);
        cx.wait_for(period);
    }
    output.close(cx);
}

#[behavior]
fn decoder(
    cx: &mut Context,
    mut frames: Receiver<Frame>,
    mut left: Sender<Vec<Granule>>,
    mut right: Sender<Vec<Granule>>,
    delay: Time,
) {
    let mut unpacker = Unpacker::default();
    while let Some(frame) = frames.receive(cx) {
        let [left_granules, right_granules] = unpacker.unpack(&frame);
        cx.wait_for(delay);
        left.send(cx, left_granules);
        right.send(cx, right_granules);
    }
    left.close(cx);
    right.close(cx);
}

#[behavior]
fn channel(
    cx: &mut Context,
    mut spectra: Receiver<Vec<Granule>>,
    mut output: Sender<Vec<i16>>,
    delay: Time,
) {
    let mut synthesiser = Synthesiser::default();
    while let Some(mut granules) = spectra.receive(cx) {
        let samples = synthesiser.synthesise(&mut granules);
        cx.wait_for(delay);
        output.send(cx, samples);
    }
    output.close(cx);
}

#[behavior]
fn speaker(
    cx: &mut Context,
    mut left: Receiver<Vec<i16>>,
    mut right: Receiver<Vec<i16>>,
    mut interleaver: Interleaver,
    played: Output<Block>,
    period: Time,
) {
    while let (Some(left), Some(right)) = (left.receive(cx), right.receive(cx)) {
        played.push(cx, interleaver.interleave(&left, &right));
        cx.wait_for(period);
    }
}
