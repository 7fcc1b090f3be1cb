//! Writes macroblocks (clause 7.3.5).

use super::spelling::Spelling;
use crate::h264::codec::intra::Mode;
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, Predictor, Split, UNUSED};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;
use crate::h264::codec::tables::{B_SUB_TYPES, B_TYPES, first_intra_type};

/// What the headers say about the syntax of a slice's macroblocks.
#[derive(Clone, Copy)]
pub struct Layout {
    /// The length of each reference list.
    pub lengths: [usize; 2],
    pub allows_8x8: bool,
    /// `direct_8x8_inference_flag`.
    pub by_quarters: bool,
}

/// A macroblock with all that is written for it, and the samples that it decodes to.
#[derive(Clone)]
pub struct Coded {
    pub macroblock: Macroblock,
    pub levels: Levels,
    pub tile: Tile,
}

impl Coded {
    pub fn new(macroblock: Macroblock, tile: Tile) -> Self {
        Self {
            macroblock,
            levels: Levels::default(),
            tile,
        }
    }

    /// Writes the macroblock after one whose quantiser was `qp`.
    pub fn write(
        &mut self,
        out: &mut impl Spelling,
        around: Neighbours<Macroblock>,
        layout: Layout,
        qp: u8,
    ) {
        let own = &mut self.macroblock;
        if own.kind == Kind::Skip {
            return;
        }
        out.macroblock_type(around, type_code(own, layout.lengths));
        match own.kind {
            Kind::Skip | Kind::Direct => {}
            Kind::Inter => write_motion(out, own, around, layout.lengths),
            Kind::IntraBlocks => {
                if layout.allows_8x8 {
                    out.transform_8x8(around, own.transform_8x8);
                }
                own.intra_blocks().map(Area::first_block).for_each(|block| {
                    let (mode, expected) =
                        (own.luma_modes[block], own.expected_mode(around, block));
                    out.other_mode((mode != expected).then(|| mode - u8::from(mode > expected)));
                });
            }
            Kind::Intra16x16(_) => {}
            Kind::Pcm => return out.pcm_samples(&self.tile),
        }
        if own.is_intra() {
            out.chroma_mode(around, code_of(own.chroma_mode, &Mode::CHROMA));
        }
        if !matches!(own.kind, Kind::Intra16x16(_)) {
            out.pattern(own, around);
        }
        if layout.allows_8x8 && !own.is_intra() && own.admits_8x8(layout.by_quarters) {
            out.transform_8x8(around, own.transform_8x8);
        }
        if own.has_residual() {
            out.qp_change((i32::from(own.qp) - i32::from(qp) + 26).rem_euclid(52) - 26);
            out.residual(own, around, &mut self.levels);
        }
    }
}

pub fn code_of<T: PartialEq>(value: T, by_code: &[T]) -> u32 {
    by_code.iter().take_while(|&other| *other != value).count() as u32
}

/// A bit for each list that the stream gives for a quarter.
fn lists_of(own: &Macroblock, quarter: usize) -> u8 {
    let uses = |list: usize| u8::from(own.motion[list].references[quarter] != UNUSED);
    (uses(0) | uses(1) << 1) * (!own.direct >> quarter & 1)
}

fn type_code(own: &Macroblock, lengths: [usize; 2]) -> u32 {
    let (first_intra, pattern) = (first_intra_type(lengths) as u32, u32::from(own.pattern));
    match own.kind {
        Kind::Skip | Kind::Direct => 0,
        Kind::Inter if lengths[1] == 0 => own.split as u32,
        // The code for quarters follows the table.
        Kind::Inter => 1 + code_of((own.split, [lists_of(own, 0), lists_of(own, 3)]), &B_TYPES),
        Kind::IntraBlocks => first_intra,
        Kind::Intra16x16(mode) => {
            first_intra + 1 + code_of(mode, &Mode::LUMA) + pattern / 16 * 4 + pattern % 2 * 12
        }
        Kind::Pcm => first_intra + 25,
    }
}

fn write_motion(
    out: &mut impl Spelling,
    own: &Macroblock,
    around: Neighbours<Macroblock>,
    lengths: [usize; 2],
) {
    if own.split == Split::Quarters {
        for (quarter, split) in own.sub_splits.into_iter().enumerate() {
            out.sub_type(match lists_of(own, quarter) {
                _ if lengths[1] == 0 => split as u32,
                0 => 0,
                lists => 1 + code_of((split, lists), &B_SUB_TYPES),
            });
        }
    }
    let uses = |part: Area, list: usize| lists_of(own, part.quarter()) >> list & 1 == 1;
    for list in (0..2).filter(|&list| lengths[list] > 1) {
        for part in own
            .split
            .parts(Area::WHOLE)
            .filter(|&part| uses(part, list))
        {
            out.reference(own, around, list, part.quarter(), lengths[list]);
        }
    }
    for list in (0..2).filter(|&list| lengths[list] > 0) {
        let (mut predictor, motion) = (Predictor::new(around, list), &own.motion[list]);
        for part in own.split.parts(Area::WHOLE) {
            for area in own.sub_splits[part.quarter()].parts(part) {
                if uses(part, list) {
                    let expected =
                        predictor.predict(motion, area, motion.references[part.quarter()]);
                    let vector = motion.vectors[area.first_block()];
                    out.vector_difference(list, area, vector.plus(-expected.x, -expected.y));
                }
                predictor.pass(area);
            }
        }
    }
}
