//! What is done with all shards' locks held: beginning and ending runs, splitting and merging.
//!
//! A council takes the horizon as far as it can go, when it begins and again when it ends. It then
//! publishes every floor and calls every idle worker that has work. So whatever the shards have left
//! undone by themselves, a council does, and a worker holds one before it sleeps.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::access::{Council, Held, Station};
use super::barrier;
use super::objects::{Objects, SimulationId};
use super::worker::Worker;
use crate::Stamp;
use crate::shard::Shard;
use crate::shard::ids::ShardId;
use crate::shard::mark::Mark;

/// How long the processes have to complete their delta cycle, after a stop from outside.
const GRACE: Duration = Duration::from_millis(250);

impl<B> Council<'_, B> {
    pub(super) fn begin(&mut self) {
        if self.common().is_split {
            self.for_each(|shard, duty, desk| duty.collect(&desk.worker.post, shard));
        }
        self.advance();
    }

    /// Takes the horizon as far as it can go, if a run is under way.
    pub(crate) fn advance(&mut self) {
        let (group, mut world) = self.parts();
        if world.is_running {
            group.advance(world.bound(), &mut world);
        }
    }

    pub(super) fn adjourn(&mut self) {
        self.advance();
        let common = self.common();
        let (is_running, is_split, bound) = (common.is_running, common.is_split, common.bound());
        // Without a lead, closures would wait for the other hosts at every delta cycle.
        let keeps_to_hosts = (common.remote.as_ref()).is_some_and(|remote| remote.is_bound);
        let lead_until = (keeps_to_hosts && !is_split).then(|| self.team.renew_lead(self.now()));
        let is_visited = is_split || !is_running || common.is_bounded();
        let is_fenced = is_visited || self.team.workers() > 1 && !barrier::is_available();
        // The least two floors give each shard the least of the others'.
        let mut least = [Mark::NEVER; 2];
        self.for_each(|shard, duty, desk| {
            let floor = shard.floor();
            least = [least[0].least(floor), least[1].least(least[0].max(floor))];
            if is_split && duty.published.replace(floor) != Some(floor) {
                desk.worker.post.publish(floor, duty.seen);
            }
            if is_running && duty.is_idle && shard.has_ready() {
                desk.worker.wake();
            }
            desk.lock.set_fenced(is_fenced);
        });
        let workers = self.team.desks.iter().map(|desk| &desk.worker);
        let sleepers = workers.filter(|worker| is_split && worker.is_asleep());
        let wake_at = sleepers.map(|worker| worker.post.read().0).min();
        self.for_each(|shard, duty, _| {
            shard.others = least[usize::from(shard.floor() == least[0])].least(bound);
            (duty.has_sleepers, duty.wake_at) = (wake_at.is_some(), wake_at.unwrap_or(Mark::NEVER));
            if !is_split {
                shard.lead_until = lead_until;
            }
        });
    }

    /// Begins a run that goes up to `limit`. If `deals`, processes cannot move once they have
    /// started, so each worker gets its part now.
    pub(crate) fn begin_run(&mut self, limit: Stamp, deals: bool) {
        self.iter_mut().for_each(|shard| shard.limit = limit);
        self.for_each(|shard, duty, desk| match shard.id() {
            ShardId::FIRST => {
                duty.is_idle = false;
                desk.worker.set_asleep(false);
            }
            _ => desk.worker.wake(),
        });
        self.team.has_fixed_homes.store(deals, Relaxed);
        self.start_clock();
        (self.common_mut().is_running, self.common_mut().survey) = (true, None);
        self.heed_stopper();
        self.advance();
        let resumes = self.team.begin_pace();
        if deals && !self.common().is_split || cfg!(loom) {
            let others: Vec<_> = (1..self.team.workers()).map(ShardId::new).collect();
            let is_closed = |id: &&ShardId| !self.common().open.contains(id);
            for id in Vec::from_iter(others.iter().filter(is_closed).copied()) {
                self.open(id);
            }
            self.deal(ShardId::FIRST, &others);
        } else if resumes && !self.common().open.contains(&ShardId::new(1)) {
            self.team.split_on_trial(|| self.split(ShardId::new(1)));
        }
    }

    /// Ends the run if nothing is left to do. True if it is over.
    pub(super) fn end_if_over(&mut self) -> bool {
        let common = self.common();
        let awaits_hosts = common.remote.as_ref().is_some_and(|remote| !remote.is_over);
        let (may_end, was_split) = (
            common.is_running && !awaits_hosts,
            common.is_split && !common.is_merging,
        );
        // A worker that is not idle yet could pick a process that is added after the run.
        let mut are_idle = true;
        self.for_each(|shard, duty, _| are_idle &= duty.is_idle || shard.id() == ShardId::FIRST);
        if may_end && are_idle && !self.is_busy() && !self.awaits_outside() {
            self.team.end_pace(was_split);
            self.close_idle();
            let common = self.common_mut();
            (common.is_running, common.is_merging, self.has_changed) = (false, false, true);
            self.wake_idle();
        }
        !self.common().is_running
    }

    /// Has the idle workers of open shards look again at what they should be doing.
    pub(crate) fn wake_idle(&mut self) {
        self.for_each(|_, duty, desk| {
            if duty.is_idle {
                desk.worker.wake();
            }
        });
    }

    /// Opens an empty shard.
    pub(super) fn open(&mut self, id: ShardId) {
        if !self.common().is_split {
            self.team.begin_split(self.now());
            // The first shard has published nothing while it was alone.
            self.for_each(|_, duty, _| duty.published = None);
        }
        self.admit(id);
        let [first, shard] = self.pair(ShardId::FIRST, id);
        shard.open_beside(first);
        self.team.desk(id).worker.wake();
    }

    /// Opens a shard, if the run allows it, with half of the processes of the fullest.
    pub(super) fn split(&mut self, id: ShardId) {
        let common = self.common();
        if common.is_running && !common.is_merging && !common.open.contains(&id) {
            let fullest = self.iter().max_by_key(|shard| shard.table.len());
            let fullest = fullest.map_or(ShardId::FIRST, |shard| shard.id());
            self.open(id);
            self.deal(fullest, &[id]);
            self.call_sleepers();
        }
    }

    /// Puts the islands of a survey in use, or none. The first of a split begins its trial anew, and
    /// what that `took` is a cost of the split.
    pub(crate) fn use_survey(&mut self, number: Option<u64>, took: Duration) {
        let earlier = std::mem::replace(&mut self.common_mut().survey, number);
        if number.is_some() && earlier.is_none() {
            self.team.begin_split(self.now());
            self.team.note_cost(took);
        }
    }

    /// Wakes a worker for each process that is to spare.
    pub(super) fn call_sleepers(&self) {
        let spare = self.iter().map(|shard| shard.spare()).sum();
        let workers = self.team.desks.iter().map(|desk| &desk.worker);
        let sleepers = workers.filter(|worker| worker.is_asleep());
        sleepers.take(spare).for_each(|worker| worker.wake());
    }

    /// Divides what can move from one shard among it and `others`, in blocks of neighbours.
    fn deal(&mut self, from: ShardId, others: &[ShardId]) {
        let (group, world) = self.parts();
        for (before, &to) in others.iter().enumerate().rev() {
            let [from, to] = group.pair(from, to);
            from.give(from.last_block(before + 2), to, &world);
        }
    }

    /// Has all shards but the first close, as soon as their workers can leave. Nothing happens if
    /// a process is tied to one of those workers, or is about to be.
    pub(super) fn merge(&mut self) {
        let is_new = |shard: &Shard<B>| self.team.is_reserved(shard) && shard.counts.segments == 0;
        if (self.rest.iter()).all(|shard| shard.homes.tied == 0 && !is_new(shard)) {
            self.close_idle();
            self.common_mut().is_merging = self.common().is_split;
            // A worker that has left will not look whether the run is over.
            self.wake_idle();
        } else {
            self.common_mut().is_merging = false;
        }
    }

    fn close_idle(&mut self) {
        let mut closing = Vec::new();
        self.for_each(|shard, duty, _| {
            if duty.is_idle && shard.id() != ShardId::FIRST && shard.can_close() {
                closing.push(shard.id());
                duty.published = None;
            }
        });
        for id in closing {
            let (group, world) = self.parts();
            let [shard, first] = group.pair(id, ShardId::FIRST);
            shard.close_into(first, &world);
            let worker = &self.team.desk(id).worker;
            worker.post.publish(Mark::NEVER, worker.post.arrivals());
            self.release(id);
            worker.wake();
            if !self.common().is_split {
                self.common_mut().survey = None;
                self.team.end_split();
            }
        }
    }

    /// Stops the run at the horizon, if that has been asked for from outside.
    pub(crate) fn heed_stopper(&mut self) {
        let is_asked = self
            .team
            .desks
            .iter()
            .any(|desk| desk.lock.is_asked_to_stop());
        if is_asked && self.common().stopped_at.is_none() {
            let now = self.now();
            self.first.stop(now);
            self.spread_ending();
            self.common_mut().stopped_at = Some(Instant::now());
        }
    }

    /// Whether a stop from outside has been heeded.
    #[cfg(feature = "harness")]
    pub(crate) fn is_interrupted(&self) -> bool {
        self.common().stopped_at.is_some()
    }

    /// Gives up the objects, to be dropped outside the locks. No run follows.
    pub(crate) fn take_objects(&mut self) -> Objects {
        let none = Objects::new(SimulationId::UNMATCHED);
        std::mem::replace(&mut self.common_mut().objects, none)
    }
}

impl<B> Station<'_, B> {
    /// Whether the worker is to close its shard, in place of picking a process.
    #[inline]
    pub(crate) fn is_leaving(&self) -> bool {
        self.world.is_merging && self.shard.id() != ShardId::FIRST
    }
}

impl<B> Held<'_, B> {
    /// Gives some of the shard's processes that have not started to each worker that is idle. They
    /// would be tied to this one before a thief came.
    pub(crate) fn deal(&mut self) {
        let (own, team) = (self.id(), self.seat().team());
        // One that has only just been woken has not yet said that it is idle.
        let has_nothing = |it: &Worker| it.is_idle() || it.post.read().0 == Mark::NEVER;
        let is_idle = |id: &ShardId| *id != own && has_nothing(&team.desk(*id).worker);
        let mut idle: Vec<_> = (0..team.workers())
            .map(ShardId::new)
            .filter(is_idle)
            .collect();
        if self.is_split && !idle.is_empty() {
            let mut council = self.council();
            idle.retain(|&id| council.common().open.contains(&id) && !council[id].has_ready());
            let (group, world) = council.parts();
            for (before, &to) in idle.iter().enumerate().rev() {
                let [from, to] = group.pair(own, to);
                from.give(
                    from.some_ready(from.ready.len() / (before + 2), true, 0),
                    to,
                    &world,
                );
            }
        }
    }

    /// Acts on a stop from outside. True if the processes have had their time since.
    #[cold]
    pub(super) fn heed_stopper(&mut self) -> bool {
        if !self.duty().is_open || !self.station().world.is_running {
            return false;
        }
        let stopped_at = self.station().world.stopped_at;
        if stopped_at.is_none() {
            self.council().heed_stopper();
        }
        stopped_at.is_some_and(|at| at.elapsed() > GRACE)
    }
}
