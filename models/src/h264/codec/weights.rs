//! How the predictions from two lists are joined, or one is faded (clause 8.4.2.3).

use super::inter::average;
use super::lanes::{Lanes, narrow, widen};
use super::motion::{Area, UNUSED};
use super::picture::{Plane, Tile};

/// A factor and an offset, for luma and both chroma planes.
pub type Weight = [(i16, i16); 3];

pub enum Weights {
    /// One prediction stays as it is, and two are averaged.
    Plain,
    /// For each pair of reference indices, the second prediction's share in 64ths.
    Implicit(Vec<Vec<i16>>),
    /// As the slice header says, for each entry of each list. Factors are in units of 2^-`shifts`.
    Explicit {
        shifts: [u8; 3],
        lists: [Vec<Weight>; 2],
    },
}

/// `(first × factors[0] + second × factors[1]) / 2^(shift + 1) + offset`, rounded.
#[derive(Clone, Copy)]
struct Blend {
    factors: [i16; 2],
    shift: u8,
    offset: i16,
}

impl Blend {
    const MEAN: Self = Self {
        factors: [1, 1],
        shift: 0,
        offset: 0,
    };

    fn is_mean(self) -> bool {
        self.factors == [1 << self.shift; 2] && self.offset == 0
    }

    #[inline(always)]
    fn apply<const N: usize>(self, area: Area, first: &mut Plane<N>, second: &Plane<N>) {
        if area == Area::WHOLE {
            return self.run(first.as_flattened_mut(), second.as_flattened());
        }
        // A narrow area takes whole lines too, which costs less than gathering its samples.
        let (lines, start) = (
            area.y * N / 4..(area.y + area.height) * N / 4,
            area.x * N / 4,
        );
        let mut blended = *first;
        self.run(
            blended[lines.clone()].as_flattened_mut(),
            second[lines.clone()].as_flattened(),
        );
        for (line, blended) in first[lines.clone()].iter_mut().zip(&blended[lines]) {
            match area.width {
                4 => *line = *blended,
                _ => line[start..][..N / 2].copy_from_slice(&blended[start..][..N / 2]),
            }
        }
    }

    /// The length is a multiple of 16.
    #[inline]
    fn run(self, first: &mut [u8], second: &[u8]) {
        if self.is_mean() {
            return average(first, second);
        }
        let (a, b) = (Lanes::splat(self.factors[0]), Lanes::splat(self.factors[1]));
        let (rounding, shift) = (1 << self.shift, u32::from(self.shift));
        if self.shift == 5 && self.factors[0] + self.factors[1] == 64 && self.offset == 0 {
            // Implicit weights, whose sum fits in 16 bits.
            return mix(first, second, |x, y| (x * a + y * b + 32) >> 6);
        }
        mix(first, second, |x, y| {
            // Each term fits in 16 bits, but their sum may not, so it is halved as it is formed.
            let (x, y) = (x * a + rounding / 2, y * b + (rounding - rounding / 2));
            let half: Lanes = (x & y) + ((x ^ y) >> 1);
            (half >> shift).saturating_add(Lanes::splat(self.offset))
        });
    }
}

#[inline(always)]
fn mix(first: &mut [u8], second: &[u8], blend: impl Fn(Lanes, Lanes) -> Lanes) {
    for (first, second) in first
        .as_chunks_mut::<16>()
        .0
        .iter_mut()
        .zip(second.as_chunks::<16>().0)
    {
        let half = |i: usize| {
            blend(
                widen(first.as_chunks().0[i]),
                widen(second.as_chunks().0[i]),
            )
        };
        *first = narrow(half(0), half(1));
    }
}

impl Weights {
    /// Finishes a `part` of one or more quarters, which uses these `references`. `tile` holds the
    /// prediction from the first list that it uses, and `second` that from the other, if any.
    #[inline]
    pub fn apply(&self, references: [u8; 2], part: Area, tile: &mut Tile, second: &Tile) {
        let is_double = !references.contains(&UNUSED);
        let [a, b] = references.map(usize::from);
        let blends = match self {
            Self::Plain | Self::Implicit(_) if !is_double => return,
            Self::Plain => [Blend::MEAN; 3],
            Self::Implicit(shares) => {
                [Blend {
                    factors: [64 - shares[a][b], shares[a][b]],
                    shift: 5,
                    offset: 0,
                }; 3]
            }
            Self::Explicit { shifts, lists } => {
                // One prediction is weighted as two equal ones are.
                let (a, b) = (lists[0].get(a), lists[1].get(b));
                let (Some(a), Some(b)) = (a.or(b), b.or(a)) else {
                    return;
                };
                let blends = [0, 1, 2].map(|plane| Blend {
                    factors: [a[plane].0, b[plane].0],
                    shift: shifts[plane],
                    offset: (a[plane].1 + b[plane].1 + 1) >> 1,
                });
                if !is_double {
                    if !blends.iter().all(|blend| blend.is_mean()) {
                        blend_planes(blends, part, tile, &{ *tile });
                    }
                    return;
                }
                blends
            }
        };
        blend_planes(blends, part, tile, second);
    }
}

fn blend_planes(blends: [Blend; 3], part: Area, tile: &mut Tile, second: &Tile) {
    blends[0].apply(part, &mut tile.luma, &second.luma);
    for i in 0..2 {
        blends[1 + i].apply(part, &mut tile.chroma[i], &second.chroma[i]);
    }
}
