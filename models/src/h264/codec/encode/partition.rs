//! Picks the motion of a macroblock's parts from what the searches found.

use std::sync::Arc;

use super::cost::{Lambda, vector_bits};
use super::search::{Match, Motion, Target};
use super::spelling::write_reference;
use crate::h264::codec::bits::Counter;
use crate::h264::codec::macroblock::{Kind, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split, Vector};
use crate::h264::codec::picture::Tile;
use crate::h264::codec::trail::Trail;

/// A picture's motion to each of its references, whose indices here name them in macroblocks.
#[derive(Clone, Copy)]
pub enum Searches<'a> {
    /// To the pictures before it, nearest first. An IDR picture has none.
    Forward(&'a [Arc<Motion>]),
    /// To the references on either side of a B picture.
    Both(&'a [Arc<Motion>; 2]),
}

impl<'a> Searches<'a> {
    pub(super) fn all(self) -> &'a [Arc<Motion>] {
        match self {
            Self::Forward(all) => all,
            Self::Both(both) => both,
        }
    }

    /// The length of each reference list.
    pub(super) fn lengths(self) -> [usize; 2] {
        match self {
            Self::Forward(all) => [all.len(), 0],
            Self::Both(_) => [1, 1],
        }
    }
}

/// A part's vector to one picture.
#[derive(Clone, Copy)]
struct Choice {
    found: Match,
    /// What its bits are worth.
    price: u32,
    reference: u8,
    picture: u8,
}

impl Choice {
    fn estimate(&self) -> u32 {
        self.found.distortion + self.price
    }
}

pub struct Partitioner<'a> {
    pub source: &'a Tile,
    pub trail: &'a Trail,
    pub searches: Searches<'a>,
    pub lambda: Lambda,
}

impl Partitioner<'_> {
    /// Picks references and vectors for each part of `split`, and estimates their cost.
    pub fn choose(&self, split: Split, qp: u8) -> Option<(u32, Macroblock)> {
        let mut own = Macroblock {
            split,
            ..Macroblock::new(Kind::Inter, qp)
        };
        let mut predictors = [0, 1].map(|list| Predictor::new(self.trail.macroblocks(), list));
        let lengths = self.searches.lengths();
        let type_bits = if lengths[1] == 0 {
            [1, 3, 3, 9]
        } else {
            [3, 7, 7, 21]
        };
        let mut total = self.lambda.estimate(type_bits[split as usize]);
        for (part, area) in split.parts(Area::WHOLE).enumerate() {
            let best = [0, 1].map(|list| {
                let choices = (0..lengths[list] as u8).filter_map(|reference| {
                    let picture = reference + list as u8;
                    let found =
                        self.search(picture).matches[self.trail.address()][split as usize]?[part];
                    let expected = predictors[list].predict(&own.motion[list], area, reference);
                    let index_bits =
                        Counter::count(|sink| write_reference(sink, reference, lengths[list]));
                    let (found, price) = self.price(picture, area, found, expected, index_bits);
                    Some(Choice {
                        found,
                        price,
                        reference,
                        picture,
                    })
                });
                choices.min_by_key(Choice::estimate)
            });
            let (estimate, chosen) = self.choose_lists(area, best)?;
            for (list, choice) in chosen.into_iter().enumerate() {
                if let Some(choice) = choice {
                    own.motion[list].refer(area, choice.reference, choice.picture);
                    area.fill(&mut own.motion[list].vectors, choice.found.vector);
                }
                predictors[list].pass(area);
            }
            total += estimate;
        }
        Some((total, own))
    }

    fn search(&self, picture: u8) -> &Motion {
        &self.searches.all()[usize::from(picture)]
    }

    fn target(&self, picture: u8) -> Target<'_> {
        Target {
            source: &self.source.luma,
            reference: &self.search(picture).reference,
            place: self.trail.place(),
        }
    }

    /// Gives `found` or the `expected` vector, whichever is cheaper in all, and its price. The
    /// search could only guess which vector would cost no bits.
    fn price(
        &self,
        picture: u8,
        area: Area,
        found: Match,
        expected: Vector,
        index_bits: u32,
    ) -> (Match, u32) {
        let price = |option: Match| {
            self.lambda
                .estimate(index_bits + vector_bits(option.vector, expected))
        };
        let free = (expected != found.vector).then(|| self.target(picture).rate(area, expected));
        let is_cheaper =
            |free: &Match| free.distortion + price(*free) < found.distortion + price(found);
        let best = free.flatten().filter(is_cheaper).unwrap_or(found);
        (best, price(best))
    }

    /// Keeps the best of one list, or of both.
    fn choose_lists(
        &self,
        area: Area,
        [first, second]: [Option<Choice>; 2],
    ) -> Option<(u32, [Option<Choice>; 2])> {
        let both = first.zip(second).and_then(|(a, b)| {
            let other = &self.search(b.picture).reference;
            let distortion =
                self.target(a.picture)
                    .rate_mean(area, a.found.vector, other, b.found.vector)?;
            Some((
                distortion + a.price + b.price + self.lambda.estimate(2),
                [first, second],
            ))
        });
        let alone = [[first, None], [None, second]]
            .map(|lists| Some((lists[0].or(lists[1])?.estimate(), lists)));
        alone
            .into_iter()
            .chain([both])
            .flatten()
            .min_by_key(|option| option.0)
    }
}
