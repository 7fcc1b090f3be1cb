//! What is to be done when the horizon reaches a stamp.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::events::EventId;
use super::objects::ObjectId;
use super::table::Ticket;
use crate::Stamp;

#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Ends a sleep or opens a gate.
    Resume(Ticket),
    /// Ends a wait for events, unless they come at this very stamp.
    Timeout(Ticket),
    /// A notification made one delta cycle earlier, by the process with the serial `by`.
    Notify { event: EventId, by: u32, delay: u64 },
    /// The same, for one waiter.
    NotifyOne { event: EventId, by: u32 },
    /// A delayed notification comes due, if it is still the event's pending one.
    Fire(EventId),
    /// A signal was written one delta cycle earlier.
    Update(ObjectId),
}

struct Entry {
    at: Stamp,
    action: Action,
}

/// The earliest is the greatest.
impl Ord for Entry {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.at.cmp(&self.at)
    }
}

impl PartialOrd for Entry {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl Eq for Entry {}

#[derive(Default)]
pub(crate) struct Agenda {
    /// The actions of the delta cycle after the horizon, which are most of them.
    pub(super) soon: Vec<Action>,
    later: BinaryHeap<Entry>,
    /// The size of `later` after the last sweep.
    swept: usize,
}

impl Agenda {
    /// `at` is later than `now`, the horizon. The action is made where it goes, since a copy of
    /// what has just been stored in parts would stall.
    #[inline(always)]
    pub(crate) fn push(&mut self, now: Stamp, at: Stamp, action: impl FnOnce() -> Action) {
        debug_assert!(at > now);
        if at == now.next_delta() && self.soon.len() < self.soon.capacity() {
            self.soon.push(action());
        } else {
            self.push_slowly(now, at, action());
        }
    }

    #[inline(never)]
    fn push_slowly(&mut self, now: Stamp, at: Stamp, action: Action) {
        if at == now.next_delta() {
            self.soon.push(action);
        } else {
            self.later.push(Entry { at, action });
        }
    }

    pub(crate) fn iter(&self, now: Stamp) -> impl Iterator<Item = (Stamp, Action)> {
        let soon = self
            .soon
            .iter()
            .map(move |&action| (now.next_delta(), action));
        soon.chain(self.later.iter().map(|entry| (entry.at, entry.action)))
    }

    pub(crate) fn len(&self) -> usize {
        self.soon.len() + self.later.len()
    }

    #[inline]
    pub(crate) fn earliest(&self, now: Stamp) -> Stamp {
        if !self.soon.is_empty() {
            return now.next_delta();
        }
        self.later.peek().map_or(Stamp::NEVER, |entry| entry.at)
    }

    /// Makes `soon` all the actions at `to`, the horizon's next stamp.
    #[inline(always)]
    pub(super) fn gather(&mut self, to: Stamp) {
        if self.later.peek().is_some_and(|entry| entry.at == to) {
            self.gather_later(to);
        }
    }

    #[inline(never)]
    fn gather_later(&mut self, to: Stamp) {
        while let Some(entry) = self.later.peek_mut().filter(|entry| entry.at == to) {
            self.soon.push(PeekMut::pop(entry).action);
        }
    }

    /// Whether it has doubled since the last sweep, as stale timeouts would make it.
    #[inline]
    pub(crate) fn needs_sweep(&self) -> bool {
        self.later.len() > 2 * self.swept + 1024
    }

    /// Filters the actions of the delta cycle after `now`, the horizon.
    pub(crate) fn retain_next(&mut self, now: Stamp, keep: impl Fn(Action) -> bool) {
        self.gather(now.next_delta());
        self.soon.retain(|&action| keep(action));
    }

    pub(crate) fn retain(&mut self, now: Stamp, mut keep: impl FnMut(Stamp, Action) -> bool) {
        self.soon.retain(|&action| keep(now.next_delta(), action));
        self.later.retain(|entry| keep(entry.at, entry.action));
        self.swept = self.later.len();
    }
}
