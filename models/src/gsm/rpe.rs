//! Regular pulse excitation: a subframe as 13 evenly spaced pulses (GSM 06.10, 4.2.13 to 4.2.17).

use std::array;

use super::fixed::{dot, excess_bits, mult, mult_r, peak, saturate};
use super::frame::{PULSES, Pulses, SUBFRAME};

/// The low-pass filter ahead of the decimation, in Q13 (table 4.4).
const WEIGHTS: [i16; 11] = [-134, -374, 0, 2054, 5741, 8192, 5741, 2054, 0, -374, -134];
// The mantissas of the scale, and their inverses (tables 4.6 and 4.5).
const MANTISSA: [i16; 8] = [18431, 20479, 22527, 24575, 26623, 28671, 30719, 32767];
const INVERSE_MANTISSA: [i16; 8] = [29128, 26215, 23832, 21846, 20165, 18725, 17476, 16384];

/// Codes what the long-term predictor left of a subframe.
pub fn encode(residual: &[i16; SUBFRAME]) -> Pulses {
    let weighted = weight(residual);
    let decimate = |grid: u8| -> [i16; PULSES] {
        array::from_fn(|pulse| weighted[usize::from(grid) + 3 * pulse])
    };
    let energy = |&grid: &u8| {
        let scaled = decimate(grid).map(|sample| sample >> 2);
        dot(&scaled, &scaled)
    };
    // Of equals, `max_by_key` takes the last and the standard the lowest.
    let grid = (0..4).rev().max_by_key(energy).unwrap_or(0);
    let samples = decimate(grid);

    let exponent = excess_bits(&samples, 9);
    let scale = (peak(&samples) >> (exponent + 5)) as u8 + 8 * exponent as u8;
    let (shift, mantissa) = split(scale);
    let quantise = |sample: i16| (mult(sample << shift, INVERSE_MANTISSA[mantissa]) >> 12) + 4;
    Pulses {
        grid,
        scale,
        amplitudes: samples.map(|sample| quantise(sample) as u8),
    }
}

/// The subframe that `pulses` stand for.
pub fn decode(pulses: &Pulses) -> [i16; SUBFRAME] {
    let (shift, mantissa) = split(pulses.scale);
    let mut excitation = [0; SUBFRAME];
    let places = excitation[pulses.grid.into()..].iter_mut().step_by(3);
    for (place, amplitude) in places.zip(pulses.amplitudes) {
        let level = (2 * i16::from(amplitude) - 7) << 12;
        *place = mult_r(MANTISSA[mantissa], level).saturating_add(1 << shift >> 1) >> shift;
    }
    excitation
}

fn weight(residual: &[i16; SUBFRAME]) -> [i16; SUBFRAME] {
    const MARGIN: usize = WEIGHTS.len() / 2;
    let mut padded = [0; SUBFRAME + 2 * MARGIN];
    padded[MARGIN..][..SUBFRAME].copy_from_slice(residual);
    array::from_fn(|k| saturate((dot(&padded[k..], &WEIGHTS) + (1 << 12)) >> 13))
}

/// A coded scale as the shift that normalises the pulses, and the index of its mantissa.
fn split(scale: u8) -> (u8, usize) {
    let exponent = (scale >> 3).saturating_sub(1);
    let (mut shift, mut mantissa) = (6 - exponent, scale - 8 * exponent);
    while mantissa < 8 {
        mantissa = 2 * mantissa + 1;
        shift += 1;
    }
    (shift, usize::from(mantissa - 8))
}
