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
    /// The distance between IDR pictures.
    pub key_interval: u64,
}

impl Settings {
    /// How many of the pictures before it a picture refers to: none, if it is an IDR picture.
    pub fn references_of(&self, number: u64) -> usize {
        (number % self.key_interval).min(self.references as u64) as usize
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
