//! Those who wait at a lock or a channel, in order of arrival.
//!
//! A list lives under its owner's inner mutex. A waker removes an entry under that mutex and wakes
//! it after unlocking. A waiter that wakes, for whatever reason, takes the mutex and looks whether
//! its entry is still there. That one look settles a race between a timeout and a wake-up.

use std::collections::VecDeque;
use std::mem;

use crate::wait::Waiter;

/// A place in a list. Earlier arrivals have smaller ones.
pub(super) type Ticket = u64;

pub(super) struct Entry<T> {
    pub(super) ticket: Ticket,
    pub(super) waiter: Waiter,
    pub(super) value: T,
}

pub(super) struct WaitList<T = ()> {
    entries: VecDeque<Entry<T>>,
    next: Ticket,
}

impl<T> WaitList<T> {
    pub(super) const fn new() -> Self {
        Self {
            entries: VecDeque::new(),
            next: 0,
        }
    }

    /// Adds the caller at the end.
    #[inline(always)]
    pub(super) fn push(&mut self, value: T) -> Ticket {
        let (ticket, waiter) = (self.next, Waiter::current());
        self.next += 1;
        // With room known, the entry is built in place. A copy of it would stall on its fresh stores.
        while self.entries.len() == self.entries.capacity() {
            self.grow();
        }
        self.entries.push_back(Entry {
            ticket,
            waiter,
            value,
        });
        ticket
    }

    #[cold]
    fn grow(&mut self) {
        self.entries.reserve(1);
    }

    /// Adds the caller at the place that it had before, or else at the end.
    #[inline]
    pub(super) fn rejoin(&mut self, earlier: Option<Ticket>, value: T) -> Ticket {
        let Some(ticket) = earlier else {
            return self.push(value);
        };
        let entry = Entry {
            ticket,
            waiter: Waiter::current(),
            value,
        };
        let place = self.entries.partition_point(|other| other.ticket < ticket);
        self.entries.insert(place, entry);
        ticket
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Entry<T>> {
        self.entries.pop_front()
    }

    /// Removes the first, for an owner that needs no more of it than to wake it.
    #[inline]
    pub(super) fn pop_waiter(&mut self) -> Option<Waiter> {
        let Entry { waiter, .. } = self.entries.pop_front()?;
        Some(waiter)
    }

    pub(super) fn first(&self) -> Option<&T> {
        self.entries.front().map(|entry| &entry.value)
    }

    #[inline]
    fn place(&self, ticket: Ticket) -> Option<usize> {
        if self.entries.front()?.ticket > ticket {
            return None;
        }
        let place = (self.entries).binary_search_by_key(&ticket, |entry| entry.ticket);
        place.ok()
    }

    #[inline]
    pub(super) fn contains(&self, ticket: Ticket) -> bool {
        self.place(ticket).is_some()
    }

    /// `None` if a waker has removed the entry.
    #[inline]
    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<T> {
        let entry = self.entries.remove(self.place(ticket)?)?;
        Some(entry.value)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Removes everyone.
    pub(super) fn take(&mut self) -> impl Iterator<Item = Waiter> + use<T> {
        let entries = mem::take(&mut self.entries);
        entries.into_iter().map(|entry| entry.waiter)
    }

    /// Everyone, left in the list.
    pub(super) fn waiters(&self) -> Vec<Waiter> {
        let waiters = self.entries.iter().map(|entry| entry.waiter.clone());
        waiters.collect()
    }
}
