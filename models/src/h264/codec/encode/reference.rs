//! A reference picture, interpolated once for the many vectors that a search tries.

use crate::h264::codec::Picture;
use crate::h264::codec::inter::{Compensator, average};
use crate::h264::codec::motion::{Area, Vector};

/// How far the planes reach beyond each edge, in samples.
const MARGIN: usize = 32;
/// The longest part of a vector, in quarter samples. Level 3 allows no more.
const RANGE: isize = 1023;

pub struct Reference {
    pub(super) picture: Picture,
    /// Luma at the whole positions, and half a sample right, down, and both.
    planes: [Vec<u8>; 4],
    stride: usize,
}

impl Reference {
    pub fn new(picture: Picture) -> Self {
        let (columns, rows) = (picture.format.columns, picture.format.rows);
        let (border, stride) = (MARGIN / 16, columns * 16 + 2 * MARGIN);
        let mut compensator = Compensator::new();
        let mut block = [[0; 16]; 16];
        let planes = [(0, 0), (2, 0), (0, 2), (2, 2)].map(|(x, y)| {
            let vector = Vector { x, y }.plus(-4 * MARGIN as i16, -4 * MARGIN as i16);
            let mut plane = vec![0; stride * (rows + 2 * border) * 16];
            for (row, lines) in plane.chunks_exact_mut(16 * stride).enumerate() {
                for column in 0..columns + 2 * border {
                    compensator.predict_luma(
                        &picture,
                        (column, row),
                        Area::WHOLE,
                        vector,
                        &mut block,
                    );
                    for (line, samples) in lines.chunks_exact_mut(stride).zip(&block) {
                        line[column * 16..][..16].copy_from_slice(samples);
                    }
                }
            }
            plane
        });
        Self {
            picture,
            planes,
            stride,
        }
    }

    /// The least and the greatest vector of the macroblock at `place`.
    pub(super) fn bounds(&self, (column, row): (usize, usize)) -> (Vector, Vector) {
        let format = self.picture.format;
        let reach = |blocks: usize| (4 * (blocks * 16 + MARGIN - 4) as isize).min(RANGE - 3) as i16;
        (
            Vector {
                x: -reach(column),
                y: -reach(row),
            },
            Vector {
                x: reach(format.columns - 1 - column),
                y: reach(format.rows - 1 - row),
            },
        )
    }

    /// The prediction of the block whose corner is the sample (`x`, `y`), for a vector in bounds.
    #[inline]
    pub(super) fn predict<const W: usize, const H: usize>(
        &self,
        (x, y): (usize, usize),
        vector: Vector,
    ) -> [[u8; W]; H] {
        let quarters = |at: usize, part: i16| (4 * (at + MARGIN)).wrapping_add_signed(part.into());
        let (x, y) = (quarters(x, vector.x), quarters(y, vector.y));
        // The two nearest positions in half samples. Of two diagonals, it is the one that has
        // neither a whole sample nor a centre.
        let (left, right, mut up, mut down) = (x / 2, x.div_ceil(2), y / 2, y.div_ceil(2));
        if (left + up) % 2 == 0 {
            (up, down) = (down, up);
        }
        let from = |x: usize, y: usize| {
            &self.planes[y % 2 * 2 + x % 2][y / 2 * self.stride + x / 2..]
                [..(H - 1) * self.stride + W]
        };
        let (first, second) = (from(left, up), from(right, down));
        let mut block = [[0; W]; H];
        for (y, line) in block.iter_mut().enumerate() {
            line.copy_from_slice(&first[y * self.stride..][..W]);
        }
        if (x | y) % 2 == 1 {
            let mut other = [[0; W]; H];
            for (y, line) in other.iter_mut().enumerate() {
                line.copy_from_slice(&second[y * self.stride..][..W]);
            }
            average(block.as_flattened_mut(), other.as_flattened());
        }
        block
    }
}
