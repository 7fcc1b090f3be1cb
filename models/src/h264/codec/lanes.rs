//! Eight 16-bit values at once, for the loops that the compiler does not vectorise by itself.

use wide::bytemuck::cast;
use wide::{i16x8, u8x16, u64x2};

use super::picture::Plane;

pub type Lanes = i16x8;

#[inline(always)]
pub fn widen(samples: [u8; 8]) -> Lanes {
    Lanes::from_u8x16_low(cast([samples, [0; 8]]))
}

/// Clips to the range of a sample.
#[inline(always)]
pub fn narrow(low: Lanes, high: Lanes) -> [u8; 16] {
    u8x16::narrow_i16x8(low, high).to_array()
}

/// `a × b × 2^shift`, rounded. The product may exceed 16 bits as long as the result does not.
#[inline(always)]
pub fn scaled_product(a: Lanes, b: Lanes, shift: i32) -> Lanes {
    let (low, down) = (a * b, shift.unsigned_abs());
    if shift >= 0 {
        return low << down;
    }
    let kept = (low.cast_unsigned() >> down).cast_signed();
    (a.mul_keep_high(b) << (16 - down) | kept) + (low >> (down - 1) & Lanes::ONE)
}

/// The lower halves of both, and the upper halves.
#[inline(always)]
pub fn halves(a: Lanes, b: Lanes) -> [Lanes; 2] {
    let (a, b): (u64x2, u64x2) = (cast(a), cast(b));
    [cast(a.interleave_low(b)), cast(a.interleave_high(b))]
}

/// Transposes a 4×4 block. Interleaving the halves of a square log2(side) times does that.
#[inline(always)]
pub fn transpose_block([a, b]: [Lanes; 2]) -> [Lanes; 2] {
    let (a, b) = (a.interleave_low(b), a.interleave_high(b));
    [a.interleave_low(b), a.interleave_high(b)]
}

pub fn transpose<const N: usize>(plane: &mut Plane<N>) {
    let lines = plane.as_flattened_mut().as_chunks_mut::<16>().0;
    let mut vectors = [u8x16::ZERO; 16];
    for (vector, line) in vectors.iter_mut().zip(&*lines) {
        *vector = u8x16::from_array(*line);
    }
    vectors = interleave::<N>(interleave::<N>(interleave::<N>(vectors)));
    if N == 16 {
        vectors = interleave::<N>(vectors);
    }
    for (vector, line) in vectors.iter().zip(lines) {
        *line = vector.to_array();
    }
}

#[inline(always)]
fn interleave<const N: usize>(from: [u8x16; 16]) -> [u8x16; 16] {
    let (mut to, half) = (from, N * N / 32);
    for i in 0..half {
        to[2 * i] = from[i].interleave_low(from[half + i]);
        to[2 * i + 1] = from[i].interleave_high(from[half + i]);
    }
    to
}
