//! The inverse 8×8 transform (clause 8.5.13).

use std::array::from_fn;

use wide::bytemuck::cast;

use super::lanes::{Lanes, narrow, scaled_product, widen};
use super::picture::Plane;

/// The levels of an 8×8 block, in raster order.
pub type LargeBlock = [i16; 64];

/// By `qp % 6`, for each position.
const SCALES: [LargeBlock; 6] = {
    let classes = [
        [20, 18, 32, 19, 25, 24],
        [22, 19, 35, 21, 28, 26],
        [26, 23, 42, 24, 33, 31],
        [28, 25, 45, 26, 35, 33],
        [32, 28, 51, 30, 40, 38],
        [36, 32, 58, 34, 46, 43],
    ];
    let class_of = [[0, 3, 4, 3], [3, 1, 5, 1], [4, 5, 2, 5], [3, 1, 5, 1]];
    let mut table = [[0; 64]; 6];
    let mut i = 0;
    while i < 6 * 64 {
        table[i / 64][i % 64] = classes[i / 64][class_of[i / 8 % 4][i % 4]];
        i += 1;
    }
    table
};

/// The transform down the columns. A valid stream stays within 16 bits.
#[inline(always)]
fn inverse_columns([a, b, c, d, e, f, g, h]: [Lanes; 8]) -> [Lanes; 8] {
    let (half, quarter) = (
        |x: Lanes| -> Lanes { x >> 1 },
        |x: Lanes| -> Lanes { x >> 2 },
    );
    let (outer, inner) = (c + half(g), half(c) - g);
    let even = [a + e + outer, a - e + inner, a - e - inner, a + e - outer];
    let [p, q, r, s] = [
        f - d - h - half(h),
        b + h - d - half(d),
        h - b + f + half(f),
        d + f + b + half(b),
    ];
    let odd = [
        s - quarter(p),
        quarter(q) - r,
        q + quarter(r),
        p + quarter(s),
    ];
    from_fn(|i| {
        if i < 4 {
            even[i] + odd[i]
        } else {
            even[7 - i] - odd[7 - i]
        }
    })
}

/// Adds the residual of `levels` to a quarter of a plane. `weights` is the scaling matrix.
pub fn add(
    plane: &mut Plane<16>,
    quarter: usize,
    levels: &LargeBlock,
    qp: u8,
    weights: &LargeBlock,
) {
    let lines = |block: &LargeBlock| -> [Lanes; 8] { cast(*block) };
    let (levels, weights, scales) = (
        lines(levels),
        lines(weights),
        lines(&SCALES[usize::from(qp % 6)]),
    );
    let values =
        from_fn(|i| scaled_product(levels[i], weights[i] * scales[i], i32::from(qp / 6) - 6));
    let residual = inverse_columns(Lanes::transpose(inverse_columns(Lanes::transpose(values))));
    for (line, residual) in plane[quarter / 2 % 2 * 8..].iter_mut().zip(residual) {
        let samples = &mut line.as_chunks_mut::<8>().0[quarter % 2];
        let sums = widen(*samples) + (residual.saturating_add(Lanes::splat(32)) >> 6);
        *samples = narrow(sums, sums).as_chunks().0[0];
    }
}
