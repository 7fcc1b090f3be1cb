//! Which context codes the first bin of a syntax element (clause 9.3.3.1.1).

use crate::h264::codec::intra::Mode;
use crate::h264::codec::macroblock::{Kind, Macroblock};
use crate::h264::codec::motion::{Area, UNUSED, Vector};
use crate::h264::codec::neighbours::Neighbours;

/// How many of the macroblocks to the left and above are there and pass the `test`.
#[inline(always)]
fn count(around: Neighbours<Macroblock>, test: impl Fn(&Macroblock) -> bool) -> usize {
    usize::from(around.left.is_some_and(&test)) + usize::from(around.above.is_some_and(&test))
}

#[inline]
pub fn skip(around: Neighbours<Macroblock>, is_b: bool) -> usize {
    count(around, |other| other.kind != Kind::Skip) + if is_b { 24 } else { 11 }
}

#[inline]
pub fn i_type(around: Neighbours<Macroblock>) -> usize {
    3 + count(around, |other| other.kind != Kind::IntraBlocks)
}

#[inline]
pub fn b_type(around: Neighbours<Macroblock>) -> usize {
    27 + count(around, |other| {
        !matches!(other.kind, Kind::Skip | Kind::Direct)
    })
}

#[inline]
pub fn transform_8x8(around: Neighbours<Macroblock>) -> usize {
    399 + count(around, |other| other.transform_8x8)
}

#[inline]
pub fn chroma_mode(around: Neighbours<Macroblock>) -> usize {
    64 + count(around, |other| other.chroma_mode != Mode::Dc)
}

#[inline]
pub fn reference(
    own: &Macroblock,
    around: Neighbours<Macroblock>,
    list: usize,
    quarter: usize,
) -> usize {
    let is_far = |owner: Option<&Macroblock>, quarter: usize| {
        usize::from(owner.is_some_and(|owner| {
            owner.direct >> quarter & 1 == 0
                && !matches!(owner.motion[list].references[quarter], 0 | UNUSED)
        }))
    };
    let left = if quarter % 2 == 1 {
        Some(own)
    } else {
        around.left
    };
    let above = if quarter >= 2 {
        Some(own)
    } else {
        around.above
    };
    54 + is_far(left, quarter ^ 1) + 2 * is_far(above, quarter ^ 2)
}

/// For the bit of `quarter` in a coded block pattern, whose earlier bits are `own`.
#[inline(always)]
pub fn luma_pattern(own: u8, around: Neighbours<Macroblock>, quarter: usize) -> usize {
    let of = |other: Option<&Macroblock>| other.map_or(15, |other| other.pattern);
    let left = if quarter % 2 == 1 {
        own
    } else {
        of(around.left)
    };
    let above = if quarter >= 2 { own } else { of(around.above) };
    73 + usize::from(!left >> (quarter ^ 1) & 1) + 2 * usize::from(!above >> (quarter ^ 2) & 1)
}

/// For whether the chroma part of the pattern is above `least`, which is 0 or 1.
#[inline(always)]
pub fn chroma_pattern(around: Neighbours<Macroblock>, least: u8) -> usize {
    let is_above = |other: Option<&Macroblock>| {
        usize::from(other.is_some_and(|other| other.pattern >> 4 > least))
    };
    77 + 4 * usize::from(least) + is_above(around.left) + 2 * is_above(around.above)
}

/// What only CABAC wants to know of a macroblock.
#[derive(Clone, Copy, Default)]
pub struct Notes {
    /// For each list and block, the magnitudes of its vector's difference, up to a limit.
    differences: [[[u8; 2]; 16]; 2],
    /// A bit for each block that has levels: 16 of luma, 4 of each chroma plane, and the three DC
    /// blocks.
    pub coded: u32,
    pub changes_qp: bool,
}

/// The notes on the macroblocks of a slice.
pub struct Notebook {
    pub own: Notes,
    /// The last macroblock of each column, after one that stands for what is left of the picture.
    row: Vec<Notes>,
    column: usize,
    previous_changed_qp: bool,
}

impl Notebook {
    pub fn new(columns: usize, first_address: usize) -> Self {
        Self {
            own: Notes::default(),
            row: vec![Notes::default(); columns + 1],
            column: first_address % columns,
            previous_changed_qp: false,
        }
    }

    /// Moves on to the next macroblock.
    #[inline]
    pub fn turn(&mut self) {
        self.previous_changed_qp = self.own.changes_qp;
        self.column += 1;
        self.row[self.column] = std::mem::take(&mut self.own);
        if self.column + 1 == self.row.len() {
            self.column = 0;
        }
    }

    #[inline]
    pub fn qp_change(&self) -> usize {
        60 + usize::from(self.previous_changed_qp)
    }

    /// For both parts of the difference of a vector.
    #[inline]
    pub fn difference(&self, list: usize, area: Area) -> [usize; 2] {
        let left = if area.x > 0 {
            &self.own
        } else {
            &self.row[self.column]
        };
        let above = if area.y > 0 {
            &self.own
        } else {
            &self.row[self.column + 1]
        };
        let left = left.differences[list][(area.y * 4 + (area.x + 3) % 4) % 16];
        let above = above.differences[list][(area.first_block() + 12) % 16];
        [0, 1].map(|part| {
            let sum = left[part] + above[part];
            40 + 7 * part + usize::from(sum > 2) + usize::from(sum > 32)
        })
    }

    #[inline]
    pub fn note_difference(&mut self, list: usize, area: Area, Vector { x, y }: Vector) {
        let magnitudes = [x, y].map(|part| part.unsigned_abs().min(33) as u8);
        area.fill(&mut self.own.differences[list], magnitudes);
    }

    /// [`Notes::coded`] of the macroblocks to the left and above.
    #[inline]
    pub fn coded_around(&self, around: Neighbours<Macroblock>, is_intra: bool) -> [u32; 2] {
        let missing = if is_intra { u32::MAX } else { 0 };
        [
            around.left.map_or(missing, |_| self.row[self.column].coded),
            around
                .above
                .map_or(missing, |_| self.row[self.column + 1].coded),
        ]
    }
}
