//! The player of Chen et al., "Out-of-Order Parallel Discrete Event Simulation for Transaction
//! Level Models", with synthetic work. Every arrow is a double handshake.
//!
//! ```text
//!             ┌─> slice0 ─┐
//! stimulus ───┤    ...    ├─> synchronizer ─> monitor        video, 33.3 ms a frame
//!    ^        └─> slice3 ─┘        │
//!    └─────────────────────────────┘
//! stimulus ─> decoder ─> monitor                             audio, 26.12 ms a frame
//! ```

use sim_core::{Context, Output, Receiver, Sender, Simulation, Time, behavior, us};

use crate::work::churn;

const SLICES: usize = 4;
const VIDEO_MICROSECONDS: u64 = 33_300;
const AUDIO_MICROSECONDS: u64 = 26_120;
/// The work of a video frame, in audio frames.
const VIDEO_WORK: u64 = 30;
// The shares of a video frame's work and time, in thousandths.
const READING: u64 = 100;
const SLICE: u64 = 175;
const FINISHING: u64 = 200;

/// Adds the video half. `work` is that of an audio frame.
pub fn video(sim: &mut Simulation, frames: u64, work: u64, screen: Output<u64>) {
    let work = |share: u64| work * VIDEO_WORK * share / 1000;
    let (mut coded, mut decoded) = (Vec::new(), Vec::new());
    for n in 0..SLICES {
        let (to_slice, input) = sim.double_handshake(&format!("video.coded{n}"));
        let (output, from_slice) = sim.double_handshake(&format!("video.decoded{n}"));
        let delay = us(VIDEO_MICROSECONDS * SLICE / 1000);
        sim.start(
            &format!("video.slice{n}"),
            decoder::behavior(input, output, work(SLICE), delay),
        );
        coded.push(to_slice);
        decoded.push(from_slice);
    }
    let (trigger, triggered) = sim.double_handshake("video.next");
    let (pictures, shown) = sim.double_handshake("video.pictures");
    sim.start(
        "video.stimulus",
        video_stimulus::behavior(frames, coded, triggered, work(READING)),
    );
    sim.start(
        "video.synchronizer",
        synchronizer::behavior(decoded, pictures, trigger, work(FINISHING)),
    );
    sim.start(
        "video.monitor",
        monitor::behavior(shown, screen, us(VIDEO_MICROSECONDS)),
    );
}

/// Adds the audio half, which plays for as long as `video_frames` do.
pub fn audio(sim: &mut Simulation, video_frames: u64, work: u64, speaker: Output<u64>) {
    let frames = (video_frames * VIDEO_MICROSECONDS).div_ceil(AUDIO_MICROSECONDS);
    let (coded, input) = sim.double_handshake("audio.coded");
    let (output, played) = sim.double_handshake("audio.samples");
    let period = us(AUDIO_MICROSECONDS);
    sim.start("audio.stimulus", audio_stimulus::behavior(frames, coded));
    sim.start(
        "audio.decoder",
        decoder::behavior(input, output, work, period),
    );
    sim.start("audio.monitor", monitor::behavior(played, speaker, period));
}

#[behavior]
fn video_stimulus(
    cx: &mut Context,
    frames: u64,
    mut slices: Vec<Sender<u64>>,
    mut next: Receiver<u64>,
    work: u64,
) {
    let mut reference = 0;
    for frame in 0..frames {
        let mut coded = churn(frame ^ reference, work);
        cx.wait_for(us(VIDEO_MICROSECONDS * READING / 1000));
        for slice in &mut slices {
            slice.send(cx, coded);
            coded = churn(coded, 1);
        }
        let Some(picture) = next.receive(cx) else {
            break;
        };
        reference = picture;
    }
    for slice in slices {
        slice.close(cx);
    }
}

#[behavior]
fn audio_stimulus(cx: &mut Context, frames: u64, mut output: Sender<u64>) {
    for frame in 0..frames {
        output.send(cx, frame);
    }
    output.close(cx);
}

#[behavior]
fn decoder(
    cx: &mut Context,
    mut input: Receiver<u64>,
    mut output: Sender<u64>,
    work: u64,
    delay: Time,
) {
    while let Some(coded) = input.receive(cx) {
        let decoded = churn(coded, work);
        cx.wait_for(delay);
        output.send(cx, decoded);
    }
    output.close(cx);
}

#[behavior]
fn synchronizer(
    cx: &mut Context,
    mut slices: Vec<Receiver<u64>>,
    mut pictures: Sender<u64>,
    mut next: Sender<u64>,
    work: u64,
) {
    'frames: loop {
        let mut picture = 0;
        for slice in &mut slices {
            let Some(decoded) = slice.receive(cx) else {
                break 'frames;
            };
            picture = churn(picture ^ decoded, 1);
        }
        let picture = churn(picture, work);
        cx.wait_for(us(VIDEO_MICROSECONDS * FINISHING / 1000));
        pictures.send(cx, picture);
        next.send(cx, picture);
    }
    pictures.close(cx);
}

/// Presents a frame each `period`.
#[behavior]
fn monitor(cx: &mut Context, mut input: Receiver<u64>, presented: Output<u64>, period: Time) {
    while let Some(frame) = input.receive(cx) {
        presented.push(cx, churn(frame ^ cx.now().time(), 1));
        cx.wait_for(period);
    }
}
