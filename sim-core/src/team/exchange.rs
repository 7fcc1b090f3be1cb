//! What a shard does between segments while others are open: it takes its mail, moves its horizon,
//! sends what that has made, and publishes its floor. Only a shard that waits reads the others'.

use super::access::{Held, Station};
use super::post::least_floor;
use crate::shard::Shard;
use crate::shard::ids::Pid;
use crate::shard::mark::Mark;

/// The strides of segments for which a shard with islands may go without an exchange.
const MOST_PUT_OFF: u32 = 4;

impl<B> Station<'_, B> {
    /// Unless `is_eager`, it reads the other floors only if something waits for the horizon.
    pub(super) fn exchange(&mut self, is_eager: bool) {
        loop {
            self.duty.collect(&self.desk.worker.post, self.shard);
            self.dispatch();
            let looks = self.shard.is_held_back(is_eager);
            if looks && !self.read_floors() {
                continue;
            }
            if !self.shard.has_due() {
                self.shard.advance(&mut self.world);
                self.dispatch();
            }
            if self.shard.wants_council {
                return;
            }
            if self.publish() && (looks || !self.shard.is_held_back(is_eager)) {
                break;
            }
        }
        self.keep_pace();
        // One that is idle itself holds a council before it sleeps, which calls whoever has work.
        if self.duty.has_sleepers && (self.shard.running.is_some() || self.shard.has_ready()) {
            self.wake_sleepers();
        }
    }

    #[inline]
    pub(super) fn has_mail(&self) -> bool {
        self.desk.worker.post.arrivals() != self.duty.seen
    }

    #[inline]
    fn dispatch(&mut self) {
        if !self.shard.outbox.letters.is_empty() {
            self.send_letters();
        }
    }

    /// Sends one batch to each shard.
    #[inline(never)]
    fn send_letters(&mut self) {
        let mut letters = std::mem::take(&mut self.shard.outbox.letters);
        letters.sort_unstable_by_key(|&(to, _)| to);
        while let Some(&(to, _)) = letters.last() {
            let batch = letters.drain(letters.partition_point(|&(other, _)| other < to)..);
            let batch = batch.map(|(_, mail)| mail);
            if to == self.shard.id() || self.world.open.binary_search(&to).is_err() {
                batch.for_each(|stray| self.shard.receive(stray));
                continue;
            }
            let worker = &self.team.desk(to).worker;
            worker.post.deliver(batch, Mark::NEVER);
            if worker.is_asleep() {
                worker.wake();
            }
        }
        self.shard.outbox.letters = letters;
    }

    /// Raises the shard's bound on the others. False if mail has come first.
    fn read_floors(&mut self) -> bool {
        if self.shard.wants_council {
            // A stray may be earlier than all floors but this shard's own.
            return true;
        }
        let (own, team) = (self.shard.id(), self.team);
        let others = self.world.open.iter().filter(|&&id| id != own);
        let others = others.map(|&id| &team.desk(id).worker.post);
        let least = least_floor(&self.desk.worker.post, self.duty.seen, others);
        let Some(least) = least.map(|least| least.least(self.world.bound())) else {
            return false;
        };
        // An idle worker reads the same floors over and over, from its own cache.
        self.shard.counts.horizon_rounds += u64::from(least != self.shard.others);
        self.shard.others = least;
        true
    }

    /// False if mail has come first.
    #[inline]
    fn publish(&mut self) -> bool {
        let floor = self.shard.floor();
        if self.duty.published == Some(floor) {
            return true;
        }
        let is_published = self.desk.worker.post.publish(floor, self.duty.seen);
        self.duty.published = is_published.then_some(floor);
        is_published
    }

    /// Calls those that have waited for this floor, and one for each process that is to spare.
    #[inline(never)]
    fn wake_sleepers(&mut self) {
        let (floor, mut spare) = (self.shard.floor(), self.shard.spare());
        // What this shard has done may show in a forecast.
        spare += usize::from(self.team.has_graphs() && self.shard.running.is_some());
        if spare == 0 && floor < self.duty.wake_at {
            return;
        }
        (self.duty.has_sleepers, self.duty.wake_at) = (false, Mark::NEVER);
        let workers = self.team.desks.iter().map(|desk| &desk.worker);
        for worker in workers.filter(|worker| worker.is_asleep()) {
            let theirs = worker.post.read().0;
            if spare > 0 || theirs <= floor && theirs != Mark::NEVER {
                spare = spare.saturating_sub(1);
                worker.wake();
            } else {
                (self.duty.has_sleepers, self.duty.wake_at) =
                    (true, self.duty.wake_at.least(theirs));
            }
        }
    }
}

impl<B> Held<'_, B> {
    /// Tells the other shards what this one has done. It follows each change that may have made
    /// work for them.
    #[inline(always)]
    pub(crate) fn share(&mut self) {
        if self.is_split {
            self.exchange(false);
        }
    }

    /// The same for a process that has ended a wait, maybe in another shard.
    #[inline(always)]
    pub(crate) fn share_wake_up(&mut self) {
        if self.is_split && (!self.outbox.letters.is_empty() || self.duty().has_sleepers) {
            std::hint::cold_path();
            self.aside(|mut held| held.exchange(false));
        }
    }

    /// The same for a process that has given up the turn. Those who wait for it need not wait for
    /// the end of that process's segment.
    #[inline(always)]
    pub(crate) fn share_turn(&mut self) {
        if self.has_company() && self.is_turn_in_question() {
            std::hint::cold_path();
            self.aside(|mut held| held.exchange(false));
        }
    }

    /// Moves the horizon as far as it can go.
    #[inline]
    pub(crate) fn advance(&mut self) {
        if self.is_split {
            return self.exchange(true);
        }
        let mut station = self.station();
        station.shard.advance(&mut station.world);
    }

    #[inline(never)]
    pub(super) fn exchange(&mut self, is_eager: bool) {
        self.station().exchange(is_eager);
        let wants_merge = std::mem::take(&mut self.duty().wants_merge);
        if self.wants_council || wants_merge {
            let mut council = self.council();
            if wants_merge {
                council.merge();
            }
        }
    }

    #[inline(always)]
    fn is_shuffled(&mut self) -> bool {
        self.duty().shuffle.is_some()
    }

    /// The next process for a worker that has none. It counts as running from here on. A shard that
    /// is alone moves its horizon only when nothing else is left, which is cheapest.
    ///
    /// If it `may_batch`, it can give none and leave a batch, which must come first.
    #[inline(always)]
    pub(crate) fn pick(&mut self, may_batch: bool) -> Option<Pid> {
        if self.is_split | self.is_shuffled() {
            std::hint::cold_path();
            return self.aside(|mut held| held.pick_in_team());
        }
        loop {
            if let Some(pid) = Shard::pick(self) {
                return Some(pid);
            }
            let station = self.station();
            if !station.shard.step(&mut { station.world }, may_batch)
                || station.shard.batch.members().is_some()
            {
                return None;
            }
        }
    }

    /// The same in few steps, if all is routine and `wanted` gives something for the next process.
    /// It may leave a batch. All that it inlines is free of thread-locals.
    #[inline(always)]
    pub(crate) fn pick_next<R>(
        &mut self,
        wanted: impl FnOnce(&B) -> Option<R>,
    ) -> Option<(Pid, R)> {
        if !self.is_routine || self.is_shuffled() {
            return None;
        }
        if self.has_company() {
            self.station().is_in_step().then_some(())?;
        } else {
            while !self.ready.has_due() {
                let station = self.station();
                let has_stepped = station.shard.ready.earliest_ahead().is_none()
                    && station.shard.step(&mut { station.world }, true);
                (has_stepped && !self.ending.is_final() && self.batch.members().is_none())
                    .then_some(())?;
            }
        }
        self.pick_routine(wanted)
    }

    #[inline(never)]
    fn pick_in_team(&mut self) -> Option<Pid> {
        self.shuffle();
        if self.is_split && !self.station().is_in_step() && !self.station().may_put_off() {
            self.exchange(!self.has_ready());
        }
        let mut station = self.station();
        while !station.shard.is_split {
            let pid = station.shard.pick();
            if pid.is_some() || !station.shard.step(&mut station.world, false) {
                return pid;
            }
        }
        (station.shard.has_ready() && !station.is_leaving()).then(|| station.shard.pick())?
    }
}

impl<B> Station<'_, B> {
    /// Whether the shard is in the midst of a delta cycle's processes, and has nothing to tell.
    #[inline]
    fn is_in_step(&self) -> bool {
        self.shard.has_due()
            && self.duty.published == Some(Mark::run(self.shard.now))
            && self.is_quiet()
    }

    /// Whether this exchange can be left to a later one, since islands seldom wait for the horizon.
    #[inline]
    fn may_put_off(&mut self) -> bool {
        let may = self.world.survey.is_some() && self.shard.has_ready() && self.is_quiet();
        let may = may && self.duty.put_off < MOST_PUT_OFF * self.team.pace.stride();
        self.duty.put_off = if may { self.duty.put_off + 1 } else { 0 };
        may
    }

    #[inline]
    fn is_quiet(&self) -> bool {
        self.shard.outbox.letters.is_empty()
            && !(self.has_mail() | self.duty.has_sleepers | self.shard.wants_council)
            && !self.is_time_to_look()
            && !self.is_leaving()
    }
}
