//! The input of the model when it is given none.

use std::f32::consts::TAU;
use std::iter;

use rusty_mp3::{Mp3Encoder, Mp3EncoderConfig};

use super::stream::Stream;

const SAMPLE_RATE: u32 = 44_100;
const FRAME: usize = 1152;
/// The pitches of the melody in Hz, and the samples in each note.
const NOTES: [f32; 4] = [261.63, 329.63, 392.0, 523.25];
const NOTE: usize = 8 * FRAME;

impl Stream {
    /// An arpeggio in 44.1 kHz joint stereo at 128 kbit/s, repeated to `frames` frames.
    ///
    /// # Panics
    ///
    /// If `frames` is zero.
    pub fn tune(frames: usize) -> Self {
        assert!(frames > 0, "a stream has at least one frame");
        let bar = Self::parse(&file(frames * FRAME)).expect("the encoder writes a valid file");
        // The first frame borrows from no other, so it can follow the last.
        let frames: Vec<_> = bar.frames.iter().cycle().take(frames).cloned().collect();
        Self {
            audible: 0..frames.len() * FRAME,
            frames,
            stray: 0,
            warnings: Vec::new(),
        }
    }
}

/// An MP3 file of the first `samples` samples of the melody, or of all of it.
pub(super) fn file(samples: usize) -> Vec<u8> {
    let mut encoder = Mp3Encoder::new(Mp3EncoderConfig::default());
    let sound: Vec<f32> = melody().take(samples).flatten().collect();
    (encoder.push_pcm_f32(&sound, 2, SAMPLE_RATE)).expect("MP3 has this sample rate");
    encoder.finish();
    iter::from_fn(|| encoder.next_packet().ok())
        .flatten()
        .collect()
}

/// Plucked notes that wander from left to right. A sawtooth has overtones in every subband.
pub(super) fn melody() -> impl Iterator<Item = [f32; 2]> {
    (0..NOTES.len() * NOTE).map(|n| {
        let time = (n % NOTE) as f32 / SAMPLE_RATE as f32;
        let phase = (time * NOTES[n / NOTE]).fract();
        let sample = (0.5 * (TAU * phase).sin() + 0.3 * (phase - 0.5)) * (-12.0 * time).exp();
        let balance = (n / NOTE + 1) as f32 / (NOTES.len() + 1) as f32;
        [sample * (1.0 - balance), sample * balance]
    })
}
