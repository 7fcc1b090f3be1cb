//! From a macroblock's description to its samples, before deblocking.

use super::inter::{Compensator, rows_read};
use super::intra::{self, Border};
use super::macroblock::{CODING_ORDER, Kind, Levels, Macroblock};
use super::motion::{Area, Split, UNUSED};
use super::neighbours::Neighbours;
use super::picture::{Picture, Tile};
use super::transform::{Quantisation, Step};
use super::weights::Weights;
use super::{intra_8x8, transform_8x8};

/// Predicts inter macroblocks. It holds scratch space only.
pub struct InterPredictor {
    compensator: Compensator,
    /// The prediction from the second list, where there are two.
    second: Tile,
}

impl InterPredictor {
    pub fn new() -> Self {
        Self {
            compensator: Compensator::new(),
            second: Tile::GREY,
        }
    }

    /// `find` gives a reference picture, if that has so many rows. If it fails, so does this.
    #[inline]
    pub fn predict<'a>(
        &mut self,
        macroblock: &Macroblock,
        place: (usize, usize),
        find: impl Fn(u8, usize) -> Option<&'a Picture>,
        weights: &Weights,
        tile: &mut Tile,
    ) -> Option<()> {
        let motion = &macroblock.motion;
        let references = |part: Area| [0, 1].map(|list| motion[list].references[part.quarter()]);
        for (list, own) in motion.iter().enumerate() {
            if own.references == [UNUSED; 4] {
                continue;
            }
            let down = match macroblock.split {
                Split::Whole => own.vectors[0].y,
                _ => own
                    .vectors
                    .iter()
                    .fold(i16::MIN, |down, vector| down.max(vector.y)),
            };
            for part in macroblock.split.parts(Area::WHOLE) {
                if references(part)[list] == UNUSED {
                    continue;
                }
                let picture = find(own.pictures[part.quarter()], rows_read(place.1, down))?;
                let is_second = list == 1 && references(part)[0] != UNUSED;
                let target = if is_second {
                    &mut self.second
                } else {
                    &mut *tile
                };
                for area in macroblock.sub_splits[part.quarter()].parts(part) {
                    let vector = own.vectors[area.first_block()];
                    self.compensator
                        .predict(picture, place, area, vector, target);
                }
            }
        }
        let is_even = motion
            .iter()
            .all(|list| list.references == [list.references[0]; 4]);
        let split = if is_even {
            Split::Whole
        } else {
            macroblock.split
        };
        for part in split.parts(Area::WHOLE) {
            weights.apply(references(part), part, tile, &self.second);
        }
        Some(())
    }
}

/// Predicts the chroma of an intra macroblock.
pub fn predict_chroma(mode: intra::Mode, around: Neighbours<Tile>, tile: &mut Tile) -> Option<()> {
    for (i, plane) in tile.chroma.iter_mut().enumerate() {
        *plane = intra::predict(mode, around.map(|tile| tile.map(|tile| &tile.chroma[i])))?;
    }
    Some(())
}

/// Predicts the luma of an intra 16×16 macroblock.
pub fn predict_luma(mode: intra::Mode, around: Neighbours<Tile>, tile: &mut Tile) -> Option<()> {
    tile.luma = intra::predict(mode, around.map(|tile| tile.map(|tile| &tile.luma)))?;
    Some(())
}

/// Adds the luma residual of an intra 16×16 macroblock.
pub fn add_luma_16x16(macroblock: &Macroblock, levels: &Levels, step: Step, tile: &mut Tile) {
    let dc = step.luma_dc(&levels.luma_dc);
    step.add_plane(&mut tile.luma, &levels.luma, &macroblock.luma_counts, &dc);
}

pub fn add_chroma(
    macroblock: &Macroblock,
    levels: &Levels,
    quantisation: &Quantisation,
    tile: &mut Tile,
) {
    if macroblock.pattern >= 16 {
        for (i, plane) in tile.chroma.iter_mut().enumerate() {
            let step = quantisation.step(macroblock, 1 + i);
            let dc = step.chroma_dc(&levels.chroma_dc[i]);
            step.add_plane(plane, &levels.chroma[i], &macroblock.chroma_counts[i], &dc);
        }
    }
}

/// Completes `tile`, which already holds the prediction of an inter macroblock or the samples of a
/// PCM one. Gives `None` if an intra mode needs a neighbour that is not available.
pub fn complete(
    macroblock: &Macroblock,
    levels: &Levels,
    around: Neighbours<Tile>,
    quantisation: &Quantisation,
    tile: &mut Tile,
) -> Option<()> {
    let around = around.only(macroblock.intra_sources);
    let (is_intra, coded) = (macroblock.is_intra(), macroblock.coded_blocks());
    let step = quantisation.step(macroblock, 0);
    match macroblock.kind {
        Kind::Skip | Kind::Pcm => return Some(()),
        Kind::Intra16x16(mode) => {
            predict_luma(mode, around, tile)?;
            add_luma_16x16(macroblock, levels, step, tile);
        }
        _ if macroblock.transform_8x8 => {
            let weights = &quantisation.matrices.large[usize::from(!is_intra)];
            for (quarter, block) in [0, 2, 8, 10].into_iter().enumerate() {
                if is_intra {
                    intra_8x8::predict(
                        &mut tile.luma,
                        around,
                        quarter,
                        macroblock.luma_modes[block],
                    )?;
                }
                if coded >> block & 1 == 1 {
                    let levels = levels.large(quarter);
                    transform_8x8::add(&mut tile.luma, quarter, levels, macroblock.qp, weights);
                }
            }
        }
        Kind::IntraBlocks => {
            for block in CODING_ORDER {
                let border = Border::new(&tile.luma, around, block);
                let prediction = border.predict(macroblock.luma_modes[block])?;
                intra::place(&mut tile.luma, block, &prediction);
                if coded >> block & 1 == 1 {
                    step.add_block(&mut tile.luma, block, &levels.luma[block], 0);
                }
            }
        }
        Kind::Direct | Kind::Inter => {
            let mut rest = coded;
            while rest != 0 {
                let block = rest.trailing_zeros() as usize;
                step.add_block(&mut tile.luma, block, &levels.luma[block], 0);
                rest &= rest - 1;
            }
        }
    }
    if is_intra {
        predict_chroma(macroblock.chroma_mode, around, tile)?;
    }
    add_chroma(macroblock, levels, quantisation, tile);
    Some(())
}
