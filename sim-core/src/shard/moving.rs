//! Moving processes from one shard to another: choosing them, and taking along all that refers to
//! them. Both shards have the same horizon, and neither is in the midst of a step.

use super::agenda::{Action, Agenda};
use super::audience::Audiences;
use super::homes::Residence;
use super::ids::{HomeId, Pid};
use super::mark::Mark;
use super::table::Status;
use super::{Shard, World};

/// What is to move.
#[derive(Default)]
pub(crate) struct Share {
    singles: Vec<Pid>,
    homes: Vec<HomeId>,
}

impl Share {
    pub(crate) fn is_empty(&self) -> bool {
        self.singles.is_empty() && !self.has_homes()
    }

    pub(crate) fn has_homes(&self) -> bool {
        !self.homes.is_empty()
    }
}

impl<B> Shard<B> {
    /// The ready processes that its own worker cannot run at once.
    #[inline]
    pub(crate) fn spare(&self) -> usize {
        match self.is_begun {
            true => 0,
            false => (self.ready.len()).saturating_sub(usize::from(self.running.is_none())),
        }
    }

    fn is_single(&self, pid: Pid) -> bool {
        self.table[pid].residence == Residence::Free && self.running != Some(pid)
    }

    /// The homes that can move and have members, in the order in which they were made.
    fn movable_homes(&self) -> Vec<HomeId> {
        let running = self.running.map(|pid| self.table[pid].residence);
        let is_running = |id| matches!(running, Some(Residence::Home { id: its, .. }) if its == id);
        let stays = |id| self.homes.entered == Some(id) || is_running(id);
        let homes = self
            .homes
            .iter()
            .filter(|(_, home)| !home.members.is_empty());
        homes.map(|(id, _)| id).filter(|&id| !stays(id)).collect()
    }

    /// The last of `parts` blocks of all processes, ready or not, in the order of their making.
    pub(crate) fn last_block(&self, parts: usize) -> Share {
        let all = self.table.iter().filter(|&(pid, _)| self.is_single(pid));
        let (methods, others): (Vec<_>, Vec<_>) = all.partition(|(_, process)| process.is_method);
        let mut share = Share::default();
        let running = self.running.map(|pid| self.table[pid].is_method);
        for (kind, is_method) in [(methods, true), (others, false)] {
            // The running process counts, as one that stays.
            let count = (kind.len() + usize::from(running == Some(is_method))) / parts;
            let last = &kind[kind.len().saturating_sub(count)..];
            share.singles.extend(last.iter().map(|&(pid, _)| pid));
        }
        let occupied = self
            .homes
            .iter()
            .filter(|(_, home)| !home.members.is_empty());
        let (count, movable) = (occupied.count() / parts, self.movable_homes());
        share.homes = movable[movable.len().saturating_sub(count)..].to_vec();
        share
    }

    /// About `count` of the ready processes: the later ones in the model, or else the earlier.
    /// Their homes come along, with no more than `most_members` in all.
    pub(crate) fn some_ready(
        &self,
        count: usize,
        takes_later: bool,
        mut most_members: usize,
    ) -> Share {
        let singles = self.ready.iter().filter(|&pid| self.is_single(pid));
        let mut share = Share {
            singles: match takes_later {
                true => singles.rev().take(count).collect(),
                false => singles.take(count).collect(),
            },
            homes: Vec::new(),
        };
        let mut taken = share.singles.len();
        let mut homes = self.movable_homes();
        homes.retain(|&id| self.homes.members(id) <= Some(most_members));
        if taken == count || homes.is_empty() {
            return share;
        }
        let mut ready = vec![0_usize; self.homes.slots()];
        for pid in self.ready.iter() {
            if let Residence::Home { id, .. } = self.table[pid].residence {
                ready[id.index()] += 1;
            }
        }
        if takes_later {
            homes.reverse();
        }
        for id in homes {
            let more = ready[id.index()];
            if more > 0
                && (taken == 0 || taken + more.div_ceil(2) <= count)
                && let Some(left) = most_members.checked_sub(self.homes.members(id).unwrap_or(0))
            {
                share.homes.push(id);
                (taken, most_members) = (taken + more, left);
            }
        }
        share
    }

    /// Whatever can move and `is_chosen`.
    pub(crate) fn any_of(&self, mut is_chosen: impl FnMut() -> bool) -> Share {
        let singles = self.table.iter().map(|(pid, _)| pid);
        let singles = singles.filter(|&pid| self.is_single(pid) && is_chosen());
        Share {
            singles: singles.collect(),
            homes: Vec::from_iter(self.movable_homes().into_iter().filter(|_| is_chosen())),
        }
    }

    /// Takes both shards to the later of their horizons. False if one is in the midst of a step.
    pub(crate) fn align_with(&mut self, other: &mut Self, world: &mut impl World) -> bool {
        if self.is_begun || other.is_begun {
            return false;
        }
        let horizon = Mark::run(self.now.max(other.now));
        self.follow_horizon(horizon, world);
        other.follow_horizon(horizon, world);
        self.now == other.now
    }

    pub(crate) fn give(&mut self, share: Share, to: &mut Self, world: &impl World) {
        debug_assert!(self.now == to.now && !self.is_begun && !to.is_begun);
        let (mut pids, mut homes, mut events) = (share.singles, share.homes, Vec::new());
        // The receiver may need a home and numbers for what it starts.
        let empty = self
            .homes
            .iter()
            .filter(|(_, home)| home.members.is_empty());
        let mut empty = empty
            .map(|(id, _)| id)
            .filter(|&id| self.homes.entered != Some(id));
        let has_room = to.homes.with_room(|_| 1).is_some();
        let spare = empty.next().filter(|id| !has_room && !homes.contains(id));
        drop(empty);
        homes.extend(spare);
        self.table.share_vacant(&mut to.table);
        for id in homes {
            let household = self.homes.take(id);
            pids.extend(&household.members);
            to.homes.put(id, household);
        }
        for &pid in &pids {
            let process = self.table.take(pid);
            events.extend(process.events());
            if process.has_turn {
                self.turn.hand_over(&mut to.turn);
            }
            let deadline = (process.is_timed && process.frozen == 0).then_some(process.deadline);
            debug_assert!(deadline.is_none() || process.status != Status::Active);
            to.table.put(pid, process);
            deadline.into_iter().for_each(|at| to.set_deadline(pid, at));
        }
        events.sort_unstable();
        events.dedup();
        for event in events {
            (self.audiences).follow(event, &mut to.audiences, &to.table, world);
        }
        (self.ready).follow(&mut to.ready, |pid| to.table.contains(pid));
        self.turn.follow(&mut to.turn, &to.table);
        self.counts.moves += pids.len() as u64;
        self.others = self.others.least(to.floor());
        to.others = to.others.least(self.floor());
    }

    /// Whether all that it has can move.
    pub(crate) fn can_close(&self) -> bool {
        self.running.is_none() && self.homes.entered.is_none() && self.homes.tied == 0
    }

    /// Gives `to` all that it has.
    pub(crate) fn close_into(&mut self, to: &mut Self, world: &impl World) {
        let mut all = self.any_of(|| true);
        all.homes = self.homes.iter().map(|(id, _)| id).collect();
        self.give(all, to, world);
        self.table.give_vacant(&mut to.table);
        let agenda = std::mem::replace(&mut self.agenda, Agenda::new(self.now.next_delta()));
        for (at, action) in agenda.iter() {
            if !matches!(action, Action::Resume(_)) {
                to.agenda.push(at, action);
            }
        }
        self.audiences = Audiences::default();
        to.has_logged |= std::mem::take(&mut self.has_logged);
        to.counts.add(std::mem::take(&mut self.counts));
        to.ending.add(std::mem::take(&mut self.ending));
    }

    /// Readies a closed shard to run beside `first`.
    pub(crate) fn open_beside(&mut self, first: &Self) {
        (self.now, self.limit, self.delta_limit) = (first.now, first.limit, first.delta_limit);
        self.is_out_of_order = first.is_out_of_order;
        self.agenda.pass(first.now);
    }
}

#[cfg(test)]
mod tests {
    use hybrid_threads::home::ThreadPointer;

    use super::{HomeId, Pid, Shard};
    use crate::Stamp;
    use crate::shard::identity::Identity;
    use crate::shard::ids::ShardId;

    #[test]
    fn a_home_that_is_too_large_stays_and_the_next_one_goes() {
        let mut shard = Shard::new(ShardId::FIRST, true);
        let (small, large) = (HomeId::new(0), HomeId::new(1));
        for (home, pids) in [(small, 0..3), (large, 3..10)] {
            shard.homes.add(home, ThreadPointer::current());
            for pid in pids.clone().map(Pid::new) {
                (shard.table).add(Identity::root("p", 0, 0), (), Stamp::ZERO, || pid);
                shard.move_in(pid, home);
            }
            shard.make_ready(Pid::new(pids.start));
        }
        let taken = |most| shard.some_ready(1, true, most).homes;
        assert_eq!([7, 6, 2].map(taken), [&[large][..], &[small], &[]]);
    }
}
