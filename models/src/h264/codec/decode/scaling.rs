//! Scaling matrices, as parameter sets state them (clauses 7.3.2.1.1.1 and 7.4.2).

use crate::h264::codec::Damage;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::scan::{FULL_SCAN, LARGE_SCAN};
use crate::h264::codec::transform::{Matrices, Quantisation};

/// The default matrices for intra and inter blocks, in raster order (tables 7-3 and 7-4).
#[rustfmt::skip]
const DEFAULT_SMALL: [[i16; 16]; 2] = [
    [6, 13, 20, 28,  13, 20, 28, 32,  20, 28, 32, 37,  28, 32, 37, 42],
    [10, 14, 20, 24,  14, 20, 24, 27,  20, 24, 27, 30,  24, 27, 30, 34],
];
#[rustfmt::skip]
const DEFAULT_LARGE: [[i16; 64]; 2] = [
    [
         6, 10, 13, 16, 18, 23, 25, 27,  10, 11, 16, 18, 23, 25, 27, 29,
        13, 16, 18, 23, 25, 27, 29, 31,  16, 18, 23, 25, 27, 29, 31, 33,
        18, 23, 25, 27, 29, 31, 33, 36,  23, 25, 27, 29, 31, 33, 36, 38,
        25, 27, 29, 31, 33, 36, 38, 40,  27, 29, 31, 33, 36, 38, 40, 42,
    ],
    [
         9, 13, 15, 17, 19, 21, 22, 24,  13, 13, 17, 19, 21, 22, 24, 25,
        15, 17, 19, 21, 22, 24, 25, 27,  17, 19, 21, 22, 24, 25, 27, 28,
        19, 21, 22, 24, 25, 27, 28, 30,  21, 22, 24, 25, 27, 28, 30, 32,
        22, 24, 25, 27, 28, 30, 32, 33,  24, 25, 27, 28, 30, 32, 33, 35,
    ],
];

/// The matrices that one parameter set states. Those that it leaves out follow from others.
#[derive(Default)]
pub struct StatedMatrices {
    small: [Option<[i16; 16]>; 6],
    large: [Option<[i16; 64]>; 2],
}

impl StatedMatrices {
    /// Reads whether there are any, and then up to `count`.
    pub fn read(reader: &mut Reader, count: usize) -> Result<Option<Self>, Damage> {
        if !reader.flag() {
            return Ok(None);
        }
        let mut stated = Self::default();
        for (i, matrix) in stated.small.iter_mut().enumerate() {
            *matrix = read_matrix(reader, FULL_SCAN, DEFAULT_SMALL[i / 3])?;
        }
        for i in 0..count - 6 {
            stated.large[i % 2] = read_matrix(reader, LARGE_SCAN, DEFAULT_LARGE[i % 2])?;
        }
        Ok(Some(stated))
    }

    /// A missing luma matrix is that of `base`, and a missing chroma one the one before it.
    fn over(&self, mut base: Matrices) -> Matrices {
        for (i, stated) in self.small.iter().enumerate() {
            base.small[i] = stated.unwrap_or(base.small[if i % 3 == 0 { i } else { i - 1 }]);
        }
        for (matrix, stated) in base.large.iter_mut().zip(self.large) {
            *matrix = stated.unwrap_or(*matrix);
        }
        base
    }
}

fn read_matrix<const N: usize>(
    reader: &mut Reader,
    scan: &[u8],
    default: [i16; N],
) -> Result<Option<[i16; N]>, Damage> {
    if !reader.flag() {
        return Ok(None);
    }
    let (mut matrix, mut weight, mut repeats) = ([0; N], 8, false);
    for &position in scan {
        if !repeats {
            match (weight + reader.within(128, "a scaling matrix is out of range")? as i16) & 255 {
                0 if position == 0 => return Ok(Some(default)),
                0 => repeats = true,
                next => weight = next,
            }
        }
        matrix[usize::from(position)] = weight;
    }
    Ok(Some(matrix))
}

/// The matrices of a slice, from those of its two parameter sets.
pub fn matrices(sequence: Option<&StatedMatrices>, picture: Option<&StatedMatrices>) -> Matrices {
    if sequence.or(picture).is_none() {
        return Quantisation::FLAT.matrices;
    }
    let defaults = Matrices {
        small: std::array::from_fn(|i| DEFAULT_SMALL[i / 3]),
        large: DEFAULT_LARGE,
    };
    sequence
        .into_iter()
        .chain(picture)
        .fold(defaults, |base, stated| stated.over(base))
}
