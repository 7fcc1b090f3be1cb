//! Motion compensation (clause 8.4.2.2).
//!
//! The reference samples are first gathered into a small window, which settles tile borders and
//! picture edges once. The filters then run down strips of eight samples.

use std::array::from_fn;
use std::ops::Range;

use super::lanes::{Lanes, narrow, widen};
use super::motion::{Area, Vector};
use super::picture::{Picture, Plane, Tile};

/// Lines of `T` adjacent tiles of `N` by `N` samples.
struct Window<const N: usize, const T: usize, const LINES: usize> {
    lines: [[[u8; N]; T]; LINES],
    /// Where in each line the wanted samples begin.
    start: usize,
}

type LumaWindow = Window<16, 3, 21>;
type ChromaWindow = Window<8, 2, 9>;

impl<const N: usize, const T: usize, const LINES: usize> Window<N, T, LINES> {
    const EMPTY: Self = Self {
        lines: [[[0; N]; T]; LINES],
        start: 0,
    };

    /// Gathers `lines` of the window whose corner is (`x`, `y`). Outside the picture its edges
    /// repeat.
    #[inline(always)]
    fn gather(
        &mut self,
        picture: &Picture,
        plane: impl Fn(&Tile) -> &Plane<N>,
        (x, y): (isize, isize),
        lines: Range<usize>,
    ) {
        let last_column = picture.format.columns as isize - 1;
        let last_line = (picture.format.rows * N) as isize - 1;
        let first = x.div_euclid(N as isize);
        self.start = x.rem_euclid(N as isize) as usize;
        let mut next = lines.start;
        while next < lines.end {
            let wanted = y + next as isize;
            let line = wanted.max(0).min(last_line) as usize;
            let row = &picture.rows[line / N];
            let tiles: [_; T] =
                from_fn(|i| plane(&row[(first + i as isize).max(0).min(last_column) as usize]));
            let count = if wanted == line as isize {
                (N - line % N).min(lines.end - next)
            } else {
                1
            };
            for (target, line) in self.lines[next..next + count].iter_mut().zip(line % N..N) {
                for (piece, tile) in target.iter_mut().zip(tiles) {
                    *piece = tile[line];
                }
            }
            next += count;
        }
        if first < 0 || first + T as isize > last_column + 1 {
            self.repeat_edges(first, last_column, lines);
        }
    }

    #[cold]
    fn repeat_edges(&mut self, first: isize, last_column: isize, lines: Range<usize>) {
        for (i, column) in (first..).take(T).enumerate() {
            if column < 0 || column > last_column {
                let edge = if column < 0 { 0 } else { N - 1 };
                for line in &mut self.lines[lines.clone()] {
                    line[i] = [line[i][edge]; N];
                }
            }
        }
    }

    #[inline(always)]
    fn samples<const W: usize>(&self, x: usize, y: usize) -> [u8; W] {
        let mut samples = [0; W];
        samples.copy_from_slice(&self.lines[y].as_flattened()[self.start % N + x..][..W]);
        samples
    }

    #[inline(always)]
    fn lanes(&self, x: usize, y: usize) -> Lanes {
        widen(self.samples(x, y))
    }
}

/// The six-tap filter, unscaled.
#[inline(always)]
fn six_taps(tap: impl Fn(usize) -> Lanes) -> Lanes {
    let inner = ((tap(2) + tap(3)) << 2) - (tap(1) + tap(4));
    tap(0) + tap(5) + inner + (inner << 2)
}

/// The filter over unscaled sums, scaled.
#[inline(always)]
fn six_taps_again(tap: impl Fn(usize) -> Lanes) -> Lanes {
    let (a, b, c) = (tap(0) + tap(5), tap(1) + tap(4), tap(2) + tap(3));
    // (a - 5b + 20c) / 16 in 16 bits. It saturates only where the result clips.
    let quarter: Lanes = (a - b) >> 2;
    let sum: Lanes = ((quarter - b).saturating_add(c) >> 2) + c;
    (sum + 32) >> 6
}

/// Where the samples of a prediction lie between the whole ones, with an offset of 0 or 1.
#[derive(Clone, Copy)]
enum Grid {
    Whole { x: usize, y: usize },
    HalfAcross { y: usize },
    HalfDown { x: usize },
    Centre,
}

/// Interpolates `STRIPS` strips at one grid. The window begins two samples left of and above the
/// block.
#[inline(never)]
fn interpolate<const STRIPS: usize>(window: &LumaWindow, grid: Grid, out: &mut [[u8; 16]]) {
    #[inline(always)]
    fn fill<const STRIPS: usize>(out: &mut [[u8; 16]], strip: impl Fn(usize, usize) -> Lanes) {
        for (y, line) in out.iter_mut().take(16).enumerate() {
            *line = narrow(
                strip(0, y),
                if STRIPS == 2 {
                    strip(8, y)
                } else {
                    Lanes::ZERO
                },
            );
        }
    }
    let scaled = |sums: Lanes| (sums + 16) >> 5;
    let across = |x, y| six_taps(|tap| window.lanes(x + tap, y));
    match grid {
        Grid::Whole { x, y } => {
            for (i, line) in out.iter_mut().enumerate() {
                *line = window.samples(2 + x % 2, 2 + y + i);
            }
        }
        Grid::HalfAcross { y: down } => {
            fill::<STRIPS>(out, |x, y| scaled(across(x, 2 + down % 2 + y)))
        }
        Grid::HalfDown { x: right } => fill::<STRIPS>(out, |x, y| {
            scaled(six_taps(|tap| window.lanes(2 + right % 2 + x, y + tap)))
        }),
        Grid::Centre => {
            let mut sums = [[Lanes::ZERO; STRIPS]; 21];
            for (y, line) in sums[..out.len() + 5].iter_mut().enumerate() {
                for (strip, sum) in line.iter_mut().enumerate() {
                    *sum = across(8 * strip, y);
                }
            }
            fill::<STRIPS>(out, |x, y| six_taps_again(|tap| sums[y + tap][x / 8]));
        }
    }
}

/// Replaces each of `samples` by its rounded mean with one of `others`.
#[inline]
pub fn average(samples: &mut [u8], others: &[u8]) {
    for (a, &b) in samples.iter_mut().zip(others) {
        *a = ((u16::from(*a) + u16::from(b) + 1) >> 1) as u8;
    }
}

/// Predicts partitions. It holds scratch space only.
pub struct Compensator {
    luma: LumaWindow,
    chroma: [ChromaWindow; 2],
}

impl Compensator {
    pub fn new() -> Self {
        Self {
            luma: Window::EMPTY,
            chroma: [Window::EMPTY; 2],
        }
    }

    /// Predicts all planes of `area` in the macroblock at `place`.
    pub fn predict(
        &mut self,
        picture: &Picture,
        place: (usize, usize),
        area: Area,
        vector: Vector,
        tile: &mut Tile,
    ) {
        if area == Area::WHOLE && vector == Vector::ZERO {
            *tile = picture.rows[place.1][place.0];
            return;
        }
        self.predict_luma(picture, place, area, vector, &mut tile.luma);
        let corner = displaced::<8>(place, area, vector);
        for (i, window) in self.chroma.iter_mut().enumerate() {
            window.gather(
                picture,
                |tile| &tile.chroma[i],
                corner,
                0..area.height * 2 + 1,
            );
        }
        match area.width {
            4 => self.filter_chroma::<8>(area, vector, &mut tile.chroma),
            2 => self.filter_chroma::<4>(area, vector, &mut tile.chroma),
            _ => self.filter_chroma::<2>(area, vector, &mut tile.chroma),
        }
    }

    pub fn predict_luma(
        &mut self,
        picture: &Picture,
        place: (usize, usize),
        area: Area,
        vector: Vector,
        plane: &mut Plane<16>,
    ) {
        let (x, y) = displaced::<16>(place, area, vector);
        let height = area.height * 4;
        let lines = if vector.y & 3 == 0 {
            2..height + 2
        } else {
            0..height + 5
        };
        self.luma
            .gather(picture, |tile| &tile.luma, (x - 2, y - 2), lines);
        match area.width {
            4 => self.filter_luma::<16>(area, vector, plane),
            2 => self.filter_luma::<8>(area, vector, plane),
            _ => self.filter_luma::<4>(area, vector, plane),
        }
    }

    fn filter_luma<const W: usize>(&self, area: Area, vector: Vector, plane: &mut Plane<16>) {
        let (across, down) = ((vector.x & 3) as usize, (vector.y & 3) as usize);
        let (x, y) = (across / 3, down / 3);
        // A quarter position is the mean of the two nearest half or whole ones.
        let (first, second) = match (across, down) {
            (0, 0) => (Grid::Whole { x, y }, None),
            (2, 0) => (Grid::HalfAcross { y }, None),
            (0, 2) => (Grid::HalfDown { x }, None),
            (2, 2) => (Grid::Centre, None),
            (_, 0) => (Grid::HalfAcross { y }, Some(Grid::Whole { x, y })),
            (0, _) => (Grid::HalfDown { x }, Some(Grid::Whole { x, y })),
            (2, _) => (Grid::Centre, Some(Grid::HalfAcross { y })),
            (_, 2) => (Grid::Centre, Some(Grid::HalfDown { x })),
            _ => (Grid::HalfAcross { y }, Some(Grid::HalfDown { x })),
        };
        let interpolate = if W == 16 {
            interpolate::<2>
        } else {
            interpolate::<1>
        };
        let predict = |block: &mut [[u8; 16]]| {
            interpolate(&self.luma, first, block);
            if let Some(second) = second {
                let mut other = [[0; 16]; 16];
                interpolate(&self.luma, second, &mut other[..block.len()]);
                average(block.as_flattened_mut(), other.as_flattened());
            }
        };
        let lines = &mut plane[area.y * 4..][..area.height * 4];
        if W == 16 {
            return predict(lines);
        }
        let mut block = [[0; 16]; 16];
        predict(&mut block[..lines.len()]);
        for (line, samples) in lines.iter_mut().zip(&block) {
            line[area.x * 4..][..W].copy_from_slice(&samples[..W]);
        }
    }

    fn filter_chroma<const W: usize>(
        &self,
        area: Area,
        vector: Vector,
        planes: &mut [Plane<8>; 2],
    ) {
        let (across, down) = (Lanes::splat(vector.x & 7), Lanes::splat(vector.y & 7));
        let blend = |a: Lanes, b: Lanes, weight: Lanes| -> Lanes { (a << 3) + (b - a) * weight };
        let line = |i: usize, y| {
            blend(
                self.chroma[i].lanes(0, y),
                self.chroma[i].lanes(1, y),
                across,
            )
        };
        let mut upper = [line(0, 0), line(1, 0)];
        for y in 0..(area.height * 2).min(8) {
            let lower = [line(0, y + 1), line(1, y + 1)];
            let scaled = |i: usize| (blend(upper[i], lower[i], down) + 32) >> 6;
            let both = narrow(scaled(0), scaled(1));
            for (plane, samples) in planes.iter_mut().zip(both.as_chunks::<8>().0) {
                plane[area.y * 2 + y][area.x * 2..][..W].copy_from_slice(&samples[..W]);
            }
            upper = lower;
        }
    }
}

/// The whole sample at which the prediction of `area` begins, in a plane of `N` a macroblock.
fn displaced<const N: usize>(place: (usize, usize), area: Area, vector: Vector) -> (isize, isize) {
    let along = |macroblock: usize, block: usize, part: i16| {
        (macroblock * N + block * N / 4) as isize + isize::from(part).div_euclid(64 / N as isize)
    };
    (
        along(place.0, area.x, vector.x),
        along(place.1, area.y, vector.y),
    )
}

/// How many rows of its reference picture a macroblock in `row` can read, if the picture is that
/// tall, when none of its vectors points further down than `down`.
pub fn rows_read(row: usize, down: i16) -> usize {
    let last_line = (row * 16 + 15 + 3).saturating_add_signed((down >> 2).into());
    last_line / 16 + 1
}
