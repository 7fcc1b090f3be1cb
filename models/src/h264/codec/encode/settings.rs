//! The choices that hold for a whole stream.

use std::ops::Range;

use crate::h264::codec::Format;

#[derive(Clone, Copy)]
pub struct Settings {
    pub format: Format,
    pub qp: u8,
    /// The slices of a picture: from 1 to its macroblocks.
    pub slices: usize,
    /// From 1 to the format's limit.
    pub references: usize,
    /// The most B pictures between two references.
    pub b_frames: usize,
    /// The distance between IDR pictures.
    pub key_interval: u64,
}

impl Settings {
    /// Whether a picture is a B picture, unless it is the last of all. Pictures are numbered in the
    /// order in which they are shown.
    pub fn is_b(&self, number: u64) -> bool {
        let place = number % self.key_interval;
        !place.is_multiple_of(self.b_frames as u64 + 1) && place + 1 != self.key_interval
    }

    /// How many reference pictures are shown before a picture, from the last IDR picture on.
    pub(super) fn references_before(&self, number: u64) -> u64 {
        (number % self.key_interval).div_ceil(self.b_frames as u64 + 1)
    }

    /// To how many pictures the first reference picture from `number` on refers: to none, if it is
    /// an IDR picture.
    pub fn references_of(&self, number: u64) -> usize {
        self.references_before(number).min(self.references as u64) as usize
    }

    /// How many reference pictures a decoder must keep.
    pub(super) fn stored(&self) -> usize {
        self.references.max(1 + usize::from(self.b_frames > 0))
    }

    /// The macroblocks of a slice: whole rows, if there are enough of them.
    pub(super) fn addresses(&self, slice: usize) -> Range<usize> {
        let unit = if self.slices <= self.format.rows {
            self.format.columns
        } else {
            1
        };
        let start = |slice| self.format.macroblocks() / unit * slice / self.slices * unit;
        start(slice)..start(slice + 1)
    }
}
