//! Intra prediction (clause 8.3). A mode gives `None` if it needs a neighbour that is missing.

use std::array::from_fn;

use super::neighbours::Neighbours;
use super::picture::{Plane, Tile};

/// The mode of a block that is always possible.
pub const BLOCK_DC: u8 = 2;

/// A way to predict a whole plane of a macroblock.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Vertical,
    Horizontal,
    Dc,
    Plane,
}

impl Mode {
    /// The modes by their codes for luma.
    pub const LUMA: [Self; 4] = [Self::Vertical, Self::Horizontal, Self::Dc, Self::Plane];
    /// The modes by their codes for chroma.
    pub const CHROMA: [Self; 4] = [Self::Dc, Self::Horizontal, Self::Vertical, Self::Plane];
}

/// The rounded mean of the samples on the sides that are there.
#[inline]
pub fn mean(a: Option<&[u8]>, b: Option<&[u8]>) -> u8 {
    let sum = |side: &[u8]| {
        side.iter()
            .map(|&sample| usize::from(sample))
            .sum::<usize>()
    };
    match (a, b) {
        (Some(a), Some(b)) => ((sum(a) + sum(b) + a.len()) / (2 * a.len())) as u8,
        (Some(side), None) | (None, Some(side)) => {
            ((sum(side) + side.len() / 2) / side.len()) as u8
        }
        (None, None) => 128,
    }
}

/// Predicts the luma plane of a macroblock, or one of its chroma planes.
pub fn predict<const N: usize>(mode: Mode, around: Neighbours<Plane<N>>) -> Option<Plane<N>> {
    let above = around.above.map(|plane| plane[N - 1]);
    let left: Option<[u8; N]> = around.left.map(|plane| from_fn(|y| plane[y][N - 1]));
    Some(match mode {
        Mode::Vertical => [above?; N],
        Mode::Horizontal => left?.map(|sample| [sample; N]),
        Mode::Dc => flat(above.as_ref(), left.as_ref()),
        Mode::Plane => sloped(above?, left?, around.above_left?[N - 1][N - 1]),
    })
}

fn flat<const N: usize>(above: Option<&[u8; N]>, left: Option<&[u8; N]>) -> Plane<N> {
    if N == 16 {
        return [[mean(above.map(|side| &side[..]), left.map(|side| &side[..])); N]; N];
    }
    // Each chroma block has its own mean, and those off the diagonal prefer the side they touch.
    let means: [u8; 4] = from_fn(|block| {
        let above = above.map(|side| &side[block % 2 * 4..][..4]);
        let left = left.map(|side| &side[block / 2 * 4..][..4]);
        match block {
            1 => mean(above.or(left), None),
            2 => mean(left.or(above), None),
            _ => mean(above, left),
        }
    });
    from_fn(|y| from_fn(|x| means[y / 4 * 2 + x / 4]))
}

fn sloped<const N: usize>(above: [u8; N], left: [u8; N], corner: u8) -> Plane<N> {
    let slope = |side: [u8; N]| {
        let term = |i: usize| {
            let near = if i == N / 2 {
                corner
            } else {
                side[N / 2 - 1 - i]
            };
            i as i32 * (i32::from(side[N / 2 - 1 + i]) - i32::from(near))
        };
        let weight = if N == 16 { 5 } else { 34 };
        ((weight * (1..=N / 2).map(term).sum::<i32>() + 32) >> 6) as i16
    };
    let (across, down) = (slope(above), slope(left));
    let centre = 16 * (i16::from(above[N - 1]) + i16::from(left[N - 1]) + 1);
    let from_centre = |i: usize| i as i16 - (N as i16 / 2 - 1);
    from_fn(|y| {
        let line = centre + down * from_centre(y);
        from_fn(|x| ((line + across * from_centre(x)) >> 5).clamp(0, 255) as u8)
    })
}

/// The samples around a 4×4 luma block.
pub struct Border {
    left: Option<[u8; 4]>,
    corner: Option<u8>,
    above: Option<[u8; 4]>,
    above_right: Option<[u8; 4]>,
}

impl Border {
    /// `current` holds the blocks that come before `block` in coding order.
    #[inline]
    pub fn new(current: &Plane<16>, around: Neighbours<Tile>, block: usize) -> Self {
        let around = around.map(|tile| tile.map(|tile| &tile.luma));
        let (x, y) = (block % 4 * 4, block / 4 % 4 * 4);
        let (column, line) = ((x + 15) % 16, (y + 15) % 16);
        let own = Some(current);
        let (left, above, corner) = match (x, y) {
            (0, 0) => (around.left, around.above, around.above_left),
            (0, _) => (around.left, own, around.left),
            (_, 0) => (own, around.above, around.above),
            _ => (own, own, own),
        };
        let above_right = match block {
            3 => around.above_right,
            5 | 7 | 11 | 13 | 15 => None,
            _ => above,
        };
        Self {
            left: left.map(|plane| from_fn(|i| plane[y + i][column])),
            corner: corner.map(|plane| plane[line][column]),
            above: above.map(|plane| from_fn(|i| plane[line][x + i])),
            above_right: above_right.map(|plane| from_fn(|i| plane[line][(x + 4) % 16 + i])),
        }
    }

    /// Predicts the block in one of the nine modes.
    #[inline]
    pub fn predict(&self, mode: u8) -> Option<Plane<4>> {
        let Self {
            left,
            corner,
            above,
            ..
        } = *self;
        let possible = match mode {
            0 => return Some([above?; 4]),
            1 => return Some(left?.map(|sample| [sample; 4])),
            BLOCK_DC => {
                let (above, left) = (above.as_ref(), left.as_ref());
                return Some([[mean(above.map(|s| &s[..]), left.map(|s| &s[..])); 4]; 4]);
            }
            3 | 7 => above.is_some(),
            8 => left.is_some(),
            _ => above.is_some() && left.is_some() && corner.is_some(),
        };
        possible.then(|| self.diagonal(mode))
    }

    fn diagonal(&self, mode: u8) -> Plane<4> {
        let [i, j, k, l] = self.left.unwrap_or_default();
        let [a, b, c, d] = self.above.unwrap_or_default();
        let [e, f, g, h] = self.above_right.unwrap_or([d; 4]);
        // One path up the left side and along the top, with both ends doubled.
        let path = [
            l,
            l,
            k,
            j,
            i,
            self.corner.unwrap_or(0),
            a,
            b,
            c,
            d,
            e,
            f,
            g,
            h,
            h,
        ];
        let at = |n: usize| u16::from(path[n]);
        let two = |n| (at(n) + at(n + 1)).div_ceil(2) as u8;
        let three = |n| ((at(n - 1) + 2 * at(n) + at(n + 1) + 2) / 4) as u8;
        match mode {
            3 => from_fn(|y| from_fn(|x| three(7 + x + y))),
            4 => from_fn(|y| from_fn(|x| three(5 + x - y))),
            5 => [
                [two(5), two(6), two(7), two(8)],
                [three(5), three(6), three(7), three(8)],
                [three(4), two(5), two(6), two(7)],
                [three(3), three(5), three(6), three(7)],
            ],
            6 => [
                [two(4), three(5), three(6), three(7)],
                [two(3), three(4), two(4), three(5)],
                [two(2), three(3), two(3), three(4)],
                [two(1), three(2), two(2), three(3)],
            ],
            7 => [
                from_fn(|x| two(6 + x)),
                from_fn(|x| three(7 + x)),
                from_fn(|x| two(7 + x)),
                from_fn(|x| three(8 + x)),
            ],
            _ => [
                [two(3), three(3), two(2), three(2)],
                [two(2), three(2), two(1), three(1)],
                [two(1), three(1), l, l],
                [l; 4],
            ],
        }
    }
}

/// Puts the prediction of a 4×4 block in its place.
#[inline]
pub fn place(plane: &mut Plane<16>, block: usize, samples: &Plane<4>) {
    for (line, samples) in plane[block / 4 % 4 * 4..].iter_mut().zip(samples) {
        line.as_chunks_mut().0[block % 4] = *samples;
    }
}
