//! The order in which the processes of one delta cycle pass through monitors.
//!
//! One process at a time has the *turn*, and only at the horizon. It goes to the least rank: first
//! to those whom the line at a channel has just served, and then by the number of turns that the
//! process has had in this delta cycle and by its path. A rank only grows, a child starts above its
//! parent, and a parent goes on above its children. So once nothing is due and every running
//! process at the horizon has a greater rank, nobody can still come in before.
//!
//! A shard that is alone at the horizon's stamp decides that by itself, and otherwise a group does.
//! Two processes that each take a lock and then compute do compute in parallel, because the first
//! has a greater rank once it has had its turn.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::Shard;
use super::group::Group;
use super::identity::Identity;
use super::ids::Pid;
use super::mark::Mark;
use super::table::{Process, Status, Table};
use crate::Stamp;

/// The turns that a process has had at one stamp.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Round {
    at: Stamp,
    count: u64,
}

impl Round {
    #[inline(always)]
    fn count_at(self, stamp: Stamp) -> u64 {
        if self.at == stamp { self.count } else { 0 }
    }

    /// One more, for a process that is at `stamp`.
    #[inline(always)]
    pub(super) fn next(self, stamp: Stamp) -> Self {
        Self {
            at: stamp,
            count: self.count_at(stamp) + 1,
        }
    }
}

/// The part of a rank that decides most ties without a look at the paths.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key(u64, u64);

impl Key {
    #[inline(always)]
    fn of<B>(process: &Process<B>, now: Stamp) -> Self {
        match process.precedence {
            Some(place) => Self(0, place.into()),
            None => Self(1 + process.round.count_at(now), process.prefix),
        }
    }
}

type Contender = (Key, Pid);

#[inline(always)]
fn compare<B>(one: Contender, other: Contender, table: &Table<B>) -> Ordering {
    (one.0.cmp(&other.0)).then_with(|| table[one.1].identity.cmp(&table[other.1].identity))
}

#[derive(Default)]
pub(super) struct Turn {
    /// A process of this shard has it.
    is_taken: bool,
    /// Processes of some shard waited for it when the last council ended.
    is_contested: bool,
    is_unsorted: bool,
    /// Those who come back for another turn come in order, so this is seldom sorted twice.
    contenders: VecDeque<Contender>,
}

impl Turn {
    /// Whether processes of this shard wait for it.
    #[inline(always)]
    pub(super) fn is_wanted(&self) -> bool {
        !self.contenders.is_empty()
    }

    /// Whether the horizon must stay until it has been passed on.
    #[inline(always)]
    pub(super) fn is_in_question(&self) -> bool {
        self.is_wanted() | self.is_contested
    }

    #[inline(always)]
    fn first<B>(&mut self, table: &Table<B>) -> Option<Contender> {
        if std::mem::take(&mut self.is_unsorted) {
            let contenders = self.contenders.make_contiguous();
            contenders.sort_unstable_by(|&one, &other| compare(one, other, table));
        }
        self.contenders.front().copied()
    }

    /// Hands the contenders that are now in `table` to that shard's turn.
    pub(super) fn follow<B>(&mut self, to: &mut Self, table: &Table<B>) {
        self.contenders.retain(|&(key, pid)| {
            if table.contains(pid) {
                to.contenders.push_back((key, pid));
                to.is_unsorted = true;
            }
            !table.contains(pid)
        });
    }

    /// The holder has moved to the shard of `to`.
    pub(super) fn hand_over(&mut self, to: &mut Self) {
        (self.is_taken, to.is_taken) = (false, true);
    }
}

impl<B> Shard<B> {
    /// Whether no other shard can have a process at the horizon.
    #[inline(always)]
    pub(crate) fn is_alone_at_horizon(&self) -> bool {
        !self.is_split || self.others > Mark::run(self.now)
    }

    #[inline(always)]
    pub(crate) fn is_turn_in_question(&self) -> bool {
        self.turn.is_in_question()
    }

    /// Gives the turn to the running process, which is at the horizon, or else has it wait. True
    /// in the first case.
    #[inline(never)]
    pub(crate) fn claim_turn(&mut self, pid: Pid) -> bool {
        let (is_alone, turn) = (self.is_alone_at_horizon(), &mut self.turn);
        let is_open = !self.ready.has_due() && !turn.is_taken && is_alone;
        if is_open && !turn.is_wanted() {
            (turn.is_taken, self.table[pid].has_turn) = (true, true);
            return true;
        }
        let own = (Key::of(&self.table[pid], self.now), pid);
        let is_before = |other: Contender| compare(own, other, &self.table).is_lt();
        if is_open && turn.first(&self.table).is_some_and(is_before) {
            (turn.is_taken, self.table[pid].has_turn) = (true, true);
            return true;
        }
        if turn.is_unsorted || !turn.contenders.back().copied().is_some_and(is_before) {
            turn.contenders.push_back(own);
        } else if self.ready.has_due() {
            turn.contenders.push_back(own);
            turn.is_unsorted = true;
        } else {
            let place = turn.contenders.partition_point(|&other| !is_before(other));
            turn.contenders.insert(place, own);
        }
        self.table[pid].status = Status::Contending;
        false
    }

    #[inline(always)]
    pub(crate) fn end_turn(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        process.round = process.round.next(self.now);
        (process.has_turn, process.precedence) = (false, None);
        self.turn.is_taken = false;
    }

    /// Makes the first contender due, if its turn has come. Nothing is due. True if it has.
    #[inline]
    pub(super) fn pass_turn(&mut self) -> bool {
        if self.turn.is_taken {
            return false;
        }
        if !self.is_alone_at_horizon() || !self.turn.is_wanted() {
            self.turn.is_contested &= self.is_split;
            self.wants_council = self.is_split;
            return !self.is_split;
        }
        let first = self.turn.first(&self.table);
        let may_go = |(key, pid): Contender| self.lets_go(key, &self.table[pid].identity);
        let has_come = self.running.is_none() || first.is_some_and(may_go);
        if has_come {
            self.grant_turn();
        }
        has_come
    }

    /// Whether the running process, if any, can no longer come before this rank.
    fn lets_go(&self, key: Key, identity: &Identity) -> bool {
        self.running
            .map(|pid| &self.table[pid])
            .is_none_or(|other| {
                other.stamp > self.now
                    || (Key::of(other, self.now), &*other.identity) > (key, identity)
            })
    }

    #[inline(always)]
    fn grant_turn(&mut self) {
        if let Some((_, pid)) = self.turn.contenders.pop_front() {
            (self.turn.is_taken, self.table[pid].has_turn) = (true, true);
            self.wake(pid);
        }
    }
}

impl<B> Group<'_, B> {
    /// Makes the first contender of all shards due, if its turn has come.
    pub(super) fn pass_turn(&mut self) {
        let firsts: Vec<_> = (self.iter_mut())
            .filter_map(|shard| Some((shard.turn.first(&shard.table)?, shard.id())))
            .collect();
        let rank = |&((key, pid), id): &(Contender, _)| (key, &*self[id].table[pid].identity);
        if let Some(first) = firsts.iter().min_by_key(|first| rank(first))
            && let (key, identity) = rank(first)
            && self.iter().all(|shard| {
                !shard.turn.is_taken && !shard.ready.has_due() && shard.lets_go(key, identity)
            })
        {
            self[first.1].grant_turn();
        }
        let is_contested = self.iter().any(|shard| shard.turn.is_wanted());
        for shard in self.iter_mut() {
            shard.turn.is_contested = is_contested && shard.is_split;
        }
    }
}
