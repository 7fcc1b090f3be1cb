//! Intra prediction of 8×8 luma blocks (clause 8.3.2).
//!
//! The samples around a block form one *path*: up the left side, through the corner and along the
//! top. The diagonal modes only pick from means of two or three samples along it.

use std::array::from_fn;

use super::intra::{BLOCK_DC, mean};
use super::neighbours::Neighbours;
use super::picture::{Plane, Tile};

const CORNER: usize = 8;
/// The path's 25 samples, and copies of its last up to a length that suits vector instructions.
type Path = [u8; 32];

/// For the modes 3 to 8, where each sample lies among the means of two, followed by those of three.
const PICKS: [[u8; 64]; 6] = {
    let mut picks = [[0; 64]; 6];
    let mut i = 0;
    while i < 6 * 64 {
        picks[i / 64][i % 64] = pick(i / 64 + 3, i as i32 % 8, i as i32 / 8 % 8) as u8;
        i += 1;
    }
    picks
};

const fn pick(mode: usize, x: i32, y: i32) -> i32 {
    const THREE: i32 = 32;
    match mode {
        3 => THREE + 10 + x + y,
        4 => THREE + 8 + x - y,
        5 if 2 * x - y < -1 => THREE + 9 + 2 * x - y,
        5 => y % 2 * THREE + 8 + x - y / 2,
        6 if 2 * y - x < -1 => THREE + 7 - 2 * y + x,
        6 => x % 2 * (THREE + 1) + 7 - y + x / 2,
        7 => y % 2 * (THREE + 1) + 9 + x + y / 2,
        // The last place among the means of two holds the path's first sample.
        _ if x + 2 * y > 13 => THREE - 1,
        _ => x % 2 * THREE + 6 - y - x / 2,
    }
}

/// The path with each end doubled.
#[inline(always)]
fn padded(path: &Path) -> [u8; 34] {
    let mut padded = [path[24]; 34];
    padded[0] = path[0];
    padded[1..26].copy_from_slice(&path[..25]);
    padded
}

#[inline(always)]
fn means_of_three(path: &Path) -> Path {
    let path = padded(path);
    let at = |i: usize| u16::from(path[i]);
    from_fn(|i| ((at(i) + 2 * at(i + 1) + at(i + 2) + 2) / 4) as u8)
}

/// Predicts a quarter of `current`, which holds the quarters before it. Gives `None` if the mode
/// needs a neighbour that is missing.
pub fn predict(
    current: &mut Plane<16>,
    around: Neighbours<Tile>,
    quarter: usize,
    mode: u8,
) -> Option<()> {
    let around = around.map(|tile| tile.map(|tile| &tile.luma));
    let own = Some(&*current);
    let (left, above, corner, above_right) = match quarter {
        0 => (around.left, around.above, around.above_left, around.above),
        1 => (own, around.above, around.above, around.above_right),
        2 => (around.left, own, around.left, own),
        _ => (own, own, own, None),
    };
    let (half, y) = (quarter % 2, quarter / 2 % 2 * 8);
    let (column, line) = ((half * 8 + 15) % 16, (y + 15) % 16);
    let mut raw = [0; 32];
    if let Some(plane) = left {
        raw[..CORNER].copy_from_slice(&from_fn::<_, 8, _>(|i| plane[y + 7 - i][column]));
    }
    if let Some(plane) = above {
        let near: [u8; 8] = plane[line].as_chunks().0[half];
        let far = above_right.map_or([near[7]; 8], |plane| plane[line].as_chunks().0[1 - half]);
        raw[CORNER + 1..25].copy_from_slice([near, far].as_flattened());
    }
    raw[CORNER] = corner.map_or(0, |plane| plane[line][column]);
    let mut path = means_of_three(&raw);
    if corner.is_none() {
        for (end, next) in [(CORNER - 1, CORNER - 2), (CORNER + 1, CORNER + 2)] {
            path[end] = ((3 * u16::from(raw[end]) + u16::from(raw[next]) + 2) / 4) as u8;
        }
    }

    let (left, above) = (
        left.map(|_| &path[..CORNER]),
        above.map(|_| &path[CORNER + 1..][..8]),
    );
    let block: Plane<8> = match mode {
        0 => [*above?.first_chunk()?; 8],
        1 => left.map(|left| from_fn(|y| [left[7 - y]; 8]))?,
        BLOCK_DC => [[mean(above, left); 8]; 8],
        3 | 7 => above.map(|_| diagonal(&path, mode))?,
        8 => left.map(|_| diagonal(&path, mode))?,
        _ => left.and(above).and(corner).map(|_| diagonal(&path, mode))?,
    };
    for (line, samples) in current[y..].iter_mut().zip(block) {
        line.as_chunks_mut().0[half] = samples;
    }
    Some(())
}

fn diagonal(path: &Path, mode: u8) -> Plane<8> {
    let long = padded(path);
    let mut two = from_fn(|i| ((u16::from(long[i + 1]) + u16::from(long[i + 2]) + 1) >> 1) as u8);
    two[31] = path[0];
    let (means, picks) = ([two, means_of_three(path)], &PICKS[usize::from(mode - 3)]);
    from_fn(|y| from_fn(|x| means.as_flattened()[usize::from(picks[y * 8 + x]) % 64]))
}
