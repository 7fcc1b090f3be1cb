//! Those who wait at a lock or a channel, in order of arrival.
//!
//! A list lives under its owner's inner mutex. A waker removes an entry under that mutex and wakes
//! it after unlocking. A waiter that wakes, for whatever reason, takes the mutex and looks whether
//! its entry is still there. That one look settles a race between a timeout and a wake-up.

use std::{iter, mem};

use super::fifo::Fifo;
use crate::wait::Waiter;

/// A place in a list. Earlier arrivals have smaller ones.
pub(super) type Ticket = u64;

pub(super) struct Entry<T> {
    pub(super) ticket: Ticket,
    pub(super) waiter: Waiter,
    pub(super) value: T,
}

pub(super) struct WaitList<T = ()> {
    entries: Fifo<Entry<T>>,
    next: Ticket,
}

impl<T> WaitList<T> {
    pub(super) const fn new() -> Self {
        Self {
            entries: Fifo::new(),
            next: 0,
        }
    }

    /// Adds the caller at the end.
    #[inline(always)]
    pub(super) fn push(&mut self, value: T) -> Ticket {
        let (ticket, waiter) = (self.next, Waiter::current());
        self.next += 1;
        self.entries.reserve();
        self.entries.push(Entry {
            ticket,
            waiter,
            value,
        });
        ticket
    }

    /// Adds the caller at the place that it had before, or else at the end.
    #[inline(always)]
    pub(super) fn rejoin(&mut self, earlier: Option<Ticket>, value: T) -> Ticket {
        match earlier {
            None => self.push(value),
            Some(ticket) => self.insert(ticket, value),
        }
    }

    fn insert(&mut self, ticket: Ticket, value: T) -> Ticket {
        let entry = Entry {
            ticket,
            waiter: Waiter::current(),
            value,
        };
        let entries = self.entries.as_deque();
        entries.insert(
            entries.partition_point(|other| other.ticket < ticket),
            entry,
        );
        ticket
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<Entry<T>> {
        self.entries.pop()
    }

    /// Removes the first, for an owner that needs no more of it than to wake it.
    #[inline(always)]
    pub(super) fn pop_waiter(&mut self) -> Option<Waiter> {
        let Entry { waiter, .. } = self.entries.pop()?;
        Some(waiter)
    }

    pub(super) fn first(&self) -> Option<&T> {
        self.entries.front().map(|entry| &entry.value)
    }

    /// Whether wakers have got past this place, which is the usual case after a wake-up.
    #[inline(always)]
    fn is_past(&self, ticket: Ticket) -> bool {
        (self.entries.front()).is_none_or(|first| first.ticket > ticket)
    }

    fn place(&mut self, ticket: Ticket) -> Option<usize> {
        let entries = self.entries.as_deque();
        (entries.binary_search_by_key(&ticket, |entry| entry.ticket)).ok()
    }

    #[inline(always)]
    pub(super) fn contains(&mut self, ticket: Ticket) -> bool {
        !self.is_past(ticket) && self.place(ticket).is_some()
    }

    /// `None` if a waker has removed the entry.
    #[inline(always)]
    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<T> {
        if self.is_past(ticket) {
            return None;
        }
        self.search_and_remove(ticket)
    }

    fn search_and_remove(&mut self, ticket: Ticket) -> Option<T> {
        let place = self.place(ticket)?;
        Some(self.entries.as_deque().remove(place)?.value)
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Removes everyone.
    pub(super) fn take(&mut self) -> impl Iterator<Item = Waiter> + use<T> {
        let mut entries = mem::replace(&mut self.entries, Fifo::new());
        iter::from_fn(move || entries.pop()).map(|entry| entry.waiter)
    }

    /// Everyone, left in the list.
    pub(super) fn waiters(&mut self) -> Vec<Waiter> {
        let waiters = self
            .entries
            .as_deque()
            .iter()
            .map(|entry| entry.waiter.clone());
        waiters.collect()
    }
}
