//! Chooses how to code a macroblock.
//!
//! Estimates from transformed differences pick the promising ways. Those are coded in full, and
//! the least joint cost of error and bits wins.

use super::cost::{Lambda, squared_tile, transformed};
use super::partition::{Partitioner, Searches};
use super::residual::block_of;
use super::syntax::{Coded, Layout};
use crate::h264::codec::bits::Counter;
use crate::h264::codec::direct::{self, Direct, Lists};
use crate::h264::codec::intra::{self, Border, Mode};
use crate::h264::codec::macroblock::{CODING_ORDER, Kind, Macroblock};
use crate::h264::codec::motion::{Predictor, Split};
use crate::h264::codec::picture::Tile;
use crate::h264::codec::reconstruct::{self, InterPredictor};
use crate::h264::codec::trail::Trail;
use crate::h264::codec::weights::Weights;

/// The bits of a PCM macroblock, at most. No other may take much more.
const PCM_BITS: u32 = 384 * 8 + 16;

const DIRECT: Direct = Direct {
    mode: direct::Mode::Spatial {
        is_short_term: true,
    },
    by_quarters: true,
};

/// What holds for all decisions in a slice.
pub struct Decider<'a> {
    pub layout: Layout,
    searches: Searches<'a>,
    lists: Lists,
    qp: u8,
}

impl<'a> Decider<'a> {
    pub fn new(searches: Searches<'a>, qp: u8) -> Self {
        Self {
            layout: Layout {
                lengths: searches.lengths(),
                allows_8x8: false,
                by_quarters: DIRECT.by_quarters,
            },
            searches,
            lists: Lists([vec![Some(0)], vec![Some(1)]]),
            qp,
        }
    }

    /// Codes the current macroblock of `trail`.
    pub fn decide(&self, source: &Tile, trail: &Trail, predictor: &mut InterPredictor) -> Coded {
        let (qp, lambda) = (self.qp, Lambda::new(self.qp));
        let mut decision = Decision {
            slice: self,
            source,
            trail,
            qp,
            lambda,
            best: Coded::new(Macroblock::new(Kind::Pcm, qp), *source),
            cost: lambda.cost(0, PCM_BITS),
        };
        if self.searches.all().is_empty() {
            decision.try_intra(u32::MAX);
        } else if let Some(estimate) = decision.try_inter(predictor) {
            decision.try_intra(estimate);
        }
        decision.best
    }

    fn skipped(&self, trail: &Trail) -> Macroblock {
        let Searches::Both([_, later]) = self.searches else {
            return Predictor::skipped(trail.macroblocks(), self.qp, 0);
        };
        let mut skipped = Macroblock::new(Kind::Skip, self.qp);
        let colocated = later.reference.picture.motion_at(trail.place());
        DIRECT
            .predict(&self.lists, trail.macroblocks(), colocated, &mut skipped)
            .expect("both lists have their picture");
        skipped
    }
}

struct Decision<'a> {
    slice: &'a Decider<'a>,
    source: &'a Tile,
    trail: &'a Trail,
    qp: u8,
    lambda: Lambda,
    best: Coded,
    cost: u64,
}

impl Decision<'_> {
    fn offer(&mut self, mut coded: Coded) {
        let (around, layout) = (self.trail.macroblocks(), self.slice.layout);
        let bits = Counter::count(|counter| coded.write(counter, around, layout, self.qp));
        // A coded macroblock also ends a run of skipped ones.
        let bits = bits + u32::from(coded.macroblock.kind != Kind::Skip);
        let cost = self
            .lambda
            .cost(squared_tile(self.source, &coded.tile), bits);
        if cost < self.cost && bits <= PCM_BITS {
            (self.best, self.cost) = (coded, cost);
        }
    }

    /// Gives the least estimate, unless skipping is too good to be beaten.
    fn try_inter(&mut self, predictor: &mut InterPredictor) -> Option<u32> {
        let (source, trail, searches, lambda) =
            (self.source, self.trail, self.slice.searches, self.lambda);
        let mut predict = |macroblock: Macroblock| {
            let find = |picture, _| Some(&searches.all()[usize::from(picture)].reference.picture);
            let mut coded = Coded::new(macroblock, Tile::GREY);
            predictor.predict(
                &macroblock,
                trail.place(),
                find,
                &Weights::Plain,
                &mut coded.tile,
            );
            coded
        };
        let skipped = predict(self.slice.skipped(trail));
        let direct = matches!(searches, Searches::Both(_)).then(|| {
            let macroblock = Macroblock {
                kind: Kind::Direct,
                ..skipped.macroblock
            };
            (transformed(&source.luma, &skipped.tile.luma), macroblock)
        });
        self.offer(skipped);
        if self.cost <= lambda.cost(0, 12) {
            return None;
        }
        let partitioner = Partitioner {
            source,
            trail,
            searches,
            lambda,
        };
        let splits = Split::ALL.map(|split| partitioner.choose(split, self.qp));
        let candidates = || splits.iter().chain([&direct]).flatten();
        let least = candidates().map(|candidate| candidate.0).min()?;
        for &(estimate, macroblock) in candidates() {
            if estimate <= least + least / 8 {
                let mut coded = predict(macroblock);
                coded.code_inter_luma(source, trail.macroblocks(), lambda);
                coded.code_chroma(source, lambda);
                self.offer(coded);
            }
        }
        Some(least)
    }

    /// `rival` is the estimate of the best inter prediction.
    fn try_intra(&mut self, rival: u32) -> Option<()> {
        let (source, tiles) = (self.source, self.trail.tiles());
        let planes = tiles.map(|tile| tile.map(|tile| &tile.luma));
        let rate = |mode| {
            Some((
                transformed(&source.luma, &intra::predict(mode, planes)?),
                mode,
            ))
        };
        let (estimate, mode) = Mode::LUMA
            .into_iter()
            .filter_map(rate)
            .min_by_key(|rated| rated.0)?;
        if estimate / 2 + self.lambda.estimate(8) > rival {
            return None;
        }
        let limit = rival.saturating_add(rival / 4);
        let blank = Macroblock::intra(Kind::IntraBlocks, self.qp, self.trail.macroblocks(), false);
        let whole = (estimate < limit).then(|| {
            let mut coded = Coded::new(
                Macroblock {
                    kind: Kind::Intra16x16(mode),
                    ..blank
                },
                Tile::GREY,
            );
            reconstruct::predict_luma(mode, tiles, &mut coded.tile)?;
            coded.code_luma_16x16(source);
            Some(coded)
        });
        let blocks = self.code_4x4(blank, limit.min(estimate + estimate / 4));
        for mut coded in whole.flatten().into_iter().chain(blocks) {
            coded.macroblock.chroma_mode = self.choose_chroma_mode()?;
            reconstruct::predict_chroma(coded.macroblock.chroma_mode, tiles, &mut coded.tile)?;
            coded.code_chroma(source, self.lambda);
            self.offer(coded);
        }
        Some(())
    }

    fn choose_chroma_mode(&self) -> Option<Mode> {
        let rate = |(mode, bits)| {
            let mut tile = Tile::GREY;
            reconstruct::predict_chroma(mode, self.trail.tiles(), &mut tile)?;
            let distortion = transformed(
                self.source.chroma.as_flattened(),
                tile.chroma.as_flattened(),
            );
            Some((distortion + self.lambda.estimate(bits), mode))
        };
        let rated = Mode::CHROMA.into_iter().zip([1, 3, 3, 5]).filter_map(rate);
        rated.min_by_key(|rated| rated.0).map(|rated| rated.1)
    }

    /// Codes the luma block by block, and gives up once its estimate passes `limit`.
    fn code_4x4(&self, macroblock: Macroblock, limit: u32) -> Option<Coded> {
        let (around, tiles) = (self.trail.macroblocks(), self.trail.tiles());
        let mut coded = Coded::new(macroblock, Tile::GREY);
        let mut total = self.lambda.estimate(24);
        for block in CODING_ORDER {
            let border = Border::new(&coded.tile.luma, tiles, block);
            let source = block_of(&self.source.luma, block);
            let expected = coded.macroblock.expected_mode(around, block);
            let rate = |mode| {
                let prediction = border.predict(mode)?;
                let price = if mode == expected {
                    0
                } else {
                    self.lambda.estimate(3)
                };
                Some((transformed(&source, &prediction) + price, mode, prediction))
            };
            let (estimate, mode, prediction) =
                (0..9).filter_map(rate).min_by_key(|rated| rated.0)?;
            total += estimate;
            if total > limit {
                return None;
            }
            coded.macroblock.luma_modes[block] = mode;
            intra::place(&mut coded.tile.luma, block, &prediction);
            coded.code_luma_block(self.source, block);
        }
        Some(coded)
    }
}
