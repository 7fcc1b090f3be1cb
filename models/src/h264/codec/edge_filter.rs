//! The deblocking filter across one edge (clause 8.7.2).
//!
//! An edge lies between lines of `N` samples: 16 for luma and 8 for chroma. Every column is
//! filtered without a branch, so that the compiler treats them all at once.

use std::array::from_fn;

#[rustfmt::skip]
const ALPHA_FROM_16: [u8; 36] = [
    4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36,
    40, 45, 50, 56, 63, 71, 80, 90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255,
];
#[rustfmt::skip]
const BETA_FROM_16: [u8; 36] = [
    2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9,
    10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15, 16, 16, 17, 17, 18, 18,
];
/// The largest change, for the strengths 1 to 3.
#[rustfmt::skip]
const CLIP_FROM_16: [[u8; 3]; 36] = [
    [0, 0, 0], [0, 0, 1], [0, 0, 1], [0, 0, 1], [0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 1, 1],
    [1, 1, 1], [1, 1, 1], [1, 1, 1], [1, 1, 2], [1, 1, 2], [1, 1, 2], [1, 1, 2], [1, 2, 3],
    [1, 2, 3], [2, 2, 3], [2, 2, 4], [2, 3, 4], [2, 3, 4], [3, 3, 5], [3, 4, 6], [3, 4, 6],
    [4, 5, 7], [4, 5, 8], [4, 6, 9], [5, 7, 10], [6, 8, 11], [6, 8, 13], [7, 10, 14], [8, 11, 16],
    [9, 12, 18], [10, 13, 20], [11, 15, 23], [13, 17, 25],
];

/// The boundary strength, from 0 to 4, of each quarter of an edge.
pub type Strengths = [u8; 4];

/// Below which differences an edge counts as an artefact.
#[derive(Clone, Copy)]
pub struct Thresholds {
    alpha: i16,
    beta: i16,
    /// By strength; negative where nothing is filtered.
    clips: [i16; 4],
}

impl Thresholds {
    /// Gives `None` for a quantiser so fine that nothing is filtered.
    #[inline]
    pub fn new(qp: u8, alpha_offset: i8, beta_offset: i8) -> Option<Self> {
        let index = |offset| usize::from(qp.saturating_add_signed(offset).min(51)).checked_sub(16);
        let (a, b) = (index(alpha_offset)?, index(beta_offset)?);
        let [one, two, three] = CLIP_FROM_16[a].map(i16::from);
        let (alpha, beta) = (ALPHA_FROM_16[a].into(), BETA_FROM_16[b].into());
        Some(Self {
            alpha,
            beta,
            clips: [-1, one, two, three],
        })
    }

    /// Filters between the four lines `before` an edge and the four `after` it.
    #[inline]
    pub fn filter<const N: usize>(
        &self,
        strengths: Strengths,
        before: &mut [[u8; N]; 4],
        after: &mut [[u8; N]; 4],
    ) {
        if strengths[0] == 4 {
            self.strong(before, after);
        } else {
            let clips = strengths.map(|strength| self.clips[usize::from(strength % 4)]);
            self.normal(&from_fn(|x| clips[x * 4 / N]), before, after);
        }
    }

    #[inline(always)]
    fn is_artefact(&self, p: [i16; 4], q: [i16; 4]) -> bool {
        ((p[0] - q[0]).abs() < self.alpha) & self.is_flat(p, 1) & self.is_flat(q, 1)
    }

    #[inline(always)]
    fn is_flat(&self, side: [i16; 4], depth: usize) -> bool {
        (side[depth] - side[0]).abs() < self.beta
    }

    #[inline(never)]
    fn normal<const N: usize>(
        &self,
        clips: &[i16; N],
        before: &mut [[u8; N]; 4],
        after: &mut [[u8; N]; 4],
    ) {
        let limited = |value: i16, limit: i16| value.max(-limit).min(limit);
        for (x, &clip) in clips.iter().enumerate() {
            let (p, q) = sides(before, after, x);
            let active = self.is_artefact(p, q) & (clip >= 0);
            let (p_flat, q_flat) = (self.is_flat(p, 2), self.is_flat(q, 2));
            let extra = if N == 16 {
                i16::from(p_flat) + i16::from(q_flat)
            } else {
                1
            };
            let limit = if active { clip + extra } else { 0 };
            let delta = limited(((q[0] - p[0]) * 4 + p[1] - q[1] + 4) >> 3, limit);
            before[3][x] = (p[0] + delta).clamp(0, 255) as u8;
            after[0][x] = (q[0] - delta).clamp(0, 255) as u8;
            if N == 16 {
                let middle = (p[0] + q[0] + 1) >> 1;
                let second = |side: [i16; 4], flat: bool| {
                    let limit = if active & flat { clip } else { 0 };
                    (side[1] + limited((side[2] + middle - 2 * side[1]) >> 1, limit)) as u8
                };
                (before[2][x], after[1][x]) = (second(p, p_flat), second(q, q_flat));
            }
        }
    }

    #[inline(never)]
    fn strong<const N: usize>(&self, before: &mut [[u8; N]; 4], after: &mut [[u8; N]; 4]) {
        for x in 0..N {
            let (p, q) = sides(before, after, x);
            [before[3][x], before[2][x], before[1][x]] = self.smooth::<N>(p, q);
            [after[0][x], after[1][x], after[2][x]] = self.smooth::<N>(q, p);
        }
    }

    /// The three samples nearest the edge on the side `p`, after the strong filter.
    #[inline(always)]
    fn smooth<const N: usize>(&self, p: [i16; 4], q: [i16; 4]) -> [u8; 3] {
        let active = self.is_artefact(p, q);
        let close = (p[0] - q[0]).abs() < (self.alpha >> 2) + 2;
        let deep = (N == 16) & active & close & self.is_flat(p, 2);
        let inner = p[1] + p[0] + q[0];
        let shallow = if active {
            (2 * p[1] + p[0] + q[1] + 2) >> 2
        } else {
            p[0]
        };
        [
            if deep {
                (p[2] + 2 * inner + q[1] + 4) >> 3
            } else {
                shallow
            } as u8,
            if deep { (p[2] + inner + 2) >> 2 } else { p[1] } as u8,
            if deep {
                (2 * p[3] + 3 * p[2] + inner + 4) >> 3
            } else {
                p[2]
            } as u8,
        ]
    }
}

/// The samples of column `x` on either side, counted from the edge.
#[inline(always)]
fn sides<const N: usize>(
    before: &[[u8; N]; 4],
    after: &[[u8; N]; 4],
    x: usize,
) -> ([i16; 4], [i16; 4]) {
    (
        from_fn(|i| before[3 - i][x].into()),
        from_fn(|i| after[i][x].into()),
    )
}
