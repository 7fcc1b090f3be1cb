//! The input of the model when it is given none.

use std::f32::consts::TAU;

use super::frame::SAMPLE_RATE;

/// The first two formants of five vowels, in Hz.
const VOWELS: [[f32; 2]; 5] = [
    [730.0, 1090.0],
    [530.0, 1840.0],
    [270.0, 2290.0],
    [570.0, 840.0],
    [300.0, 870.0],
];
const SYLLABLE: usize = 2400;
/// The radius of a formant's poles.
const DAMPING: f32 = 0.96;

/// Sung vowels: pulses of a gliding pitch, through two resonators.
pub fn vowels(samples: usize) -> Vec<i16> {
    let mut resonators = [[0.0; 2]; 2];
    let mut phase = 0.0;
    let mut voice = Vec::with_capacity(samples);
    for vowel in VOWELS.iter().cycle().take(samples.div_ceil(SYLLABLE)) {
        let feedback = vowel.map(|hz| 2.0 * DAMPING * (TAU * hz / SAMPLE_RATE as f32).cos());
        voice.extend((0..SYLLABLE).map(|n| {
            let progress = n as f32 / SYLLABLE as f32;
            phase = f32::fract(phase) + (140.0 - 40.0 * progress) / SAMPLE_RATE as f32;
            let mut sample = phase.trunc() * 6000.0 * progress * (1.0 - progress);
            for ([last, before], feedback) in resonators.iter_mut().zip(feedback) {
                sample += feedback * *last - DAMPING * DAMPING * *before;
                (*before, *last) = (*last, sample);
            }
            sample as i16
        }));
    }
    voice.truncate(samples);
    voice
}
