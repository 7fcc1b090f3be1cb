//! The arithmetic of the Canny edge detector, one function a stage.
//!
//! Pictures are grey. Beyond its edge, a picture repeats its outermost pixels.

use std::f32::consts::{SQRT_2, TAU};

use crate::picture::Picture;

const EDGE: u8 = 255;
/// A local maximum that is an edge only if it connects to a strong one.
const WEAK: u8 = 1;
const STRONG: u8 = 2;

/// A Gaussian kernel that reaches two standard deviations to each side.
#[derive(Clone, Debug)]
pub struct Gaussian {
    weights: Vec<f32>,
}

impl Gaussian {
    pub fn new(sigma: f32) -> Self {
        let radius = (2.0 * sigma).ceil() as i16;
        let density =
            |x: f32| (sigma * TAU.sqrt()).recip() * (-x * x / (2.0 * sigma * sigma)).exp();
        let densities: Vec<_> = (-radius..=radius).map(|x| density(x.into())).collect();
        let total: f32 = densities.iter().sum();
        Self {
            weights: densities.iter().map(|density| density / total).collect(),
        }
    }

    /// Fills `band` with the smoothed rows of `picture` from row `top` on.
    pub fn smooth(&self, picture: &Picture, top: usize, band: &mut [u8]) {
        let (width, radius) = (picture.width, self.weights.len() / 2);
        let mut sums = vec![0.0; width];
        let mut padded = Vec::new();
        let mut across = vec![0; band.len() + 2 * radius * width];
        for (y, row) in (top..).zip(across.chunks_mut(width)) {
            pad(&mut padded, picture.row(y.saturating_sub(radius)), radius);
            self.weigh(padded.windows(width), &mut sums, row);
        }
        for (y, row) in band.chunks_mut(width).enumerate() {
            self.weigh(across[y * width..].chunks(width), &mut sums, row);
        }
    }

    /// Adds up one row for each weight, and drops the fractions.
    fn weigh<'a>(&self, rows: impl Iterator<Item = &'a [u8]>, sums: &mut [f32], output: &mut [u8]) {
        sums.fill(0.0);
        for (weight, row) in self.weights.iter().zip(rows) {
            for (sum, &sample) in sums.iter_mut().zip(row) {
                *sum += weight * f32::from(sample);
            }
        }
        for (sample, &sum) in output.iter_mut().zip(&*sums) {
            *sample = sum as u8;
        }
    }
}

/// Copies `row` with `margin` more of its outermost samples on each side.
fn pad(padded: &mut Vec<u8>, row: &[u8], margin: usize) {
    padded.clear();
    padded.resize(margin, row[0]);
    padded.extend_from_slice(row);
    padded.resize(row.len() + 2 * margin, row[row.len() - 1]);
}

/// The horizontal and the vertical derivative at each pixel.
pub struct Gradients {
    width: usize,
    height: usize,
    slopes: Vec<[i16; 2]>,
}

/// Applies the Sobel operator.
pub fn differentiate(picture: &Picture) -> Gradients {
    let Picture { width, height, .. } = *picture;
    let mut slopes = Vec::with_capacity(width * height);
    let mut rows = [const { Vec::new() }; 3];
    for y in 0..height {
        for (offset, row) in rows.iter_mut().enumerate() {
            pad(row, picture.row((y + offset).saturating_sub(1)), 1);
        }
        let [above, level, below] = rows.each_ref().map(|row| &row[..width + 2]);
        slopes.extend((0..width).map(|x| {
            let column =
                |x: usize| i16::from(above[x]) + 2 * i16::from(level[x]) + i16::from(below[x]);
            let rise = |x: usize| i16::from(below[x]) - i16::from(above[x]);
            [
                column(x + 2) - column(x),
                rise(x) + 2 * rise(x + 1) + rise(x + 2),
            ]
        }));
    }
    Gradients {
        width,
        height,
        slopes,
    }
}

/// The gradient magnitudes from which a pixel may be, and must be, an edge.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    pub low: f32,
    pub high: f32,
}

/// Marks the pixels whose gradient peaks along its own direction as weak or strong. The
/// outermost pixels are never marked.
pub fn suppress(gradients: &Gradients, thresholds: Thresholds) -> Picture {
    let Gradients {
        width,
        height,
        ref slopes,
    } = *gradients;
    let squared = |index: usize| {
        slopes[index]
            .iter()
            .map(|&slope| i32::from(slope).pow(2))
            .sum::<i32>()
    };
    let [low, high] = [thresholds.low, thresholds.high].map(|limit| (limit * limit).ceil() as i32);
    let mut marks = vec![0; slopes.len()];
    for y in 1..height - 1 {
        for index in y * width + 1..(y + 1) * width - 1 {
            let strength = squared(index);
            if strength < low.max(1) {
                continue;
            }
            let step = neighbour(slopes[index], width);
            if strength >= squared(index - step) && strength >= squared(index + step) {
                marks[index] = if strength >= high { STRONG } else { WEAK };
            }
        }
    }
    Picture::grey(width, height, marks)
}

/// How far on the next pixel lies in the gradient's direction, to the nearest 45 degrees.
fn neighbour([across, down]: [i16; 2], width: usize) -> usize {
    const TAN_22_5: f32 = SQRT_2 - 1.0;
    let (run, rise) = (f32::from(across.abs()), f32::from(down.abs()));
    if rise < run * TAN_22_5 {
        1
    } else if run < rise * TAN_22_5 {
        width
    } else if (across < 0) == (down < 0) {
        width + 1
    } else {
        width - 1
    }
}

/// Turns the marks of [`suppress`] into white edges on black: the strong pixels, and the weak
/// ones that connect to them through any of their eight neighbours.
pub fn trace(mut picture: Picture) -> Picture {
    let (width, marks) = (picture.width, &mut picture.samples);
    let mut open: Vec<_> = (0..marks.len())
        .filter(|&index| marks[index] == STRONG)
        .collect();
    while let Some(index) = open.pop() {
        for step in [1, width - 1, width, width + 1] {
            for next in [index - step, index + step] {
                if marks[next] == WEAK {
                    marks[next] = STRONG;
                    open.push(next);
                }
            }
        }
    }
    for mark in marks {
        *mark = if *mark == STRONG { EDGE } else { 0 };
    }
    picture
}

/// The white pixels in a picture from [`trace`].
pub fn count_edges(edges: &Picture) -> usize {
    // Sums of bytes vectorise far better than a count in `usize`.
    let count = |part: &[u8]| usize::from(part.iter().map(|pixel| pixel & 1).sum::<u8>());
    edges.samples.chunks(128).map(count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::scene;

    #[test]
    fn bands_smooth_like_the_whole_picture() {
        let picture = scene("13x11".parse().unwrap()).into_grey();
        let smooth = |rows: usize| {
            let mut samples = vec![0; 13 * 11];
            for (number, band) in samples.chunks_mut(13 * rows).enumerate() {
                Gaussian::new(1.4).smooth(&picture, number * rows, band);
            }
            samples
        };
        assert_ne!(smooth(11), picture.samples);
        assert_eq!(smooth(11), smooth(1));
        assert_eq!(smooth(11), smooth(4));
    }

    #[test]
    fn a_ramp_has_one_thin_edge_where_it_is_steepest() {
        let ramp = Picture::grey(7, 3, [0, 0, 20, 100, 180, 200, 200].repeat(3));
        let peaks = suppress(
            &differentiate(&ramp),
            Thresholds {
                low: 50.0,
                high: 100.0,
            },
        );
        assert_eq!(trace(peaks).row(1), [0, 0, 0, EDGE, 0, 0, 0]);
    }

    #[test]
    fn weak_pixels_stay_only_beside_strong_ones_in_any_direction() {
        for weak in [8, 9, 10, 15, 17, 22, 23, 24] {
            let mut marks = Picture::grey(7, 5, vec![0; 35]);
            (marks.samples[16], marks.samples[weak], marks.samples[19]) = (STRONG, WEAK, WEAK);
            let marks = trace(marks);
            assert_eq!(
                [16, weak, 19].map(|index| marks.samples[index]),
                [EDGE, EDGE, 0]
            );
        }
    }
}
