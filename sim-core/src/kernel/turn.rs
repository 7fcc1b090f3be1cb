//! The order in which the processes of one delta cycle pass through monitors.
//!
//! One process at a time has the *turn*, and only at the horizon. It goes to the least key: the
//! number of turns that the process has had in this delta cycle, then its path. A key only grows, a
//! child starts above its parent, and a parent goes on above its children. So once nothing is due
//! and every running process at the horizon has a greater key, nobody can still come in before.
//!
//! Two processes that each take a lock and then compute do compute in parallel, because the first
//! has a greater key once it has had its turn.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::State;
use super::identity::Identity;
use super::table::{Pid, Status};
use crate::Stamp;

/// The turns that a process has had at one stamp.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Round {
    at: Stamp,
    count: u64,
}

impl Round {
    fn count_at(self, stamp: Stamp) -> u64 {
        if self.at == stamp { self.count } else { 0 }
    }

    /// One more, for a process that is at `stamp`.
    pub(crate) fn next(self, stamp: Stamp) -> Self {
        Self {
            at: stamp,
            count: self.count_at(stamp) + 1,
        }
    }
}

#[derive(Default)]
pub(crate) struct Turn {
    is_taken: bool,
    contenders: BinaryHeap<Reverse<(u64, Arc<Identity>, Pid)>>,
}

impl Turn {
    /// Whether processes at the horizon wait for it.
    #[inline]
    pub(crate) fn is_wanted(&self) -> bool {
        !self.contenders.is_empty()
    }
}

impl State {
    /// Gives the turn to a running process at the horizon, or else has it wait. True in the first case.
    pub(crate) fn claim_turn(&mut self, pid: Pid) -> bool {
        let process = &self.table[pid];
        let key = (process.round.count_at(self.now), &process.identity);
        let is_first = self
            .turn
            .contenders
            .peek()
            .is_none_or(|Reverse(first)| key < (first.0, &first.1));
        if is_first && self.is_next(key) {
            self.turn.is_taken = true;
            return true;
        }
        self.turn
            .contenders
            .push(Reverse((key.0, Arc::clone(key.1), pid)));
        self.table[pid].status = Status::Contending;
        false
    }

    pub(crate) fn end_turn(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        process.round = process.round.next(self.now);
        self.turn.is_taken = false;
    }

    /// Makes the first contender due, if its turn has come.
    pub(super) fn grant_turn(&mut self) {
        if let Some(Reverse((round, identity, pid))) = self.turn.contenders.peek()
            && self.is_next((*round, identity))
        {
            let pid = *pid;
            self.turn.contenders.pop();
            self.turn.is_taken = true;
            self.wake(pid);
        }
    }

    fn is_next(&self, key: (u64, &Arc<Identity>)) -> bool {
        let comes_later = |pid| {
            let other = &self.table[pid];
            other.stamp > self.now || (other.round.count_at(self.now), &other.identity) >= key
        };
        !self.turn.is_taken && !self.ready.has_due() && self.crew.processes().all(comes_later)
    }
}
