//! The reference pictures, as far as one slice decoder has been told of them.

use std::sync::Arc;

use crate::h264::codec::{Format, Picture};

/// The finished rows of a picture. Pictures finish in the order of their numbers.
#[derive(Clone)]
pub struct Progress {
    pub number: u64,
    pub picture: Arc<Picture>,
}

/// The pictures that a picture may refer to: the slot and the number of each.
pub type References = Vec<(u8, u64)>;

#[derive(Default)]
pub struct Store {
    /// The references of the current picture: each one's number, and its rows so far.
    slots: [Option<(u64, Option<Arc<Picture>>)>; Self::SLOTS as usize],
    grey: Option<Picture>,
    finished: u64,
}

impl Store {
    pub(super) const SLOTS: u8 = 32;
    /// The slot of a grey picture.
    pub(super) const GREY: u8 = Self::SLOTS;

    /// Turns to a picture that has these references, and forgets all others.
    pub fn keep(&mut self, format: Format, references: &References) {
        if self.grey.as_ref().is_none_or(|grey| grey.format != format) {
            self.grey = Some(Picture::grey(format));
        }
        let mut old = std::mem::take(&mut self.slots);
        for &(slot, number) in references {
            let known = old[usize::from(slot)]
                .take()
                .filter(|known| known.0 == number);
            self.slots[usize::from(slot)] = known.or(Some((number, None)));
        }
    }

    pub fn update(&mut self, Progress { number, picture }: Progress) {
        self.finished = number + u64::from(picture.is_complete());
        if let Some(slot) = self
            .slots
            .iter_mut()
            .flatten()
            .find(|slot| slot.0 == number)
        {
            slot.1 = Some(picture);
        }
    }

    /// How many pictures are known to be complete.
    pub fn finished(&self) -> u64 {
        self.finished
    }

    /// The reference picture in `slot`, if it has its first `rows` rows or is complete.
    #[inline]
    pub(super) fn get(&self, slot: u8, rows: usize) -> Option<&Picture> {
        let slot = self.slots.get(usize::from(slot));
        let picture = slot.map_or(self.grey.as_ref(), |slot| slot.as_ref()?.1.as_deref());
        picture.filter(|picture| picture.rows.len() >= rows.min(picture.format.rows))
    }
}
