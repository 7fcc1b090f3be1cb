//! Chooses how to code a macroblock.
//!
//! Estimates from transformed differences pick the promising ways. Those are coded in full, and
//! the least joint cost of error and bits wins.

use std::sync::Arc;

use super::cost::{Lambda, squared_tile, transformed, vector_bits};
use super::residual::block_of;
use super::search::{Motion, Target};
use super::syntax::{Coded, write_reference};
use crate::h264::codec::bits::Counter;
use crate::h264::codec::inter::Compensator;
use crate::h264::codec::intra::{self, Border, Mode};
use crate::h264::codec::macroblock::{CODING_ORDER, Kind, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split};
use crate::h264::codec::picture::Tile;
use crate::h264::codec::reconstruct;
use crate::h264::codec::trail::Trail;

/// The bits of a PCM macroblock, at most. No other may take much more.
const PCM_BITS: u32 = 384 * 8 + 16;

pub struct Decision<'a> {
    source: &'a Tile,
    trail: &'a Trail,
    motion: &'a [Arc<Motion>],
    qp: u8,
    lambda: Lambda,
    best: Coded,
    cost: u64,
}

impl<'a> Decision<'a> {
    /// Codes the current macroblock of `trail`.
    pub fn make(
        source: &'a Tile,
        trail: &'a Trail,
        motion: &'a [Arc<Motion>],
        qp: u8,
        compensator: &mut Compensator,
    ) -> Coded {
        let lambda = Lambda::new(qp);
        let best = Coded::new(Macroblock::new(Kind::Pcm, qp), *source);
        let mut this = Self {
            source,
            trail,
            motion,
            qp,
            lambda,
            best,
            cost: lambda.cost(0, PCM_BITS),
        };
        if motion.is_empty() {
            this.try_intra(u32::MAX);
        } else if let Some(estimate) = this.try_inter(compensator) {
            this.try_intra(estimate);
        }
        this.best
    }

    fn offer(&mut self, mut coded: Coded) {
        let (around, references) = (self.trail.macroblocks(), self.motion.len());
        let bits = Counter::count(|counter| coded.write(counter, around, references, self.qp));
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
    fn try_inter(&mut self, compensator: &mut Compensator) -> Option<u32> {
        let (motion, place, around) = (self.motion, self.trail.place(), self.trail.macroblocks());
        let mut predict = |macroblock: Macroblock| {
            let pictures = macroblock
                .pictures
                .map(|i| &motion[usize::from(i)].reference.picture);
            let mut coded = Coded::new(macroblock, Tile::GREY);
            reconstruct::predict_inter(compensator, &macroblock, place, pictures, &mut coded.tile);
            coded
        };
        self.offer(predict(Predictor::skipped(around, self.qp, 0)));
        if self.cost <= self.lambda.cost(0, 12) {
            return None;
        }
        let candidates = Split::ALL.map(|split| self.choose_motion(split));
        let least = candidates
            .iter()
            .flatten()
            .map(|candidate| candidate.0)
            .min()?;
        for (estimate, macroblock) in candidates.into_iter().flatten() {
            if estimate <= least + least / 8 {
                let mut coded = predict(macroblock);
                coded.code_inter_luma(self.source, around, self.lambda);
                coded.code_chroma(self.source, self.lambda);
                self.offer(coded);
            }
        }
        Some(least)
    }

    /// Picks a reference and a vector for each part, and estimates their cost.
    fn choose_motion(&self, split: Split) -> Option<(u32, Macroblock)> {
        let macroblock = Macroblock::new(Kind::Inter(split), self.qp);
        let mut predictor = Predictor::new(macroblock, self.trail.macroblocks());
        let mut total = self.lambda.estimate([1, 3, 3, 9][split as usize]);
        for (part, area) in split.parts(Area::WHOLE).enumerate() {
            let options = (0..).zip(self.motion).filter_map(|(index, motion)| {
                let found = motion.matches[self.trail.address()][split as usize]?[part];
                let expected = predictor.predict(area, index);
                let (source, place) = (&self.source.luma, self.trail.place());
                let target = Target {
                    source,
                    reference: &motion.reference,
                    place,
                };
                // The search could only guess which vector would cost no bits.
                let free = (expected != found.vector)
                    .then(|| target.rate(area, expected))
                    .flatten();
                let index_bits =
                    Counter::count(|sink| write_reference(sink, index, self.motion.len()));
                let priced = [found].into_iter().chain(free).map(|option| {
                    let bits = index_bits + vector_bits(option.vector, expected);
                    (
                        option.distortion + self.lambda.estimate(bits),
                        index,
                        option.vector,
                    )
                });
                priced.min_by_key(|option| option.0)
            });
            let (estimate, index, vector) = options.min_by_key(|option| option.0)?;
            predictor.assign(area, index, index, vector);
            total += estimate;
        }
        Some((total, predictor.macroblock))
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
        let blank = Macroblock::intra(Kind::Intra4x4, self.qp, self.trail.macroblocks(), false);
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
