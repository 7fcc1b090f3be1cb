//! Random macroblocks.

use std::array::from_fn;
use std::ops::Range;

use super::Random;
use crate::h264::codec::bits::{Sink, Writer};
use crate::h264::codec::encode::syntax::Coded;
use crate::h264::codec::intra::{Border, Mode};
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split, Vector};
use crate::h264::codec::picture::Tile;
use crate::h264::codec::reconstruct::predict_luma;
use crate::h264::codec::trail::Trail;
use crate::h264::codec::transform::Block;

pub struct Slice {
    pub columns: usize,
    pub addresses: Range<usize>,
    /// For each entry of the reference list, whether it holds a real picture.
    pub usable: Vec<bool>,
    pub qp: u8,
    pub constrained_intra: bool,
}

pub fn write(random: &mut Random, writer: &mut Writer, slice: &Slice) {
    let mut trail = Trail::new(slice.columns, slice.addresses.clone());
    let usable: Vec<u8> = (0..)
        .zip(&slice.usable)
        .filter(|entry| *entry.1)
        .map(|entry| entry.0)
        .collect();
    let (mut qp, mut skips) = (slice.qp, 0);
    while !trail.is_done() {
        if usable.first() == Some(&0) && random.one_in(4) {
            skips += 1;
            trail.push(&Predictor::skipped(trail.macroblocks(), qp, 0), &Tile::GREY);
            continue;
        }
        if !slice.usable.is_empty() {
            writer.unsigned(std::mem::take(&mut skips));
        }
        let own_qp = if random.one_in(4) {
            random.below(52) as u8
        } else {
            qp
        };
        let macroblock = if usable.is_empty() || random.one_in(4) {
            intra(random, &trail, own_qp, slice.constrained_intra)
        } else {
            inter(random, &trail, own_qp, &usable)
        };
        let mut coded = Coded {
            macroblock,
            levels: levels(random, own_qp),
            tile: samples(random),
        };
        coded.write(writer, trail.macroblocks(), slice.usable.len(), qp);
        qp = if macroblock.has_residual() {
            own_qp
        } else {
            qp
        };
        trail.push(&coded.macroblock, &Tile::GREY);
    }
    if skips > 0 {
        writer.unsigned(skips);
    }
}

fn intra(random: &mut Random, trail: &Trail, qp: u8, constrained: bool) -> Macroblock {
    if random.one_in(8) {
        return Macroblock::new(Kind::Pcm, qp);
    }
    let mut macroblock = Macroblock::intra(Kind::Intra4x4, qp, trail.macroblocks(), constrained);
    let (around, mut tile) = (trail.tiles().only(macroblock.intra_sources), Tile::GREY);
    let mut modes = Mode::LUMA.to_vec();
    modes.retain(|&mode| predict_luma(mode, around, &mut tile).is_some());
    macroblock.chroma_mode = random.pick(&modes);
    macroblock.pattern = random.below(48) as u8;
    if random.one_in(2) {
        macroblock.kind = Kind::Intra16x16(random.pick(&modes));
        macroblock.pattern = random.pick(&[0, 15, 16, 31, 32, 47]);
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

fn inter(random: &mut Random, trail: &Trail, qp: u8, usable: &[u8]) -> Macroblock {
    let split = random.pick(&Split::ALL);
    let mut macroblock = Macroblock::new(Kind::Inter(split), qp);
    if split == Split::Quarters {
        macroblock.sub_splits = from_fn(|_| random.pick(&Split::ALL));
    }
    macroblock.pattern = if random.one_in(2) {
        0
    } else {
        random.below(48) as u8
    };
    let mut predictor = Predictor::new(macroblock, trail.macroblocks());
    for part in split.parts(Area::WHOLE) {
        let reference = random.pick(usable);
        for area in macroblock.sub_splits[part.quarter()].parts(part) {
            let reach = random.pick(&[0, 3, 3, 20, 100, 1000]);
            let (x, y) = (
                random.between(-4 * reach, 4 * reach),
                random.between(-reach, reach),
            );
            predictor.assign(
                area,
                reference,
                0,
                Vector {
                    x: x as i16,
                    y: y as i16,
                },
            );
        }
    }
    predictor.macroblock
}

/// Levels that keep the transform within 16 bits, whatever the chroma quantiser's offset.
fn levels(random: &mut Random, qp: u8) -> Levels {
    let most = 12_000 / (29 << ((qp + 12).min(39).max(qp) / 6));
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
    Levels {
        luma_dc: block(),
        luma: from_fn(|_| block()),
        chroma_dc: from_fn(|_| block()),
        chroma: from_fn(|_| from_fn(|_| block())),
    }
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
