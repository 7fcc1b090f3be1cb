//! Parses the macroblocks of a slice from their syntax elements (clauses 7.3.4 and 7.3.5).

use bytemuck::cast_slice_mut;

use super::elements::Elements;
use super::slice::Slice;
use crate::h264::codec::Damage;
use crate::h264::codec::intra::Mode;
use crate::h264::codec::macroblock::{Kind, Levels, Macroblock};
use crate::h264::codec::motion::{Area, ListMotion, Predictor, Split, UNUSED, Vector};
use crate::h264::codec::neighbours::Neighbours;
use crate::h264::codec::picture::Tile;
use crate::h264::codec::tables::{B_SUB_TYPES, B_TYPES, first_intra_type};

pub const CUT: Damage = "the slice ends early, or the next one is missing";
const BAD_TYPE: Damage = "a macroblock type is unknown";

pub struct Parser<'a, E> {
    slice: &'a Slice,
    elements: E,
    first_intra_type: usize,
    qp: u8,
}

impl<'a, E: Elements> Parser<'a, E> {
    pub fn new(slice: &'a Slice, elements: E) -> Self {
        Self {
            slice,
            elements,
            first_intra_type: first_intra_type(slice.lists.lengths()),
            qp: slice.qp,
        }
    }

    pub fn has_more(&self) -> bool {
        self.elements.has_more()
    }

    /// Parses a macroblock, and its coded blocks into `levels` or its PCM samples into `tile`.
    #[inline]
    pub fn next(
        &mut self,
        around: Neighbours<Macroblock>,
        colocated: &ListMotion,
        own: &mut Macroblock,
        levels: &mut Levels,
        tile: &mut Tile,
    ) -> Result<(), Damage> {
        let is_skipped = match self.first_intra_type {
            0 => Ok(false),
            _ => self.elements.is_skipped(around),
        };
        let result = is_skipped.and_then(|is_skipped| match is_skipped {
            true => self.skipped(around, colocated, own),
            false => self.coded(around, colocated, own, levels, tile),
        });
        // Whatever was made of the zeros past the end is not the cause.
        if self.elements.end_macroblock() {
            result
        } else {
            Err(CUT)
        }
    }

    #[inline]
    fn skipped(
        &self,
        around: Neighbours<Macroblock>,
        colocated: &ListMotion,
        own: &mut Macroblock,
    ) -> Result<(), Damage> {
        let lists = &self.slice.lists;
        if let Some(direct) = &self.slice.direct {
            *own = Macroblock::new(Kind::Skip, self.qp);
            return direct.predict(lists, around, colocated, own);
        }
        *own = Predictor::skipped(around, self.qp, lists.picture(0, 0)?);
        Ok(())
    }

    fn coded(
        &mut self,
        around: Neighbours<Macroblock>,
        colocated: &ListMotion,
        own: &mut Macroblock,
        levels: &mut Levels,
        tile: &mut Tile,
    ) -> Result<(), Damage> {
        let code = self.elements.macroblock_type(around)? as usize;
        match code.checked_sub(self.first_intra_type) {
            None => self.inter(code, around, colocated, own)?,
            Some(code @ 0..25) => self.intra(code, around, own)?,
            Some(25) => self.pcm(own, tile),
            Some(_) => return Err(BAD_TYPE),
        }
        if !own.has_residual() {
            return Ok(());
        }
        self.qp = (i32::from(self.qp) + self.elements.qp_change()?).rem_euclid(52) as u8;
        own.qp = self.qp;
        self.elements.residual(own, around, levels)
    }

    fn pcm(&mut self, own: &mut Macroblock, tile: &mut Tile) {
        let samples = self.elements.pcm_samples();
        tile.luma
            .as_flattened_mut()
            .copy_from_slice(&samples[..256]);
        cast_slice_mut(&mut tile.chroma).copy_from_slice(&samples[256..]);
        *own = Macroblock::new(Kind::Pcm, self.qp);
    }

    fn intra(
        &mut self,
        code: usize,
        around: Neighbours<Macroblock>,
        own: &mut Macroblock,
    ) -> Result<(), Damage> {
        *own = Macroblock::intra(
            Kind::IntraBlocks,
            self.qp,
            around,
            self.slice.constrained_intra,
        );
        if let Some(code) = code.checked_sub(1) {
            own.kind = Kind::Intra16x16(Mode::LUMA[code % 4]);
            own.pattern = (code / 4 % 3 * 16 + code / 12 * 15) as u8;
        } else {
            own.transform_8x8 = self.slice.allows_8x8 && self.elements.transform_8x8(around);
            own.intra_blocks().for_each(|area| {
                let expected = own.expected_mode(around, area.first_block());
                let other = self.elements.other_mode();
                let mode = other.map_or(expected, |other| other + u8::from(other >= expected));
                area.fill(&mut own.luma_modes, mode);
            });
        }
        let mode = Mode::CHROMA.get(self.elements.chroma_mode(around)? as usize);
        own.chroma_mode = *mode.ok_or("a chroma mode is unknown")?;
        if code == 0 {
            own.pattern = self.elements.pattern(own, around)?;
        }
        Ok(())
    }

    fn inter(
        &mut self,
        code: usize,
        around: Neighbours<Macroblock>,
        colocated: &ListMotion,
        own: &mut Macroblock,
    ) -> Result<(), Damage> {
        *own = Macroblock::new(Kind::Inter, self.qp);
        let (slice, mut by_quarters) = (self.slice, true);
        if let Some(direct) = &slice.direct {
            by_quarters = direct.by_quarters;
            if code == 0 {
                own.kind = Kind::Direct;
                direct.predict(&slice.lists, around, colocated, own)?;
            } else if let Some(&(split, [first, second])) = B_TYPES.get(code - 1) {
                own.split = split;
                self.motion([first, second, 0, 0], true, around, own)?;
            } else {
                let mut types = [(direct.sub_split(), 0); 4];
                for found in &mut types {
                    if let Some(code) = self.elements.sub_type()?.checked_sub(1) {
                        *found = *B_SUB_TYPES.get(code as usize).ok_or(BAD_TYPE)?;
                    }
                }
                let lists = types.map(|found| found.1);
                if lists.contains(&0) {
                    direct.predict(&slice.lists, around, colocated, own)?;
                    own.direct = (0..4).map(|i| u8::from(lists[i] == 0) << i).sum();
                }
                (own.split, own.sub_splits) = (Split::Quarters, types.map(|found| found.0));
                self.motion(lists, true, around, own)?;
            }
        } else {
            // Code 4 is quarters too, which all use the first reference.
            own.split = Split::ALL[code.min(3)];
            if own.split == Split::Quarters {
                for split in &mut own.sub_splits {
                    *split = *Split::ALL
                        .get(self.elements.sub_type()? as usize)
                        .ok_or(BAD_TYPE)?;
                }
            }
            self.motion([1; 4], code != 4, around, own)?;
        }
        own.pattern = self.elements.pattern(own, around)?;
        own.transform_8x8 =
            slice.allows_8x8 && own.admits_8x8(by_quarters) && self.elements.transform_8x8(around);
        Ok(())
    }

    /// Reads the references and the vectors. `used` has for each part a bit for each list that it
    /// uses, and is 0 for a part whose motion has been inferred.
    fn motion(
        &mut self,
        used: [u8; 4],
        has_indices: bool,
        around: Neighbours<Macroblock>,
        own: &mut Macroblock,
    ) -> Result<(), Damage> {
        let (lists, split) = (&self.slice.lists, own.split);
        let parts = || split.parts(Area::WHOLE).zip(used);
        // A list that no part uses needs no look, unless inferred motion has to be taken out of it.
        let wanted = if own.direct == 0 {
            used[0] | used[1] | used[2] | used[3]
        } else {
            3
        };
        let wanted = || (0..2).filter(move |list| wanted >> list & 1 == 1);
        for list in wanted() {
            let length = lists.0[list].len();
            for (part, used) in parts() {
                if used >> list & 1 == 1 {
                    let reference = match has_indices && length > 1 {
                        true => self.elements.reference(own, around, list, part.quarter())?,
                        false => 0,
                    };
                    if reference as usize >= length {
                        return Err("a reference index is out of range");
                    }
                    let reference = reference as u8;
                    own.motion[list].refer(part, reference, lists.picture(list, reference)?);
                } else if used != 0 && own.direct != 0 {
                    own.motion[list].refer(part, UNUSED, UNUSED);
                    part.fill(&mut own.motion[list].vectors, Vector::ZERO);
                }
            }
        }
        for list in wanted() {
            let (mut predictor, motion) = (Predictor::new(around, list), &mut own.motion[list]);
            for (part, used) in parts() {
                if used >> list & 1 == 0 {
                    predictor.pass(part);
                    continue;
                }
                for area in own.sub_splits[part.quarter()].parts(part) {
                    let Vector { x, y } = self.elements.vector_difference(list, area)?;
                    let expected =
                        predictor.predict(motion, area, motion.references[part.quarter()]);
                    area.fill(&mut motion.vectors, expected.plus(x, y));
                    predictor.pass(area);
                }
            }
        }
        Ok(())
    }
}
