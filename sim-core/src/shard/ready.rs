//! The processes of a shard that could run, if its worker were free.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ids::Pid;
use super::queue::Queue;
use crate::Stamp;

#[derive(Default)]
pub(crate) struct Ready {
    /// At the horizon.
    due: Queue,
    /// Later than the horizon.
    ahead: BinaryHeap<Reverse<(Stamp, Pid)>>,
}

impl Ready {
    #[inline(always)]
    pub(super) fn push_due(&mut self, pid: Pid) {
        self.due.push_back(pid);
    }

    /// Makes due a process that has a lesser rank than all that are.
    #[inline(always)]
    pub(super) fn push_first(&mut self, pid: Pid) {
        self.due.push_first(pid);
    }

    /// Has `sort` put those that are due in the order of their [ranks](super::turn).
    pub(super) fn rank(&mut self, sort: impl FnOnce(&mut [Pid])) {
        self.due.sort(sort);
    }

    /// The rank of one that may be due has changed.
    pub(super) fn forget_ranks(&mut self) {
        self.due.is_sorted = false;
    }

    /// Whether they are still in that order.
    #[inline(always)]
    pub(super) fn is_ranked(&self) -> bool {
        self.due.is_sorted
    }

    /// Makes due the processes that `choose` gives for the candidates.
    #[inline(always)]
    pub(super) fn push_due_where<T>(
        &mut self,
        candidates: &[T],
        choose: impl FnMut(&T) -> Option<Pid>,
    ) {
        self.due.extend(candidates, choose);
    }

    #[inline(never)]
    pub(super) fn push_ahead(&mut self, pid: Pid, stamp: Stamp) {
        self.ahead.push(Reverse((stamp, pid)));
    }

    #[inline(always)]
    pub(super) fn first_due(&self) -> Option<Pid> {
        self.due.get(0)
    }

    #[inline(always)]
    pub(super) fn pop_due(&mut self) -> Option<Pid> {
        self.due.pop_front()
    }

    #[inline(always)]
    pub(super) fn due_after(&self, others: usize) -> Option<Pid> {
        self.due.get(others)
    }

    /// Drops the first that is due. There must be one.
    #[inline(always)]
    pub(super) fn skip_due(&mut self) {
        self.due.skip();
    }

    /// Takes the earliest, which is the likeliest to hold others back.
    #[inline(never)]
    pub(super) fn pop_ahead(&mut self) -> Option<Pid> {
        self.ahead.pop().map(|Reverse((_, pid))| pid)
    }

    #[inline(always)]
    pub(crate) fn has_due(&self) -> bool {
        !self.due.is_empty()
    }

    #[inline(always)]
    pub(crate) fn earliest_ahead(&self) -> Option<Stamp> {
        self.ahead.peek().map(|Reverse((stamp, _))| *stamp)
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.due.len() + self.ahead.len()
    }

    /// Those that are due in their order, and then the others.
    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = Pid> {
        let ahead = self.ahead.iter().map(|&Reverse((_, pid))| pid);
        self.due.as_slice().iter().copied().chain(ahead)
    }

    /// Makes those at `now`, the new horizon, due.
    #[inline(always)]
    pub(super) fn catch_up(&mut self, now: Stamp) {
        while self.earliest_ahead() == Some(now)
            && let Some(pid) = self.pop_ahead()
        {
            self.push_due(pid);
        }
    }

    /// Hands those that have moved to the queue of their new shard.
    pub(super) fn follow(&mut self, other: &mut Self, has_moved: impl Fn(Pid) -> bool) {
        self.due.retain(|pid| {
            if has_moved(pid) {
                other.push_due(pid);
            }
            !has_moved(pid)
        });
        self.ahead.retain(|&Reverse((stamp, pid))| {
            if has_moved(pid) {
                other.push_ahead(pid, stamp);
            }
            !has_moved(pid)
        });
    }
}
