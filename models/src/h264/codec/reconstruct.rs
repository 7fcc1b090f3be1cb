//! From a macroblock's description to its samples, before deblocking.

use super::inter::Compensator;
use super::intra::{self, Border};
use super::macroblock::{CODING_ORDER, Kind, Levels, Macroblock};
use super::motion::{Area, Split};
use super::neighbours::Neighbours;
use super::picture::{Picture, Tile};
use super::transform::{Step, chroma_qp};

/// Predicts an inter macroblock from the reference picture of each quarter.
#[inline]
pub fn predict_inter(
    compensator: &mut Compensator,
    macroblock: &Macroblock,
    place: (usize, usize),
    pictures: [&Picture; 4],
    tile: &mut Tile,
) {
    let mut predict = |area: Area| {
        let picture = pictures[area.quarter()];
        compensator.predict(
            picture,
            place,
            area,
            macroblock.vectors[area.first_block()],
            tile,
        );
    };
    match macroblock.split() {
        Split::Whole => predict(Area::WHOLE),
        _ => macroblock.partitions().for_each(predict),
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

/// Adds the luma residual of any macroblock but an intra 4×4 one, whose blocks go one by one.
pub fn add_luma(macroblock: &Macroblock, levels: &Levels, tile: &mut Tile) {
    let (step, counts) = (Step::new(macroblock.qp), &macroblock.luma_counts);
    if let Kind::Intra16x16(_) = macroblock.kind {
        step.add_plane(
            &mut tile.luma,
            &levels.luma,
            counts,
            &step.luma_dc(&levels.luma_dc),
        );
    } else if macroblock.pattern & 15 != 0 {
        for block in (0..16).filter(|&block| counts[block] > 0) {
            step.add_block(&mut tile.luma, block, &levels.luma[block], 0);
        }
    }
}

pub fn add_chroma(macroblock: &Macroblock, levels: &Levels, qp_offset: i8, tile: &mut Tile) {
    if macroblock.pattern >= 16 {
        let step = Step::new(chroma_qp(macroblock.qp, qp_offset));
        for (i, plane) in tile.chroma.iter_mut().enumerate() {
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
    chroma_qp_offset: i8,
    tile: &mut Tile,
) -> Option<()> {
    let around = around.only(macroblock.intra_sources);
    match macroblock.kind {
        Kind::Skip | Kind::Pcm => return Some(()),
        Kind::Inter(_) => add_luma(macroblock, levels, tile),
        Kind::Intra16x16(mode) => {
            predict_luma(mode, around, tile)?;
            add_luma(macroblock, levels, tile);
        }
        Kind::Intra4x4 => {
            let step = Step::new(macroblock.qp);
            for block in CODING_ORDER {
                let border = Border::new(&tile.luma, around, block);
                intra::place(
                    &mut tile.luma,
                    block,
                    &border.predict(macroblock.luma_modes[block])?,
                );
                if macroblock.luma_counts[block] > 0 {
                    step.add_block(&mut tile.luma, block, &levels.luma[block], 0);
                }
            }
        }
    }
    if macroblock.is_intra() {
        predict_chroma(macroblock.chroma_mode, around, tile)?;
    }
    add_chroma(macroblock, levels, chroma_qp_offset, tile);
    Some(())
}
