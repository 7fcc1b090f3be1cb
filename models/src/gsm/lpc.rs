//! Linear prediction: from speech to log-area ratios and back to reflection coefficients
//! (GSM 06.10, 4.2.4 to 4.2.9).

use std::array;

use super::fixed::{div, dot, excess_bits, mult, mult_r, norm, odd};
use super::frame::{ORDER, RATIO_BITS, Ratios, Samples};

// The quantiser of ratio `i` is the line `SLOPE[i] * ratio + OFFSET[i]` (tables 4.1 and 4.2).
const SLOPE: [i16; ORDER] = [20480, 20480, 20480, 20480, 13964, 15360, 8534, 9036];
const OFFSET: [i16; ORDER] = [0, 0, 2048, -2560, 94, -1792, -341, -1144];
const INVERSE_SLOPE: [i16; ORDER] = [13107, 13107, 13107, 13107, 19223, 17476, 31454, 29708];

/// Finds the predictor of a frame. A loud frame loses its lowest bits, as the standard demands.
pub fn analyse(samples: &mut Samples) -> Ratios {
    let reflections = schur(autocorrelation(samples));
    array::from_fn(|i| quantise(i, log_area_ratio(reflections[i])))
}

/// The log-area ratios that the quantised ones stand for.
pub fn dequantise(ratios: &Ratios) -> [i16; ORDER] {
    array::from_fn(|i| {
        let level = (i16::from(ratios[i]) - bias(i)) << 10;
        mult_r(INVERSE_SLOPE[i], level.saturating_sub(OFFSET[i] << 1)).saturating_mul(2)
    })
}

/// The reflection coefficient that has this log-area ratio.
pub fn reflection(ratio: i16) -> i16 {
    odd(ratio, |ratio| match ratio {
        ..11059 => ratio << 1,
        11059..20070 => ratio + 11059,
        _ => (ratio >> 2).saturating_add(26112),
    })
}

fn log_area_ratio(reflection: i16) -> i16 {
    odd(reflection, |reflection| match reflection {
        ..22118 => reflection >> 1,
        22118..31130 => reflection - 11059,
        _ => (reflection - 26112) << 2,
    })
}

fn autocorrelation(samples: &mut Samples) -> [i32; ORDER + 1] {
    let shift = excess_bits(samples, 11);
    let scaled = samples.map(|sample| ((i32::from(sample) + (1 << shift >> 1)) >> shift) as i16);
    *samples = scaled.map(|sample| sample << shift);
    array::from_fn(|lag| dot(&scaled, &scaled[lag..]) << 1)
}

/// Schur's recursion, from the autocorrelation to the reflection coefficients.
fn schur(correlation: [i32; ORDER + 1]) -> [i16; ORDER] {
    let mut reflections = [0; ORDER];
    let shift = norm(correlation[0]);
    let mut p = correlation.map(|value| (value << shift >> 16) as i16);
    let mut k = p;
    for (n, reflection) in reflections.iter_mut().enumerate() {
        if p[0] < p[1].saturating_abs() {
            break;
        }
        let r = -odd(p[1], |magnitude| div(magnitude, p[0]));
        *reflection = r;
        p[0] = p[0].saturating_add(mult_r(p[1], r));
        for m in 1..ORDER - n {
            p[m] = p[m + 1].saturating_add(mult_r(k[m], r));
            k[m] = k[m].saturating_add(mult_r(p[m + 1], r));
        }
    }
    reflections
}

fn quantise(i: usize, ratio: i16) -> u8 {
    let level = (mult(SLOPE[i], ratio) + OFFSET[i] + 256) >> 9;
    (level + bias(i)).clamp(0, 2 * bias(i) - 1) as u8
}

/// The code of level zero.
fn bias(i: usize) -> i16 {
    1 << (RATIO_BITS[i] - 1)
}
