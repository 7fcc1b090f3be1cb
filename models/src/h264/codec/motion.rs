//! Partitions and the prediction of their motion vectors (clause 8.4.1).

use super::macroblock::{Kind, Macroblock, quarter_of};
use super::neighbours::Neighbours;

/// The reference index and the picture of a quarter that does not use a list.
pub const UNUSED: u8 = u8::MAX;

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
        (self.y * 4 + self.x) % 16
    }

    pub fn quarter(self) -> usize {
        quarter_of(self.first_block())
    }

    /// A bit for each block inside.
    fn mask(self) -> u16 {
        let line = (1 << self.width) - 1;
        ((line * 0x1111) >> (16 - 4 * self.height)) << self.first_block()
    }

    /// Sets the blocks inside to `value`.
    #[inline(always)]
    pub fn fill<T: Copy>(self, blocks: &mut [T; 16], value: T) {
        let lines = &mut blocks.as_chunks_mut::<4>().0[self.y..][..self.height];
        match self.width {
            4 => lines.fill([value; 4]),
            2 => lines
                .iter_mut()
                .for_each(|line| line.as_chunks_mut().0[self.x / 2 % 2] = [value; 2]),
            _ => lines.iter_mut().for_each(|line| line[self.x % 4] = value),
        }
    }
}

/// How a macroblock or a quarter of one is divided. The order is that of the codes in a P slice.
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

/// The motion of a macroblock to the pictures of one reference list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ListMotion {
    /// Each quarter's index in the list.
    pub references: [u8; 4],
    /// Which picture that is. Unlike the index, this means the same in every slice and list.
    pub pictures: [u8; 4],
    /// Zero where the list is unused.
    pub vectors: [Vector; 16],
}

impl ListMotion {
    pub const NONE: Self = Self::uniform(UNUSED, UNUSED, Vector::ZERO);

    pub const fn uniform(reference: u8, picture: u8, vector: Vector) -> Self {
        Self {
            references: [reference; 4],
            pictures: [picture; 4],
            vectors: [vector; 16],
        }
    }

    /// Gives a part of one or more quarters its reference.
    #[inline]
    pub fn refer(&mut self, part: Area, reference: u8, picture: u8) {
        let last = quarter_of(part.first_block() + (part.height - 1) * 4 + part.width - 1) % 4;
        if part == Area::WHOLE {
            (self.references, self.pictures) = ([reference; 4], [picture; 4]);
        }
        for quarter in [part.quarter(), last] {
            (self.references[quarter], self.pictures[quarter]) = (reference, picture);
        }
    }
}

/// The reference index and the vector of a neighbouring block, if that is available.
type Found = Option<(u8, Vector)>;

/// Predicts the vectors of a macroblock in one list, partition by partition in coding order.
pub struct Predictor<'a> {
    around: Neighbours<'a, Macroblock>,
    list: usize,
    /// A bit for each block of the partitions that have been passed.
    done: u16,
}

impl<'a> Predictor<'a> {
    #[inline]
    pub fn new(around: Neighbours<'a, Macroblock>, list: usize) -> Self {
        Self {
            around,
            list: list % 2,
            done: 0,
        }
    }

    /// The macroblock that a P slice skips between these neighbours. `picture` heads the list.
    #[inline]
    pub fn skipped(around: Neighbours<'a, Macroblock>, qp: u8, picture: u8) -> Macroblock {
        let found = Self::new(around, 0).neighbours(&ListMotion::NONE, Area::WHOLE);
        let moves = |found: Found| found.is_some_and(|found| found != (0, Vector::ZERO));
        let vector = if moves(found[0]) && moves(found[1]) {
            expected_vector(found, Area::WHOLE, 0)
        } else {
            Vector::ZERO
        };
        Macroblock {
            motion: [ListMotion::uniform(0, picture, vector), ListMotion::NONE],
            ..Macroblock::new(Kind::Skip, qp)
        }
    }

    #[inline(always)]
    fn block(&self, own: &ListMotion, x: isize, y: isize) -> Found {
        let block = ((y & 3) * 4 + (x & 3)) as usize;
        let owner = match (x, y) {
            (-1, -1) => &self.around.above_left?.motion[self.list],
            (4, -1) => &self.around.above_right?.motion[self.list],
            (_, -1) => &self.around.above?.motion[self.list],
            (-1, _) => &self.around.left?.motion[self.list],
            (0..4, _) if self.done >> block & 1 == 1 => own,
            _ => return None,
        };
        Some((owner.references[quarter_of(block)], owner.vectors[block]))
    }

    /// The blocks left of `area`, above it, and at one of its upper corners.
    #[inline(always)]
    pub fn neighbours(&self, own: &ListMotion, area: Area) -> [Found; 3] {
        let (x, y) = (area.x as isize, area.y as isize);
        let corner = match self.block(own, x + area.width as isize, y - 1) {
            None => self.block(own, x - 1, y - 1),
            found => found,
        };
        [self.block(own, x - 1, y), self.block(own, x, y - 1), corner]
    }

    /// The vector from which that of `area` is coded as a difference.
    #[inline]
    pub fn predict(&self, own: &ListMotion, area: Area, reference: u8) -> Vector {
        expected_vector(self.neighbours(own, area), area, reference)
    }

    /// Makes `area` a neighbour of the later partitions.
    #[inline]
    pub fn pass(&mut self, area: Area) {
        self.done |= area.mask();
    }
}

/// The prediction from these [`Predictor::neighbours`].
#[inline(always)]
pub fn expected_vector([left, above, corner]: [Found; 3], area: Area, reference: u8) -> Vector {
    if let (Some((_, vector)), None, None) = (left, above, corner) {
        return vector;
    }
    let judge = |found: Found| {
        found.map_or((false, Vector::ZERO), |(index, vector)| {
            (index == reference, vector)
        })
    };
    let (left, above, corner) = (judge(left), judge(above), judge(corner));
    match (
        (area.width, area.height),
        (area.x, area.y),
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
