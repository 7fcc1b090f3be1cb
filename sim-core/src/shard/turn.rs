//! The order in which the processes of one delta cycle pass through monitors.
//!
//! One process at a time has the *turn*, and only at the horizon. It goes to the least rank: first
//! to those whom the line at a channel has just served, and then by the number of turns that the
//! process has had in this delta cycle and by its path. A rank only grows, a child starts above its
//! parent, and a parent goes on above its children. So once every process that runs or
//! is due at the horizon has a greater rank, nobody can still come in before.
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
struct Key(u128);

impl Key {
    #[inline(always)]
    fn of<B>(process: &Process<B>, now: Stamp) -> Self {
        let (first, second) = match process.precedence {
            Some(place) => (0, place.into()),
            None => (1 + process.round.count_at(now), process.prefix),
        };
        Self(u128::from(first) << 64 | u128::from(second))
    }
}

type Contender = (Key, Pid);

#[inline(always)]
fn is_before<B>(one: Contender, other: Contender, table: &Table<B>) -> bool {
    one.0 < other.0 || one.0 == other.0 && compare_paths(one.1, other.1, table).is_lt()
}

#[inline(never)]
fn compare_paths<B>(one: Pid, other: Pid, table: &Table<B>) -> Ordering {
    table[one].identity.cmp(&table[other].identity)
}

#[derive(Default)]
pub(super) struct Turn {
    /// A process of this shard has it.
    is_taken: bool,
    /// Processes of some shard waited for it when the last council ended.
    is_contested: bool,
    is_unsorted: bool,
    /// The claims that have met others since the processes that were due could last be ranked.
    claims: usize,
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
        if self.is_unsorted {
            self.sort(table);
        }
        self.contenders.front().copied()
    }

    #[inline(never)]
    fn sort<B>(&mut self, table: &Table<B>) {
        let contenders = self.contenders.make_contiguous();
        contenders.sort_unstable_by_key(|&(key, _)| key);
        let ties = contenders.chunk_by_mut(|one, other| one.0 == other.0);
        for tie in ties.filter(|tie| tie.len() > 1) {
            tie.sort_unstable_by(|one, other| compare_paths(one.1, other.1, table));
        }
        self.is_unsorted = false;
    }

    /// The contenders are sorted, and stay so.
    #[inline(always)]
    fn insert<B>(&mut self, new: Contender, table: &Table<B>) {
        let (all, is_earlier) = (&mut self.contenders, |&it: &_| is_before(it, new, table));
        if all.back().is_none_or(is_earlier) {
            all.push_back(new);
        } else {
            std::hint::cold_path();
            all.insert(all.partition_point(is_earlier), new);
        }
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
        let is_free = !self.turn.is_taken && self.is_alone_at_horizon();
        let (process, turn) = (&mut self.table[pid], &mut self.turn);
        if is_free && !turn.is_wanted() && !self.ready.has_due() {
            (turn.is_taken, process.has_turn) = (true, true);
            return true;
        }
        let own = (Key::of(process, self.now), pid);
        process.status = Status::Contending;
        turn.claims += 1;
        if !is_free || self.ready.has_due() && !self.ready.is_ranked() && !self.rank_due() {
            self.turn.contenders.push_back(own);
            self.turn.is_unsorted = true;
            return false;
        }
        let (turn, table) = (&mut self.turn, &self.table);
        let first = turn.first(table).filter(|&it| is_before(it, own, table));
        let may_go = self.ready.first_due().is_none_or(|due| {
            let due = (Key::of(&table[due], self.now), due);
            is_before(first.unwrap_or(own), due, table)
        });
        if may_go && first.is_none() {
            let process = &mut self.table[pid];
            (turn.is_taken, process.has_turn, process.status) = (true, true, Status::Active);
            return true;
        }
        turn.insert(own, table);
        if may_go {
            self.grant_turn();
        }
        false
    }

    /// Sorts the processes that are due by their ranks, if most of them are likely to want the turn.
    /// Each can then have it as it comes, and need not first wait for all the others.
    #[inline(never)]
    fn rank_due(&mut self) -> bool {
        let (turn, table, now) = (&mut self.turn, &self.table, self.now);
        if turn.is_wanted() || std::mem::take(&mut turn.claims) < self.ready.len() {
            return false;
        }
        self.ready.rank(|due| {
            let ranks = due.iter().map(|&pid| (Key::of(&table[pid], now), pid));
            turn.contenders.extend(ranks);
            turn.sort(table);
            (due.iter_mut().zip(turn.contenders.drain(..))).for_each(|(pid, it)| *pid = it.1);
        });
        true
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
            let process = &mut self.table[pid];
            (self.turn.is_taken, process.has_turn, process.stamp) = (true, true, self.now);
            process.end_wait();
            self.ready.push_first(pid);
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
