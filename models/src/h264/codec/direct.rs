//! The motion that a B slice infers where it codes none (clause 8.4.1.2).
//!
//! Both modes look at the *colocated* macroblock: the one at the same place in the first picture of
//! the second list.

use super::Damage;
use super::macroblock::Macroblock;
use super::motion::{Area, ListMotion, Predictor, Split, UNUSED, Vector, expected_vector};
use super::neighbours::Neighbours;

/// The block in the outer corner of each quarter.
const CORNERS: [usize; 4] = [0, 3, 12, 15];

/// A slice's reference lists: for each index, the picture. An entry may be empty as long as no
/// macroblock uses it. An I slice has two empty lists, and a P slice one.
#[derive(Default)]
pub struct Lists(pub [Vec<Option<u8>>; 2]);

impl Lists {
    #[inline]
    pub fn picture(&self, list: usize, reference: u8) -> Result<u8, Damage> {
        let entry = self.0[list].get(usize::from(reference)).copied().flatten();
        entry.ok_or("a reference picture is missing")
    }

    pub fn lengths(&self) -> [usize; 2] {
        [self.0[0].len(), self.0[1].len()]
    }
}

pub enum Mode {
    /// From the neighbours, but without motion where the colocated block stands still. That counts
    /// only in a short-term picture.
    Spatial { is_short_term: bool },
    /// From the colocated block's vector, scaled by so many 256ths for each entry of the first list.
    Temporal { scales: Vec<i16> },
}

pub struct Direct {
    pub mode: Mode,
    /// `direct_8x8_inference_flag`: a quarter moves as one, after its outer corner.
    pub by_quarters: bool,
}

/// What later pictures need of a macroblock: its first list, or the second where that is unused.
#[inline]
pub fn colocated(macroblock: &Macroblock) -> ListMotion {
    let [mut kept, second] = macroblock.motion;
    if second.references != [UNUSED; 4] {
        for (quarter, part) in Split::Quarters.parts(Area::WHOLE).enumerate() {
            if kept.references[quarter] == UNUSED {
                kept.refer(part, second.references[quarter], second.pictures[quarter]);
                for block in [0, 1, 4, 5].map(|offset| part.first_block() + offset) {
                    kept.vectors[block] = second.vectors[block];
                }
            }
        }
    }
    kept
}

impl Direct {
    /// Gives all of `macroblock` its motion, and the coarsest split that holds it.
    #[inline]
    pub fn predict(
        &self,
        lists: &Lists,
        around: Neighbours<Macroblock>,
        colocated: &ListMotion,
        macroblock: &mut Macroblock,
    ) -> Result<(), Damage> {
        macroblock.direct = 15;
        let motion = &mut macroblock.motion;
        let is_uniform = match &self.mode {
            &Mode::Spatial { is_short_term } => {
                let may_stop = spatial(lists, around, motion)?;
                !(is_short_term && may_stop) || self.stop_still_blocks(colocated, motion)
            }
            Mode::Temporal { scales } => self.temporal(lists, scales, colocated, motion)?,
        };
        if !is_uniform {
            macroblock.split = Split::Quarters;
            macroblock.sub_splits = [self.sub_split(); 4];
        }
        Ok(())
    }

    pub fn sub_split(&self) -> Split {
        if self.by_quarters {
            Split::Whole
        } else {
            Split::Quarters
        }
    }

    /// Visits each area that moves as one, with the colocated block that it follows.
    #[inline(always)]
    fn each_area(&self, mut visit: impl FnMut(Area, usize)) {
        for (part, corner) in Split::Quarters.parts(Area::WHOLE).zip(CORNERS) {
            if self.by_quarters {
                visit(part, corner);
            } else {
                Split::Quarters
                    .parts(part)
                    .for_each(|area| visit(area, area.first_block()));
            }
        }
    }

    /// Tells whether all blocks still move alike.
    #[inline]
    fn stop_still_blocks(&self, colocated: &ListMotion, motion: &mut [ListMotion; 2]) -> bool {
        let (mut some_stop, mut some_move) = (false, false);
        self.each_area(|area, block| {
            let Vector { x, y } = colocated.vectors[block];
            let is_small = (-1..=1).contains(&x) & (-1..=1).contains(&y);
            if is_small & (colocated.references[area.quarter()] == 0) {
                some_stop = true;
                for list in motion.iter_mut().filter(|list| list.references[0] == 0) {
                    area.fill(&mut list.vectors, Vector::ZERO);
                }
            } else {
                some_move = true;
            }
        });
        some_stop != some_move
    }

    /// Tells whether all blocks move alike.
    fn temporal(
        &self,
        lists: &Lists,
        scales: &[i16],
        colocated: &ListMotion,
        motion: &mut [ListMotion; 2],
    ) -> Result<bool, Damage> {
        let [first, second] = motion;
        second.refer(Area::WHOLE, 0, lists.picture(1, 0)?);
        for (part, picture) in Split::Quarters.parts(Area::WHOLE).zip(colocated.pictures) {
            // An intra block has no picture to find, and takes the first.
            let index = lists.0[0].iter().position(|&entry| entry == Some(picture));
            let index = index.unwrap_or(0) as u8;
            first.refer(part, index, lists.picture(0, index)?);
        }
        self.each_area(|area, block| {
            let scale = i32::from(scales[usize::from(first.references[area.quarter()])]);
            let scaled = |part: i16| ((scale * i32::from(part) + 128) >> 8) as i16;
            let whole = colocated.vectors[block];
            let (x, y) = (scaled(whole.x), scaled(whole.y));
            let rest = Vector { x, y }.plus(whole.x.wrapping_neg(), whole.y.wrapping_neg());
            area.fill(&mut first.vectors, Vector { x, y });
            area.fill(&mut second.vectors, rest);
        });
        Ok(motion.iter().all(|list| {
            *list == ListMotion::uniform(list.references[0], list.pictures[0], list.vectors[0])
        }))
    }
}

/// Gives all blocks the motion of their neighbours. Tells whether a still block would differ.
#[inline(always)]
fn spatial(
    lists: &Lists,
    around: Neighbours<Macroblock>,
    motion: &mut [ListMotion; 2],
) -> Result<bool, Damage> {
    let (mut is_used, mut may_stop) = (false, false);
    for (list, motion) in motion.iter_mut().enumerate() {
        let found = Predictor::new(around, list).neighbours(motion, Area::WHOLE);
        let index = |i: usize| found[i].map_or(UNUSED, |found| found.0);
        let reference = index(0).min(index(1)).min(index(2));
        if reference != UNUSED {
            let vector = expected_vector(found, Area::WHOLE, reference);
            *motion = ListMotion::uniform(reference, lists.picture(list, reference)?, vector);
            is_used = true;
            may_stop |= reference == 0 && vector != Vector::ZERO;
        }
    }
    if !is_used {
        for (list, motion) in motion.iter_mut().enumerate() {
            motion.refer(Area::WHOLE, 0, lists.picture(list, 0)?);
        }
    }
    Ok(may_stop)
}
