//! Random macroblocks.

use std::array::from_fn;
use std::ops::Range;

use super::Random;
use super::cabac::Cabac;
use super::sets::MAX_WEIGHT;
use crate::h264::codec::bits::{Sink, Writer};
use crate::h264::codec::decode::cabac::choice::Notebook;
use crate::h264::codec::encode::syntax::{Coded, Layout};
use crate::h264::codec::intra::{Border, Mode};
use crate::h264::codec::intra_8x8;
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split, Vector};
use crate::h264::codec::picture::Tile;
use crate::h264::codec::reconstruct::predict_luma;
use crate::h264::codec::trail::Trail;
use crate::h264::codec::transform::Block;

pub struct Slice {
    pub columns: usize,
    pub addresses: Range<usize>,
    /// For each entry of each reference list, whether it holds a real picture.
    pub usable: [Vec<bool>; 2],
    pub layout: Layout,
    pub cabac_table: Option<usize>,
    pub qp: u8,
    pub constrained_intra: bool,
}

pub fn write(random: &mut Random, writer: &mut Writer, slice: &Slice) {
    let mut trail = Trail::new(slice.columns, slice.addresses.clone());
    let (layout, mut qp) = (slice.layout, slice.qp);
    let may_skip = layout.lengths[0] > 0;
    if let Some(table) = slice.cabac_table {
        let notes = Notebook::new(slice.columns, slice.addresses.start);
        let mut cabac = Cabac::new(writer, table, qp, notes, layout.lengths);
        while !trail.is_done() {
            let (mut coded, earlier_qp) = next(random, slice, &trail, &mut qp);
            if may_skip {
                cabac.skip(trail.macroblocks(), coded.macroblock.kind == Kind::Skip);
            }
            coded.write(&mut cabac, trail.macroblocks(), layout, earlier_qp);
            trail.push(&coded.macroblock, &Tile::GREY);
            cabac.end_macroblock(trail.is_done());
        }
        return;
    }
    let mut skips = 0;
    while !trail.is_done() {
        let (mut coded, earlier_qp) = next(random, slice, &trail, &mut qp);
        if coded.macroblock.kind == Kind::Skip {
            skips += 1;
        } else if may_skip {
            writer.unsigned(std::mem::take(&mut skips));
        }
        coded.write(writer, trail.macroblocks(), layout, earlier_qp);
        trail.push(&coded.macroblock, &Tile::GREY);
    }
    if skips > 0 {
        writer.unsigned(skips);
    }
}

/// Makes up a macroblock, and moves `qp` on. Also gives the quantiser before it.
fn next(random: &mut Random, slice: &Slice, trail: &Trail, qp: &mut u8) -> (Coded, u8) {
    let usable = slice.usable.each_ref().map(|list| {
        let entries = (0..).zip(list).filter(|entry| *entry.1);
        entries.map(|entry| entry.0).collect::<Vec<u8>>()
    });
    let own_qp = if random.one_in(4) {
        random.below(52) as u8
    } else {
        *qp
    };
    let macroblock = if usable[0].first() == Some(&0) && random.one_in(4) {
        Macroblock {
            direct: if usable[1].is_empty() { 0 } else { 15 },
            ..Predictor::skipped(trail.macroblocks(), *qp, 0)
        }
    } else if usable[0].is_empty() || random.one_in(4) {
        intra(random, trail, own_qp, slice)
    } else {
        inter(random, own_qp, &usable, slice.layout)
    };
    let coded = Coded {
        macroblock,
        levels: levels(random, own_qp, macroblock.transform_8x8),
        tile: samples(random),
    };
    let later_qp = if macroblock.has_residual() {
        own_qp
    } else {
        *qp
    };
    (coded, std::mem::replace(qp, later_qp))
}

fn intra(random: &mut Random, trail: &Trail, qp: u8, slice: &Slice) -> Macroblock {
    if random.one_in(8) {
        return Macroblock::new(Kind::Pcm, qp);
    }
    let mut macroblock = Macroblock::intra(
        Kind::IntraBlocks,
        qp,
        trail.macroblocks(),
        slice.constrained_intra,
    );
    let (around, mut tile) = (trail.tiles().only(macroblock.intra_sources), Tile::GREY);
    let mut modes = Mode::LUMA.to_vec();
    modes.retain(|&mode| predict_luma(mode, around, &mut tile).is_some());
    macroblock.chroma_mode = random.pick(&modes);
    macroblock.pattern = random.below(48) as u8;
    if random.one_in(2) {
        macroblock.kind = Kind::Intra16x16(random.pick(&modes));
        macroblock.pattern = random.pick(&[0, 15, 16, 31, 32, 47]);
    } else if slice.layout.allows_8x8 && random.one_in(2) {
        macroblock.transform_8x8 = true;
        for area in macroblock.intra_blocks() {
            let mut modes: Vec<_> = (0..9).collect();
            modes.retain(|&mode| {
                intra_8x8::predict(&mut tile.luma, around, area.quarter(), mode).is_some()
            });
            area.fill(&mut macroblock.luma_modes, random.pick(&modes));
        }
    } else {
        macroblock.luma_modes = from_fn(|block| {
            let border = Border::new(&tile.luma, around, block);
            random.pick(
                &(0..9)
                    .filter(|&mode| border.predict(mode).is_some())
                    .collect::<Vec<_>>(),
            )
        });
    }
    macroblock
}

/// Inferred motion is not worked out, so the vectors near it come out as others than are meant
/// here. They are just as valid.
fn inter(random: &mut Random, qp: u8, usable: &[Vec<u8>; 2], layout: Layout) -> Macroblock {
    let (is_b, mut own) = (!usable[1].is_empty(), Macroblock::new(Kind::Inter, qp));
    own.pattern = if random.one_in(2) {
        0
    } else {
        random.below(48) as u8
    };
    if is_b && random.one_in(6) {
        (own.kind, own.direct) = (Kind::Direct, 15);
    } else {
        own.split = random.pick(&Split::ALL);
    }
    let is_fine = own.split == Split::Quarters && !random.one_in(3);
    for part in own
        .split
        .parts(Area::WHOLE)
        .filter(|_| own.kind == Kind::Inter)
    {
        if is_b && own.split == Split::Quarters && random.one_in(4) {
            own.direct |= 1 << part.quarter();
            continue;
        }
        if is_fine {
            own.sub_splits[part.quarter()] = random.pick(&Split::ALL);
        }
        for &list in random.pick(&[&[0][..], &[1], &[0, 1]][..if is_b { 3 } else { 1 }]) {
            own.motion[list].refer(part, random.pick(&usable[list]), 0);
            for area in own.sub_splits[part.quarter()].parts(part) {
                let reach = random.pick(&[0, 0, 1, 3, 20, 100, if is_b { 3 } else { 1000 }]);
                let (x, y) = (
                    random.between(-4 * reach, 4 * reach),
                    random.between(-reach, reach),
                );
                area.fill(
                    &mut own.motion[list].vectors,
                    Vector {
                        x: x as i16,
                        y: y as i16,
                    },
                );
            }
        }
    }
    own.transform_8x8 = layout.allows_8x8 && own.admits_8x8(layout.by_quarters) && random.one_in(2);
    own
}

/// Levels that keep the transform within 16 bits, whatever the chroma quantiser's offset.
fn levels(random: &mut Random, qp: u8, transform_8x8: bool) -> Levels {
    let most = 12_000 * 16 / MAX_WEIGHT / (29 << ((qp + 12).min(39).max(qp) / 6));
    let mut block = || {
        let (mut block, mut budget): (Block, i32) = ([0; 16], most);
        for _ in 0..random.pick(&[0, 0, 1, 2, 5, 40]) {
            let limit = random.pick(&[1, 1, 2, 5, most]).min(budget);
            let level = random.between(-limit, limit);
            block[random.below(16)] = level as i16;
            budget -= level.abs();
        }
        block
    };
    let mut levels = Levels {
        luma_dc: block(),
        luma: from_fn(|_| block()),
        chroma_dc: from_fn(|_| block()),
        chroma: from_fn(|_| from_fn(|_| block())),
    };
    for quarter in (0..4).filter(|_| transform_8x8) {
        // The larger transform amplifies more, and CABAC cannot say that its block is empty.
        let block = levels.large_mut(quarter);
        *block = block.map(|level| level / 2);
        block[random.below(64)] = 1;
    }
    levels
}

fn samples(random: &mut Random) -> Tile {
    let spread = random.pick(&[4, 256]);
    let mut sample = || random.below(spread) as u8;
    let luma = from_fn(|_| from_fn(|_| sample()));
    Tile {
        luma,
        chroma: from_fn(|_| from_fn(|_| from_fn(|_| sample()))),
    }
}
