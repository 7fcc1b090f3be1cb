//! The pixels of a zoom into the Mandelbrot set.

/// A point on the set's boundary, in the valley between its two largest parts.
const CENTRE: (f64, f64) = (-0.743_643_887_037_151, 0.131_825_904_205_33);
/// The first frame's width in the complex plane.
const FIRST_SPAN: f64 = 3.5;
/// Each frame's width, as a part of the width of the one before.
const ZOOM: f64 = 0.5;
const MOST_ITERATIONS: u32 = 1000;

/// One frame of the zoom.
#[derive(Clone, Copy)]
pub struct View {
    pub width: usize,
    pub height: usize,
    /// The side of a pixel in the complex plane.
    step: f64,
}

impl View {
    pub fn new(width: usize, height: usize, frame: u32) -> Self {
        let span = (0..frame).fold(FIRST_SPAN, |span, _| span * ZOOM);
        Self {
            width,
            height,
            step: span / width as f64,
        }
    }

    /// Fills `pixels` with the shades from pixel number `first` on, counted row by row.
    // Never inlined, so that every caller in a benchmark runs the same instructions.
    #[inline(never)]
    pub fn render(&self, first: usize, pixels: &mut [u8]) {
        let (mut column, mut row) = (first % self.width, first / self.width);
        for pixel in pixels {
            let re = CENTRE.0 + (column as f64 - self.width as f64 / 2.0) * self.step;
            let im = CENTRE.1 - (row as f64 - self.height as f64 / 2.0) * self.step;
            *pixel = shade(re, im);
            column += 1;
            if column == self.width {
                (column, row) = (0, row + 1);
            }
        }
    }
}

/// 0 inside the set; outside, 1 to 255 by how long the orbit takes to escape.
fn shade(re: f64, im: f64) -> u8 {
    let (mut x, mut y) = (0.0, 0.0);
    for iteration in 0..MOST_ITERATIONS {
        if x * x + y * y > 4.0 {
            return (1 + iteration % 255) as u8;
        }
        (x, y) = (x * x - y * y + re, 2.0 * x * y + im);
    }
    0
}

/// Cuts `pixels` into `count` runs of nearly equal length, each with its first pixel's number.
/// A run may start in the middle of a row, and there are never more runs than pixels.
pub fn slices(mut pixels: &mut [u8], count: usize) -> impl Iterator<Item = (usize, &mut [u8])> {
    let total = pixels.len();
    (1..=count.min(total)).rev().map(move |left| {
        let first = total - pixels.len();
        (
            first,
            pixels
                .split_off_mut(..pixels.len() / left)
                .expect("a share is within the whole"),
        )
    })
}
