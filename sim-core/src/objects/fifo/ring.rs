//! The records of a FIFO: its items, and the stamps from which emptied slots can be filled.
//!
//! Both lie in one ring, so that a slot turns from the first kind into the second where it is. Four
//! counts divide the ring, and wrap: `claimed ≤ freed ≤ taken ≤ filled ≤ claimed + size`.
//!
//! 1. The slots from `taken` to `filled` hold items, and no others do.
//! 2. Those from `claimed` to `freed` are emptied. One that has been taken and not freed is that of
//!    an item which the receiver has only peeked at.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use crate::Stamp;

struct Slot<T> {
    at: Stamp,
    item: MaybeUninit<T>,
}

pub(crate) struct Ring<T> {
    /// Their number is a power of two.
    slots: Box<[Slot<T>]>,
    claimed: usize,
    freed: usize,
    taken: usize,
    filled: usize,
}

fn empty_slots<T>(count: usize) -> Box<[Slot<T>]> {
    let slot = |_| Slot {
        at: Stamp::ZERO,
        item: MaybeUninit::uninit(),
    };
    (0..count).map(slot).collect()
}

/// The counts from `first` to `end`.
fn counts(first: usize, end: usize) -> impl Iterator<Item = usize> {
    (0..end.wrapping_sub(first)).map(move |offset| first.wrapping_add(offset))
}

impl<T> Ring<T> {
    pub(super) fn new() -> Self {
        Self {
            slots: empty_slots(1),
            claimed: 0,
            freed: 0,
            taken: 0,
            filled: 0,
        }
    }

    #[inline(always)]
    fn slot(&self, count: usize) -> &Slot<T> {
        // SAFETY: there are slots, so the index is less than their number.
        unsafe { self.slots.get_unchecked(count & (self.slots.len() - 1)) }
    }

    #[inline(always)]
    fn slot_mut(&mut self, count: usize) -> &mut Slot<T> {
        // SAFETY: there are slots, so the index is less than their number.
        unsafe { self.slots.get_unchecked_mut(count & (self.slots.len() - 1)) }
    }

    /// From when the first item can be received.
    #[inline(always)]
    pub(super) fn first_item(&self) -> Option<Stamp> {
        (self.taken != self.filled).then(|| self.slot(self.taken).at)
    }

    /// From when the first emptied slot can be filled.
    #[inline(always)]
    pub(super) fn first_emptied(&self) -> Option<Stamp> {
        (self.claimed != self.freed).then(|| self.slot(self.claimed).at)
    }

    pub(super) fn item_stamps(&self) -> impl Iterator<Item = Stamp> {
        counts(self.taken, self.filled).map(|count| self.slot(count).at)
    }

    pub(super) fn emptied_stamps(&self) -> impl Iterator<Item = Stamp> {
        counts(self.claimed, self.freed).map(|count| self.slot(count).at)
    }

    /// Drops the first emptied slot, if it can be filled at `stamp`.
    #[inline(always)]
    pub(super) fn claim(&mut self, stamp: Stamp) -> bool {
        let is_free = self.first_emptied().is_some_and(|at| at <= stamp);
        if is_free {
            self.claimed = self.claimed.wrapping_add(1);
        }
        is_free
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, at: Stamp, item: T) {
        if self.filled.wrapping_sub(self.claimed) == self.slots.len() {
            self.grow();
        }
        self.fill(at, item);
    }

    /// [Claims](Self::claim) a slot at `stamp`, and adds an item for the next delta cycle. The item
    /// comes back if there is no such slot.
    #[inline(always)]
    pub(super) fn refill(&mut self, stamp: Stamp, item: T) -> Result<(), T> {
        if !self.claim(stamp) {
            return Err(item);
        }
        self.fill(stamp.next_delta(), item);
        Ok(())
    }

    /// The ring is not full.
    #[inline(always)]
    fn fill(&mut self, at: Stamp, item: T) {
        let (count, item) = (self.filled, MaybeUninit::new(item));
        self.filled = count.wrapping_add(1);
        *self.slot_mut(count) = Slot { at, item };
    }

    /// Takes out the first item if it can be received at `stamp`, and leaves its slot taken.
    #[inline(always)]
    pub(super) fn peek(&mut self, stamp: Stamp) -> Option<T> {
        self.first_item().filter(|&at| at <= stamp)?;
        // SAFETY: rule 1. The slot counts as empty from the next line on.
        let item = unsafe { self.slot(self.taken).item.assume_init_read() };
        self.taken = self.taken.wrapping_add(1);
        Some(item)
    }

    /// Frees the slot that has been taken last, for a sender in the delta cycle after `stamp`.
    #[inline(always)]
    pub(super) fn free(&mut self, stamp: Stamp) {
        debug_assert_eq!(self.freed.wrapping_add(1), self.taken);
        let count = self.taken;
        self.freed = count;
        self.slot_mut(count.wrapping_sub(1)).at = stamp.next_delta();
    }

    /// Takes out all items, and leaves no record of their slots.
    pub(crate) fn drain_items(&mut self) -> Vec<(Stamp, T)> {
        let first = self.taken;
        let next = || self.first_item().zip(self.peek(Stamp::NEVER));
        let items = std::iter::from_fn(next).collect();
        (self.taken, self.filled) = (first, first);
        items
    }

    #[cfg(any(test, feature = "harness"))]
    pub(crate) fn drain_emptied(&mut self) -> Vec<Stamp> {
        let stamps = self.emptied_stamps().collect();
        self.claimed = self.freed;
        stamps
    }

    /// Adds emptied slots that had no item here. No item is being peeked at.
    pub(crate) fn add_emptied(&mut self, stamps: impl IntoIterator<Item = Stamp>) {
        let items = self.drain_items();
        for at in stamps {
            if self.filled.wrapping_sub(self.claimed) == self.slots.len() {
                self.grow();
            }
            self.slot_mut(self.filled).at = at;
            self.filled = self.filled.wrapping_add(1);
            (self.freed, self.taken) = (self.filled, self.filled);
        }
        items.into_iter().for_each(|(at, item)| self.push(at, item));
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) {
        let size = self.slots.len();
        let mut old = std::mem::replace(&mut self.slots, empty_slots(2 * size));
        for count in counts(self.claimed, self.filled) {
            std::mem::swap(self.slot_mut(count), &mut old[count & (size - 1)]);
        }
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        while self.peek(Stamp::NEVER).is_some() {}
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;
    use std::rc::Rc;

    use super::Ring;
    use crate::Stamp;
    use crate::shard::identity::mix;

    #[test]
    fn it_keeps_both_orders_while_it_wraps_and_grows_and_drops_what_is_left() {
        let (mut ring, token) = (Ring::new(), Rc::new(()));
        let (mut items, mut emptied, mut is_peeking) = (VecDeque::new(), VecDeque::new(), false);
        for step in 0..2000 {
            let now = Stamp::new(step, 0);
            match mix(step) % 40 {
                0..15 => {
                    ring.push(now, (now, Rc::clone(&token)));
                    items.push_back(now);
                }
                15..28 if is_peeking => {
                    ring.free(now);
                    emptied.push_back(now.next_delta());
                    is_peeking = false;
                }
                15..28 => {
                    let item = ring.peek(now).map(|(sent, _)| sent);
                    assert_eq!(item, items.pop_front());
                    is_peeking = item.is_some();
                }
                28 if !is_peeking => {
                    ring.add_emptied([now; 3]);
                    emptied.extend([now; 3]);
                }
                29 if step < 1000 => {
                    let sent = ring.drain_items().into_iter().map(|(_, (sent, _))| sent);
                    assert!(sent.eq(items.drain(..)));
                }
                30 => assert_eq!(ring.drain_emptied(), Vec::from_iter(emptied.drain(..))),
                _ => assert_eq!(ring.claim(now), emptied.pop_front().is_some()),
            }
            assert!(ring.item_stamps().eq(items.iter().copied()));
            assert!(ring.emptied_stamps().eq(emptied.iter().copied()));
        }
        assert_eq!(Rc::strong_count(&token), 1 + items.len());
        drop(ring);
        assert_eq!(Rc::strong_count(&token), 1);
    }
}
