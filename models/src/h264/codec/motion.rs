//! Partitions and the prediction of their motion vectors (clause 8.4.1).

use super::macroblock::{Kind, Macroblock, quarter_of};
use super::neighbours::Neighbours;

/// A displacement in quarters of a luma sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(4))]
pub struct Vector {
    pub x: i16,
    pub y: i16,
}

impl Vector {
    pub const ZERO: Self = Self { x: 0, y: 0 };

    pub fn plus(self, x: i16, y: i16) -> Self {
        Self {
            x: self.x.wrapping_add(x),
            y: self.y.wrapping_add(y),
        }
    }

    pub fn median(a: Self, b: Self, c: Self) -> Self {
        let middle = |a: i16, b: i16, c: i16| a.min(b).max(a.max(b).min(c));
        Self {
            x: middle(a.x, b.x, c.x),
            y: middle(a.y, b.y, c.y),
        }
    }
}

/// A rectangle within a macroblock, in 4×4 blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Area {
    pub x: usize,
    pub y: usize,
    pub width: usize,
    pub height: usize,
}

impl Area {
    pub const WHOLE: Self = Self {
        x: 0,
        y: 0,
        width: 4,
        height: 4,
    };

    pub fn first_block(self) -> usize {
        self.y * 4 + self.x
    }

    pub fn quarter(self) -> usize {
        quarter_of(self.first_block())
    }

    /// A bit for each block inside.
    fn mask(self) -> u16 {
        let line = (1 << self.width) - 1;
        ((line * 0x1111) >> (16 - 4 * self.height)) << self.first_block()
    }
}

/// How a macroblock or a quarter of one is divided. The order is that of the stream's codes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Split {
    Whole,
    Rows,
    Columns,
    Quarters,
}

impl Split {
    pub const ALL: [Self; 4] = [Self::Whole, Self::Rows, Self::Columns, Self::Quarters];

    #[inline]
    pub fn parts(self, area: Area) -> impl Iterator<Item = Area> {
        let (across, down) = (self as usize / 2, self as usize % 2);
        let (width, height) = (area.width >> across, area.height >> down);
        (0..1 << (across + down)).map(move |i| Area {
            x: area.x + (i & across) * width,
            y: area.y + (i >> across) * height,
            width,
            height,
        })
    }
}

/// Gives the partitions of a macroblock their motion, in coding order.
pub struct Predictor<'a> {
    pub macroblock: Macroblock,
    around: Neighbours<'a, Macroblock>,
    /// A bit for each block that has its motion already.
    done: u16,
}

impl<'a> Predictor<'a> {
    pub fn new(macroblock: Macroblock, around: Neighbours<'a, Macroblock>) -> Self {
        Self {
            macroblock,
            around,
            done: 0,
        }
    }

    /// The skipped macroblock between these neighbours. `picture` heads the reference list.
    pub fn skipped(around: Neighbours<'a, Macroblock>, qp: u8, picture: u8) -> Macroblock {
        let mut this = Self::new(Macroblock::new(Kind::Skip, qp), around);
        let moves = |x, y| {
            this.motion(x, y)
                .is_some_and(|found| found != (Some(0), Vector::ZERO))
        };
        let follows = moves(-1, 0) && moves(0, -1);
        let vector = if follows {
            this.predict(Area::WHOLE, 0)
        } else {
            Vector::ZERO
        };
        this.assign(Area::WHOLE, 0, picture, vector);
        this.macroblock
    }

    /// The reference and vector of a block, if it is available.
    #[inline(always)]
    fn motion(&self, x: isize, y: isize) -> Option<(Option<u8>, Vector)> {
        let block = ((y & 3) * 4 + (x & 3)) as usize;
        let owner = match (x, y) {
            (-1, -1) => self.around.above_left?,
            (4, -1) => self.around.above_right?,
            (_, -1) => self.around.above?,
            (-1, _) => self.around.left?,
            (0..4, _) if self.done >> block & 1 == 1 => &self.macroblock,
            _ => return None,
        };
        Some((owner.references[quarter_of(block)], owner.vectors[block]))
    }

    /// The vector from which that of `area` is coded as a difference.
    #[inline]
    pub fn predict(&self, area: Area, reference: u8) -> Vector {
        let (x, y) = (area.x as isize, area.y as isize);
        let (left, above) = (self.motion(x - 1, y), self.motion(x, y - 1));
        let corner = self
            .motion(x + area.width as isize, y - 1)
            .or_else(|| self.motion(x - 1, y - 1));
        if let (Some((_, vector)), None, None) = (left, above, corner) {
            return vector;
        }
        let judge = |found: Option<(Option<u8>, Vector)>| {
            found.map_or((false, Vector::ZERO), |(index, vector)| {
                (index == Some(reference), vector)
            })
        };
        let (left, above, corner) = (judge(left), judge(above), judge(corner));
        match (
            (area.width, area.height),
            (x, y),
            (left.0, above.0, corner.0),
        ) {
            ((4, 2), (_, 0), (_, true, _)) | (_, _, (false, true, false)) => above.1,
            ((4, 2), (_, 2), (true, _, _))
            | ((2, 4), (0, _), (true, _, _))
            | (_, _, (true, false, false)) => left.1,
            ((2, 4), (2, _), (_, _, true)) | (_, _, (false, false, true)) => corner.1,
            _ => Vector::median(left.1, above.1, corner.1),
        }
    }

    #[inline]
    pub fn assign(&mut self, area: Area, reference: u8, picture: u8, vector: Vector) {
        let mask = area.mask();
        self.done |= mask;
        for (block, slot) in self.macroblock.vectors.iter_mut().enumerate() {
            *slot = if mask & 1 << block != 0 {
                vector
            } else {
                *slot
            };
        }
        for (quarter, corner) in [0, 2, 8, 10].into_iter().enumerate() {
            if mask >> corner & 1 == 1 {
                self.macroblock.references[quarter] = Some(reference);
                self.macroblock.pictures[quarter] = picture;
            }
        }
    }
}
