//! The long-term predictor, which takes the pitch out of the short-term residual and puts it
//! back (GSM 06.10, 4.2.11, 4.2.12, 4.2.18 and 4.3.2).

use std::array;

use super::fixed::{dot, mult, mult_r, norm, peak};
use super::frame::{FRAME, Pitch, Pulses, SUBFRAME, Samples};
use super::rpe;

const MIN_LAG: u8 = 40;
const MAX_LAG: u8 = 120;
const HISTORY: usize = MAX_LAG as usize;
// The borders between the gain's levels, and the levels (tables 4.3a and 4.3b).
const GAIN_BORDERS: [i16; 3] = [6554, 16384, 26214];
const GAINS: [i16; 4] = [3277, 11469, 21299, 32767];

type Subframe = [i16; SUBFRAME];

/// The residual as the decoder has rebuilt it. The encoder keeps the same, to predict from.
pub struct Predictor {
    history: [i16; HISTORY],
    lag: u8,
}

impl Default for Predictor {
    fn default() -> Self {
        Self {
            history: [0; HISTORY],
            lag: MIN_LAG,
        }
    }
}

impl Predictor {
    /// Codes a frame of short-term residual. Each subframe is predicted from the coded pulses of
    /// those before it, so this loop cannot be cut into stages.
    pub fn encode(&mut self, residual: &Samples) -> [(Pitch, Pulses); FRAME / SUBFRAME] {
        let (subframes, _) = residual.as_chunks::<SUBFRAME>();
        array::from_fn(|i| {
            let subframe = &subframes[i];
            let pitch = self.search(subframe);
            let predicted = self.predict(pitch);
            let pulses = rpe::encode(&array::from_fn(|k| {
                subframe[k].saturating_sub(predicted[k])
            }));
            self.rebuild(&predicted, &mut rpe::decode(&pulses));
            (pitch, pulses)
        })
    }

    /// Turns a frame of excitation into short-term residual.
    pub fn synthesise(&mut self, pitches: [Pitch; FRAME / SUBFRAME], samples: &mut Samples) {
        for (subframe, pitch) in samples.as_chunks_mut().0.iter_mut().zip(pitches) {
            let predicted = self.predict(pitch);
            self.rebuild(&predicted, subframe);
        }
    }

    fn past(&self, lag: u8) -> &[i16] {
        &self.history[HISTORY - usize::from(lag)..][..SUBFRAME]
    }

    fn search(&self, subframe: &Subframe) -> Pitch {
        let headroom = match peak(subframe) {
            0 => 0,
            peak => norm(i32::from(peak) << 16).min(6),
        };
        let scaled = subframe.map(|sample| sample >> (6 - headroom));
        let (mut lag, mut best) = (MIN_LAG, 0);
        for candidate in MIN_LAG..=MAX_LAG {
            let correlation = dot(&scaled, self.past(candidate));
            if correlation > best {
                (lag, best) = (candidate, correlation);
            }
        }
        let past = self.past(lag);
        let past: Subframe = array::from_fn(|k| past[k] >> 3);
        let gain = quantise_gain(best << 1 >> headroom, dot(&past, &past) << 1);
        Pitch { lag, gain }
    }

    fn predict(&mut self, pitch: Pitch) -> Subframe {
        // A lag out of range is a transmission error, and the last one stands in for it.
        if (MIN_LAG..=MAX_LAG).contains(&pitch.lag) {
            self.lag = pitch.lag;
        }
        let (past, gain) = (self.past(self.lag), GAINS[usize::from(pitch.gain)]);
        array::from_fn(|k| mult_r(gain, past[k]))
    }

    /// Adds the prediction to the excitation, and remembers the sum.
    fn rebuild(&mut self, predicted: &Subframe, excitation: &mut Subframe) {
        for (sample, &predicted) in excitation.iter_mut().zip(predicted) {
            *sample = sample.saturating_add(predicted);
        }
        self.history.copy_within(SUBFRAME.., 0);
        self.history[HISTORY - SUBFRAME..].copy_from_slice(excitation);
    }
}

/// The level of the gain `correlation / power`.
fn quantise_gain(correlation: i32, power: i32) -> u8 {
    if correlation <= 0 {
        return 0;
    }
    if correlation >= power {
        return 3;
    }
    let [correlation, power] = [correlation, power].map(|x| (x << norm(power) >> 16) as i16);
    GAIN_BORDERS.partition_point(|&border| correlation > mult(power, border)) as u8
}
