//! The forward discrete cosine transform.

use std::array::from_fn;

use super::blocks;

/// Coefficients keep three bits of fraction, so that quantisation rounds only once.
pub const SCALE: u16 = 8;

/// `cos(k π / 16)`, written out because `cos` may differ between hosts.
const COS: [f32; 8] = [
    1.0,
    0.980_785_25,
    0.923_879_5,
    0.831_469_6,
    std::f32::consts::FRAC_1_SQRT_2,
    0.555_570_24,
    0.382_683_43,
    0.195_090_32,
];

type Matrix = [[f32; 8]; 8];

/// Replaces each block's samples with its coefficients, times [`SCALE`].
pub fn transform(strip: &mut [i16]) {
    for block in blocks(strip) {
        let samples: Matrix = from_fn(|y| from_fn(|x| f32::from(block[8 * x + y])));
        let across = columns(&samples);
        let both = columns(&from_fn(|y| from_fn(|x| across[x][y])));
        for (value, coefficient) in block.iter_mut().zip(both.as_flattened()) {
            // Each pass leaves out a factor of a half.
            *value = round(coefficient * (f32::from(SCALE) / 4.0));
        }
    }
}

/// Rounds to nearest by pushing the fraction out of the mantissa; unlike `as`, it vectorises.
pub fn round(value: f32) -> i16 {
    (value + 12_582_912.0).to_bits() as i16
}

/// Transforms the eight columns side by side, each split into its even and its odd half.
#[inline]
fn columns(input: &Matrix) -> Matrix {
    let [_, c1, c2, c3, c4, c5, c6, c7] = COS;
    let mut output = [[0.0; 8]; 8];
    for x in 0..8 {
        let [s0, s1, s2, s3] = from_fn(|y| input[y][x] + input[7 - y][x]);
        let [d0, d1, d2, d3] = from_fn(|y| input[y][x] - input[7 - y][x]);
        output[0][x] = c4 * ((s0 + s3) + (s1 + s2));
        output[4][x] = c4 * ((s0 + s3) - (s1 + s2));
        output[2][x] = c2 * (s0 - s3) + c6 * (s1 - s2);
        output[6][x] = c6 * (s0 - s3) - c2 * (s1 - s2);
        output[1][x] = c1 * d0 + c3 * d1 + c5 * d2 + c7 * d3;
        output[3][x] = c3 * d0 - c7 * d1 - c1 * d2 - c5 * d3;
        output[5][x] = c5 * d0 - c1 * d1 + c7 * d2 + c3 * d3;
        output[7][x] = c7 * d0 - c5 * d1 + c3 * d2 - c1 * d3;
    }
    output
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_1_SQRT_2, PI};

    use super::*;

    #[test]
    fn coefficients_follow_the_standards_formula() {
        let samples: [i16; 64] = from_fn(|i| (i * i * 37 % 256) as i16 - 128);
        let basis = |frequency: usize, position: usize| match frequency {
            0 => FRAC_1_SQRT_2 / 2.0,
            _ => (((2 * position + 1) * frequency) as f64 * PI / 16.0).cos() / 2.0,
        };
        let mut block = samples;
        transform(&mut block);
        for (k, &coefficient) in block.iter().enumerate() {
            let terms =
                (0..64).map(|i| f64::from(samples[i]) * basis(k / 8, i / 8) * basis(k % 8, i % 8));
            let exact = terms.sum::<f64>() * f64::from(SCALE);
            assert!(
                (f64::from(coefficient) - exact).abs() < 0.51,
                "{k}: {coefficient}, {exact}"
            );
        }
    }
}
