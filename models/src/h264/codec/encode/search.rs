//! Motion search in one reference picture.
//!
//! The vectors that the slices will choose are not known yet, so the price of a vector is reckoned
//! from this search's own results for the neighbours.

use std::array::from_fn;
use std::sync::Arc;

use super::cost::{Lambda, absolute, transformed, vector_bits};
use super::reference::Reference;
use super::settings::Settings;
use crate::h264::codec::Picture;
use crate::h264::codec::inter::average;
use crate::h264::codec::motion::{Area, Split, Vector};
use crate::h264::codec::picture::Plane;

const HEXAGON: [(i16, i16); 6] = [(-2, 0), (2, 0), (-1, -2), (1, -2), (-1, 2), (1, 2)];
const DIAMOND: [(i16, i16); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];

#[derive(Clone, Copy, Default)]
pub struct Match {
    pub vector: Vector,
    /// The transformed differences that it leaves.
    pub distortion: u32,
}

/// The best match for each part of each split, unless the split is not worth a search.
pub type Matches = [Option<[Match; 4]>; 4];

/// What a search found for each macroblock.
pub struct Motion {
    pub(super) reference: Arc<Reference>,
    pub(super) matches: Vec<Matches>,
}

/// Searches one picture after another, at the same distance from their references.
#[derive(Clone)]
pub struct Searcher {
    lambda: Lambda,
    /// Each macroblock's vector: in this picture so far, and in the last one from there on.
    field: Vec<Vector>,
}

impl Searcher {
    pub fn new(settings: &Settings) -> Self {
        let field = vec![Vector::ZERO; settings.format.macroblocks()];
        Self {
            lambda: Lambda::new(settings.qp),
            field,
        }
    }

    pub fn search(&mut self, source: &Picture, reference: &Arc<Reference>) -> Motion {
        let columns = source.format.columns;
        let search = |address: usize| {
            let near = |across: isize, down: isize| {
                let other = address.wrapping_add_signed(down * columns as isize + across);
                self.field.get(other).copied().unwrap_or_default()
            };
            let (left, above, corner) = (near(-1, 0), near(0, -1), near(1, -1));
            let expected = Vector::median(left, above, corner);
            let starts = [
                expected,
                Vector::ZERO,
                left,
                above,
                corner,
                near(0, 0),
                near(1, 0),
                near(0, 1),
            ];
            let place = (address % columns, address / columns);
            let target = Target {
                source: &source.tile(address).luma,
                reference,
                place,
            };
            let matches = target.search_splits(self.lambda, &starts);
            self.field[address] = matches[0].unwrap_or_default()[0].vector;
            matches
        };
        let matches = (0..source.format.macroblocks()).map(search).collect();
        Motion {
            reference: reference.clone(),
            matches,
        }
    }
}

/// One macroblock and one reference.
pub struct Target<'a> {
    pub source: &'a Plane<16>,
    pub reference: &'a Reference,
    pub place: (usize, usize),
}

impl Target<'_> {
    /// The first of `starts` is the vector that costs least to code.
    fn search_splits(&self, lambda: Lambda, starts: &[Vector]) -> Matches {
        let mut matches = [None; 4];
        let mut search = |split: Split, starts: &[Vector]| {
            let mut found = [Match::default(); 4];
            for (found, area) in found.iter_mut().zip(split.parts(Area::WHOLE)) {
                *found = match split {
                    Split::Whole => self.block::<16, 16>(area).search::<256>(lambda, starts),
                    Split::Rows => self.block::<16, 8>(area).search::<128>(lambda, starts),
                    Split::Columns => self.block::<8, 16>(area).search::<128>(lambda, starts),
                    Split::Quarters => self.block::<8, 8>(area).search::<64>(lambda, starts),
                };
            }
            *matches[split as usize].insert(found)
        };
        let [whole, ..] = search(Split::Whole, starts);
        if whole.distortion > lambda.estimate(100) {
            let quarters = search(
                Split::Quarters,
                &[whole.vector, starts[0], starts[2], starts[3]],
            );
            let distortion: u32 = quarters.iter().map(|quarter| quarter.distortion).sum();
            if distortion + lambda.estimate(8) < whole.distortion {
                let [a, b, c, d] = quarters.map(|quarter| quarter.vector);
                search(Split::Rows, &[whole.vector, a, b, c, d]);
                search(Split::Columns, &[whole.vector, a, b, c, d]);
            }
        }
        matches
    }

    /// How well `vector` matches a part of the macroblock, unless it is out of bounds.
    pub fn rate(&self, area: Area, vector: Vector) -> Option<Match> {
        match (area.width, area.height) {
            (4, 4) => self.block::<16, 16>(area).rate(vector),
            (4, _) => self.block::<16, 8>(area).rate(vector),
            (_, 4) => self.block::<8, 16>(area).rate(vector),
            _ => self.block::<8, 8>(area).rate(vector),
        }
    }

    /// The distortion that the mean of two predictions leaves, the second from an `other` picture.
    pub fn rate_mean(
        &self,
        area: Area,
        first: Vector,
        other: &Reference,
        second: Vector,
    ) -> Option<u32> {
        match (area.width, area.height) {
            (4, 4) => self.block::<16, 16>(area).rate_mean(first, other, second),
            (4, _) => self.block::<16, 8>(area).rate_mean(first, other, second),
            (_, 4) => self.block::<8, 16>(area).rate_mean(first, other, second),
            _ => self.block::<8, 8>(area).rate_mean(first, other, second),
        }
    }

    fn block<const W: usize, const H: usize>(&self, area: Area) -> Block<'_, W, H> {
        let (x, y) = (area.x * 4, area.y * 4);
        Block {
            samples: from_fn(|line| self.source[y + line].as_chunks().0[x / W]),
            reference: self.reference,
            corner: (self.place.0 * 16 + x, self.place.1 * 16 + y),
            bounds: self.reference.bounds(self.place),
        }
    }
}

struct Block<'a, const W: usize, const H: usize> {
    samples: [[u8; W]; H],
    reference: &'a Reference,
    corner: (usize, usize),
    bounds: (Vector, Vector),
}

impl<const W: usize, const H: usize> Block<'_, W, H> {
    fn predict(&self, vector: Vector) -> Option<[[u8; W]; H]> {
        let (least, most) = self.bounds;
        let inside =
            (least.x..=most.x).contains(&vector.x) && (least.y..=most.y).contains(&vector.y);
        inside.then(|| self.reference.predict(self.corner, vector))
    }

    fn rate(&self, vector: Vector) -> Option<Match> {
        Some(Match {
            vector,
            distortion: transformed(&self.samples, &self.predict(vector)?),
        })
    }

    fn rate_mean(&self, first: Vector, reference: &Reference, second: Vector) -> Option<u32> {
        let (mut mean, other) = (
            self.predict(first)?,
            Block { reference, ..*self }.predict(second)?,
        );
        average(mean.as_flattened_mut(), other.as_flattened());
        Some(transformed(&self.samples, &mean))
    }

    /// `N` is the number of samples.
    fn search<const N: usize>(&self, lambda: Lambda, starts: &[Vector]) -> Match {
        let price = |vector| lambda.estimate(vector_bits(vector, starts[0]));
        let rough = |vector| {
            let prediction = self.predict(vector)?;
            let (a, b) = (self.samples.as_flattened(), prediction.as_flattened());
            Some(absolute::<N>(a.first_chunk()?, b.first_chunk()?) + price(vector))
        };
        let fine = |vector| Some(self.rate(vector)?.distortion + price(vector));

        let mut best = Best {
            vector: Vector::ZERO,
            cost: u32::MAX,
        };
        let whole = |vector: Vector| Vector {
            x: (vector.x + 2) & !3,
            y: (vector.y + 2) & !3,
        };
        for (i, &start) in starts.iter().enumerate() {
            if starts[..i]
                .iter()
                .all(|&earlier| whole(earlier) != whole(start))
            {
                best.offer(whole(start), rough);
            }
        }
        if W * H == 256 {
            best.descend(&HEXAGON, 4, 16, rough);
        }
        best.descend(&DIAMOND, 4, 8, rough);
        best.descend(&DIAMOND, 2, 2, rough);
        best.cost = fine(best.vector).unwrap_or(u32::MAX);
        best.offer(starts[0], fine);
        best.descend(&DIAMOND, 1, 4, fine);
        Match {
            vector: best.vector,
            distortion: best.cost - price(best.vector),
        }
    }
}

struct Best {
    vector: Vector,
    cost: u32,
}

impl Best {
    #[inline]
    fn offer(&mut self, vector: Vector, cost: impl Fn(Vector) -> Option<u32>) {
        if let Some(cost) = cost(vector).filter(|&cost| cost < self.cost) {
            *self = Self { vector, cost };
        }
    }

    /// Moves to the best point of `pattern` around it, until that is its centre.
    fn descend(
        &mut self,
        pattern: &[(i16, i16)],
        scale: i16,
        most_steps: usize,
        cost: impl Fn(Vector) -> Option<u32>,
    ) {
        let mut previous = self.vector;
        for _ in 0..most_steps {
            let centre = self.vector;
            let points = pattern
                .iter()
                .map(|&(x, y)| centre.plus(x * scale, y * scale));
            points
                .filter(|&point| point != previous)
                .for_each(|point| self.offer(point, &cost));
            if self.vector == centre {
                break;
            }
            previous = centre;
        }
    }
}
