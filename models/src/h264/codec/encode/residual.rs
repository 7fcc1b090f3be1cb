//! Codes the difference between a macroblock and its prediction, and reconstructs it.

use std::array::from_fn;

use super::cost::{Lambda, squared};
use super::syntax::Coded;
use crate::h264::codec::bits::Counter;
use crate::h264::codec::cavlc;
use crate::h264::codec::macroblock::{CODING_ORDER, Macroblock, quarter_of};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::{Plane, Tile};
use crate::h264::codec::reconstruct;
use crate::h264::codec::scan::{AC_SCAN, CHROMA_DC_SCAN, FULL_SCAN};
use crate::h264::codec::transform::{Block, Quantisation, Values, forward};

const FLAT: &Quantisation = &Quantisation::FLAT;

/// The samples of one 4×4 block of a plane.
#[inline]
pub fn block_of<const N: usize>(plane: &Plane<N>, block: usize) -> Plane<4> {
    from_fn(|y| plane[block / (N / 4) * 4 + y].as_chunks().0[block % (N / 4)])
}

#[inline]
fn coefficients<const N: usize>(source: &Plane<N>, prediction: &Plane<N>, block: usize) -> Values {
    let (a, b) = (block_of(source, block), block_of(prediction, block));
    forward(from_fn(|i| {
        i32::from(a.as_flattened()[i]) - i32::from(b.as_flattened()[i])
    }))
}

fn count(levels: &Block) -> u8 {
    levels.iter().map(|&level| u8::from(level != 0)).sum()
}

fn bits(scan: &[u8], context: u8, levels: &Block) -> u32 {
    Counter::count(|counter| {
        cavlc::write(counter, scan, context, levels);
    })
}

/// Quantises the blocks of a plane without their DC coefficients, which it gives.
fn split_dc<const N: usize, const BLOCKS: usize>(
    (source, prediction): (&Plane<N>, &Plane<N>),
    quantise: impl Fn(&Values) -> Block,
    levels: &mut [Block; BLOCKS],
    counts: &mut [u8; BLOCKS],
) -> [i32; BLOCKS] {
    from_fn(|block| {
        let mut values = coefficients(source, prediction, block);
        let dc = std::mem::take(&mut values[0]);
        levels[block] = quantise(&values);
        counts[block] = count(&levels[block]);
        dc
    })
}

/// Each of these finds its part's prediction in `tile`, and leaves the reconstruction there.
impl Coded {
    pub fn code_luma_block(&mut self, source: &Tile, block: usize) {
        let (step, macroblock) = (FLAT.step(&self.macroblock, 0), &mut self.macroblock);
        let values = coefficients(&source.luma, &self.tile.luma, block);
        let levels = step.quantise(&values, macroblock.is_intra());
        (self.levels.luma[block], macroblock.luma_counts[block]) = (levels, count(&levels));
        if levels != [0; 16] {
            macroblock.pattern |= 1 << quarter_of(block);
            step.add_block(&mut self.tile.luma, block, &levels, 0);
        }
    }

    pub fn code_luma_16x16(&mut self, source: &Tile) {
        let (step, macroblock) = (FLAT.step(&self.macroblock, 0), &mut self.macroblock);
        let (planes, counts) = ((&source.luma, &self.tile.luma), &mut macroblock.luma_counts);
        let dc = split_dc(
            planes,
            |values| step.quantise(values, true),
            &mut self.levels.luma,
            counts,
        );
        self.levels.luma_dc = step.quantise_luma_dc(dc);
        macroblock.pattern |= if macroblock.luma_counts == [0; 16] {
            0
        } else {
            15
        };
        reconstruct::add_luma_16x16(macroblock, &self.levels, step, &mut self.tile);
    }

    /// Leaves out each quarter whose levels are not worth their bits.
    pub fn code_inter_luma(
        &mut self,
        source: &Tile,
        around: Neighbours<Macroblock>,
        lambda: Lambda,
    ) {
        for (quarter, blocks) in CODING_ORDER.as_chunks::<4>().0.iter().enumerate() {
            let prediction = self.tile.luma;
            blocks
                .iter()
                .for_each(|&block| self.code_luma_block(source, block));
            if self.macroblock.pattern >> quarter & 1 == 0 {
                continue;
            }
            let error = |plane: &Plane<16>| {
                let quarter = |plane| blocks.map(|block| block_of(plane, block));
                let (a, b) = (quarter(plane), quarter(&source.luma));
                squared(
                    a.as_flattened().as_flattened(),
                    b.as_flattened().as_flattened(),
                )
            };
            let context = |block| self.macroblock.luma_context(around, block);
            let spent = blocks
                .iter()
                .map(|&i| bits(FULL_SCAN, context(i), &self.levels.luma[i]));
            if lambda.cost(error(&prediction), 0)
                <= lambda.cost(error(&self.tile.luma), spent.sum())
            {
                self.tile.luma = prediction;
                self.macroblock.pattern &= !(1 << quarter);
                blocks
                    .iter()
                    .for_each(|&block| self.macroblock.luma_counts[block] = 0);
            }
        }
    }

    /// Leaves out the AC levels, or all, if they are not worth their bits.
    pub fn code_chroma(&mut self, source: &Tile, lambda: Lambda) {
        let (step, intra) = (FLAT.step(&self.macroblock, 1), self.macroblock.is_intra());
        for i in 0..2 {
            let planes = (&source.chroma[i], &self.tile.chroma[i]);
            let (levels, counts) = (
                &mut self.levels.chroma[i],
                &mut self.macroblock.chroma_counts[i],
            );
            let dc = split_dc(
                planes,
                |values| step.quantise(values, intra),
                levels,
                counts,
            );
            self.levels.chroma_dc[i] = step.quantise_chroma_dc(dc, intra);
        }
        let has_ac = self.macroblock.chroma_counts != [[0; 4]; 2];
        if !has_ac && self.levels.chroma_dc == [[0; 16]; 2] {
            return;
        }
        let dc_bits: u32 = self
            .levels
            .chroma_dc
            .iter()
            .map(|dc| bits(CHROMA_DC_SCAN, 0, dc))
            .sum();
        let trial = |pattern: u8| {
            let (mut macroblock, mut tile) = (self.macroblock, self.tile);
            macroblock.pattern |= pattern;
            let mut spent = if pattern > 0 { dc_bits } else { 0 };
            if pattern == 32 {
                let blocks = self.levels.chroma.as_flattened().iter();
                spent += blocks.map(|block| bits(AC_SCAN, 0, block)).sum::<u32>();
            } else {
                macroblock.chroma_counts = [[0; 4]; 2];
            }
            reconstruct::add_chroma(&macroblock, &self.levels, FLAT, &mut tile);
            let error = |i: usize| squared(tile.planes()[i], source.planes()[i]);
            (lambda.cost(error(1) + error(2), spent), macroblock, tile)
        };
        let patterns = [0, 16, 32].into_iter().take(2 + usize::from(has_ac));
        if let Some((_, macroblock, tile)) = patterns.map(trial).min_by_key(|trial| trial.0) {
            (self.macroblock, self.tile) = (macroblock, tile);
        }
    }
}
