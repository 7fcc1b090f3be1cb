//! The macroblocks that a slice leaves behind: neighbours at first, then input for deblocking.

use std::mem;
use std::ops::Range;

use super::macroblock::Macroblock;
use super::neighbours::{Around, Neighbours};
use super::picture::Tile;

/// How a slice wants to be deblocked.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Filter {
    /// Edges with macroblocks before this address are left alone.
    pub from: usize,
    pub alpha_offset: i8,
    pub beta_offset: i8,
    pub chroma_qp_offsets: [i8; 2],
}

/// Consecutive macroblocks of one slice and one row, not yet deblocked.
#[derive(Clone, Default)]
pub struct Run {
    pub macroblocks: Vec<Macroblock>,
    pub tiles: Vec<Tile>,
}

/// Consecutive runs of one slice.
pub struct Band {
    pub(super) runs: Vec<Run>,
    pub(super) filter: Option<Filter>,
    pub ends_slice: bool,
}

impl Band {
    /// Ends a slice before its last macroblock.
    pub(super) const CUT: Self = Self {
        runs: Vec::new(),
        filter: None,
        ends_slice: true,
    };
    pub const BYTES_PER_MACROBLOCK: usize = size_of::<Tile>();

    pub fn macroblocks(&self) -> usize {
        self.runs.iter().map(|run| run.tiles.len()).sum()
    }

    /// Its samples, macroblock by macroblock.
    pub fn samples(&self) -> Vec<u8> {
        let tiles = self.runs.iter().flat_map(|run| &run.tiles);
        tiles.flat_map(Tile::planes).collect::<Vec<_>>().concat()
    }
}

/// Walks through a slice, and keeps its macroblocks until they are taken.
pub struct Trail {
    columns: usize,
    column: usize,
    row: usize,
    /// The address after the slice.
    end: usize,
    current: Run,
    finished: Vec<Run>,
    /// A copy of the last run that was taken.
    taken: Run,
}

impl Trail {
    pub fn new(columns: usize, addresses: Range<usize>) -> Self {
        Self {
            columns,
            column: addresses.start % columns,
            row: addresses.start / columns,
            end: addresses.end,
            current: Run::default(),
            finished: Vec::new(),
            taken: Run::default(),
        }
    }

    /// The column and row of the current macroblock.
    pub fn place(&self) -> (usize, usize) {
        (self.column, self.row)
    }

    pub fn address(&self) -> usize {
        self.row * self.columns + self.column
    }

    pub fn is_done(&self) -> bool {
        self.address() == self.end
    }

    #[inline]
    pub fn macroblocks(&self) -> Neighbours<'_, Macroblock> {
        self.neighbours(|run| &run.macroblocks)
    }

    #[inline]
    pub fn tiles(&self) -> Neighbours<'_, Tile> {
        self.neighbours(|run| &run.tiles)
    }

    #[inline(always)]
    fn neighbours<T>(&self, part: impl Fn(&Run) -> &[T]) -> Neighbours<'_, T> {
        // The run above ends with its row, but may begin anywhere in it.
        let above = part(self.finished.last().unwrap_or(&self.taken));
        let index = (self.column + above.len()).wrapping_sub(self.columns);
        Around {
            left: part(&self.current).last(),
            above: above.get(index),
            above_right: above.get(index.wrapping_add(1)),
            above_left: above.get(index.wrapping_sub(1)),
        }
    }

    /// Records the current macroblock and moves to the next.
    #[inline]
    pub fn push(&mut self, macroblock: &Macroblock, tile: &Tile) {
        if self.current.tiles.is_empty() {
            let length = (self.columns - self.column).min(self.end - self.address());
            self.current.macroblocks.reserve_exact(length);
            self.current.tiles.reserve_exact(length);
        }
        self.current.macroblocks.push(*macroblock);
        self.current.tiles.push(*tile);
        self.column += 1;
        if self.column == self.columns {
            (self.column, self.row) = (0, self.row + 1);
        }
        if self.column == 0 || self.is_done() {
            self.finished.push(mem::take(&mut self.current));
        }
    }

    /// Takes the finished runs.
    pub fn take(&mut self, filter: Option<Filter>) -> Band {
        let ends_slice = self.is_done();
        if let Some(last) = self.finished.last().filter(|_| !ends_slice) {
            self.taken = last.clone();
        }
        Band {
            runs: mem::take(&mut self.finished),
            filter,
            ends_slice,
        }
    }
}
