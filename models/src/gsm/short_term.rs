//! The lattice filters that take the formants out of speech and put them back
//! (GSM 06.10, 4.2.9, 4.2.10 and 4.3.4).

use std::ops::Range;
use std::{array, mem};

use super::fixed::mult_r;
use super::frame::{FRAME, ORDER, Ratios, Samples};
use super::lpc;

type Coefficients = [i16; ORDER];

/// The state of one lattice, for one direction.
#[derive(Default)]
pub struct Lattice {
    last_ratios: Coefficients,
    delays: [i16; ORDER + 1],
}

impl Lattice {
    /// Turns speech into its short-term residual.
    pub fn analyse(&mut self, ratios: &Ratios, samples: &mut Samples) {
        for (span, reflections) in self.interpolate(ratios) {
            for sample in &mut samples[span] {
                let (mut forward, mut backward) = (*sample, *sample);
                for (delay, r) in self.delays.iter_mut().zip(reflections) {
                    let delayed = mem::replace(delay, backward);
                    backward = delayed.saturating_add(mult_r(r, forward));
                    forward = forward.saturating_add(mult_r(r, delayed));
                }
                *sample = forward;
            }
        }
    }

    /// Turns a short-term residual into speech.
    pub fn synthesise(&mut self, ratios: &Ratios, samples: &mut Samples) {
        for (span, reflections) in self.interpolate(ratios) {
            for sample in &mut samples[span] {
                for (i, &r) in reflections.iter().enumerate().rev() {
                    *sample = sample.saturating_sub(mult_r(r, self.delays[i]));
                    self.delays[i + 1] = self.delays[i].saturating_add(mult_r(r, *sample));
                }
                self.delays[0] = *sample;
            }
        }
    }

    /// The coefficients for each part of a frame: they move from the last frame's in quarters.
    fn interpolate(&mut self, ratios: &Ratios) -> [(Range<usize>, Coefficients); 4] {
        let new = lpc::dequantise(ratios);
        let old = mem::replace(&mut self.last_ratios, new);
        let blend = |mix: fn(i16, i16) -> i16| -> Coefficients {
            array::from_fn(|i| lpc::reflection(mix(old[i], new[i])))
        };
        [
            (0..13, blend(|a, b| (a >> 2) + (b >> 2) + (a >> 1))),
            (13..27, blend(|a, b| (a >> 1) + (b >> 1))),
            (27..40, blend(|a, b| (a >> 2) + (b >> 2) + (b >> 1))),
            (40..FRAME, blend(|_, b| b)),
        ]
    }
}
