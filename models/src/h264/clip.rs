//! The built-in clip: a marbled background that pans, and balls that cross it.

use std::array::from_fn;

use super::codec::{Format, Picture};

/// Each ball's start in hundredths of the picture, and its speed in quarter samples a frame.
const BALLS: [([usize; 2], [usize; 2]); 4] = [
    ([10, 20], [22, 5]),
    ([55, 10], [3, 14]),
    ([30, 60], [13, 1]),
    ([70, 55], [6, 9]),
];

/// The size of the built-in clip, as options.
#[derive(clap::Args)]
pub struct Size {
    /// Width of the built-in clip
    #[arg(long, value_name = "PIXELS", default_value_t = 1280, value_parser = side)]
    #[arg(conflicts_with = "input")]
    width: usize,
    /// Height of the built-in clip
    #[arg(long, value_name = "PIXELS", default_value_t = 720, value_parser = side)]
    #[arg(conflicts_with = "input")]
    height: usize,
}

impl Size {
    pub fn format(&self) -> Format {
        Format::new(self.width, self.height, (30, 1))
    }
}

fn side(text: &str) -> Result<usize, &'static str> {
    let side = text
        .parse()
        .ok()
        .filter(|side| (2..=4096).contains(side) && side % 2 == 0);
    side.ok_or("expected an even number from 2 to 4096")
}

/// Draws one frame. It uses whole numbers only, so that it is the same on every machine.
pub fn picture(format: Format, frame: u64) -> Picture {
    // Two parabolas, which are close to a sine from 0 to 64.
    let wave: [usize; 1024] = from_fn(|i| {
        let arch = (i % 512) * (512 - i % 512) / 2048;
        if i < 512 { 32 + arch } else { 32 - arch }
    });
    let wave = |phase: usize| wave[phase % 1024];
    let marble = |x: usize, y: usize, plane: usize| {
        let swirl = wave(x / 2 + y / 5 + 300 * plane) + wave(y * 2 / 3 + wave(x) * 2);
        let grain = wave(x * 19 + swirl * 21) * wave(y * 23 + swirl * 13) / 64;
        if plane == 0 {
            30 + swirl + grain
        } else {
            96 + swirl / 2
        }
    };
    let frame = (frame % 1_000_000) as usize;
    let planes = [0, 1, 2].map(|plane| {
        // Positions are in quarters of a luma sample.
        let step = if plane == 0 { 4 } else { 8 };
        let (width, height) = (format.width * 4, format.height * 4);
        let mut samples = vec![0; width / step * (height / step)];
        for (y, line) in (0..).step_by(step).zip(samples.chunks_mut(width / step)) {
            for (x, sample) in (0..).step_by(step).zip(line.iter_mut()) {
                *sample = marble(x + 5 * frame, y + 2 * frame, plane) as u8;
            }
            for (ball, (start, speed)) in BALLS.into_iter().enumerate() {
                let radius = height / (6 + 2 * ball);
                let left = (width * start[0] / 100 + speed[0] * frame) % width;
                let top = (height * start[1] / 100 + speed[1] * frame) % height;
                let down = y.abs_diff(top + radius);
                let half = (radius * radius).saturating_sub(down * down).isqrt();
                let [from, to] =
                    [left + radius - half, left + radius + half].map(|x| x.div_ceil(step));
                for (x, sample) in line.iter_mut().enumerate().take(to).skip(from) {
                    let shade = marble(2 * (y - top) + 999 * ball, x * step - left, plane);
                    *sample = (255 - shade + 8 * ball) as u8;
                }
            }
        }
        samples
    });
    Picture::from_planar(format, planes.each_ref().map(Vec::as_slice))
}
