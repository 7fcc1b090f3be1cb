//! The horizon: moving it, and choosing the next process.
//!
//! Whatever a process does at stamp `s` reaches other processes at `s` (a variable, a child, a
//! monitor) or later. So nothing can happen in a shard before its *floor*, the least of: the stamp
//! of the running process, those of the ready ones, and the first action of the agenda. A blocked
//! process needs no term of its own, since one of those three must wake it, here or elsewhere. A
//! shard acts at its floor only if no other shard can act before that.
//!
//! A gate is an action at the process's own stamp. Whoever is at the horizon may always go on, so
//! gates cannot deadlock.

use super::agenda::{Action, Firing};
use super::group::Group;
use super::ids::{EventId, Pid};
use super::mark::{Mark, Phase};
use super::table::{Place, Status, Table, Ticket};
use super::{Change, Shard, World};
use crate::Stamp;

const FEW_PROCESSES: usize = 48;

impl<B> Shard<B> {
    /// Ends the wait of a process at its own stamp, which the horizon has not passed.
    #[inline(always)]
    pub(crate) fn make_ready(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        debug_assert!(process.stamp >= self.now);
        process.end_wait();
        if process.stamp == self.now {
            self.ready.push_due(pid);
        } else {
            self.ending.reach(process.stamp);
            self.ready.push_ahead(pid, process.stamp);
        }
    }

    /// Ends the wait of a process at the horizon.
    #[inline(always)]
    pub(super) fn wake(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        process.stamp = self.now;
        process.end_wait();
        self.ready.push_due(pid);
    }

    /// Ends the wait of a process at `at`, or at its own stamp if that is later.
    #[inline(always)]
    pub(crate) fn resume_at(&mut self, pid: Pid, at: Stamp) {
        let process = &mut self.table[pid];
        let at = if process.stamp > at {
            process.stamp
        } else {
            at
        };
        process.stamp = at;
        if at == self.now || self.may_lead(pid, at) {
            self.make_ready(pid);
        } else {
            self.hold_until(pid, Status::Gated, at);
        }
    }

    /// Blocks a process until the horizon is at `at`, which it has not [passed](Self::has_passed).
    #[inline(always)]
    pub(crate) fn hold_until(&mut self, pid: Pid, status: Status, at: Stamp) {
        let (ticket, process) = self.table.entry(pid);
        (process.status, process.is_timed, process.deadline) = (status, true, at);
        self.agenda.push(at, Action::Resume(ticket));
    }

    /// The same for the running process, which makes the call at `place` and goes on at `at`.
    #[inline(always)]
    pub(crate) fn sleep_until(&mut self, pid: Pid, status: Status, at: Stamp, place: Place) {
        let (ticket, process) = self.table.entry(pid);
        (process.status, process.is_timed, process.deadline) = (status, true, at);
        (process.stamp, process.place) = (at, place);
        self.agenda.push(at, Action::Resume(ticket));
    }

    /// Has the wait that a process begins end at `at` at the latest.
    #[inline(always)]
    pub(crate) fn set_deadline(&mut self, pid: Pid, at: Stamp) {
        let (ticket, process) = self.table.entry(pid);
        (process.is_timed, process.deadline) = (true, at);
        self.agenda.push(at, Action::Resume(ticket));
    }

    /// Whether the horizon is known to have come to `stamp`.
    #[inline(always)]
    pub(crate) fn has_passed(&self, stamp: Stamp) -> bool {
        stamp < self.agenda.next()
    }

    /// Whether `stamp` is within the limits of this run.
    #[inline(always)]
    pub(crate) fn may_reach(&self, stamp: Stamp) -> bool {
        stamp <= self.limit && stamp.delta <= self.delta_limit
    }

    /// Whether a process can be picked, or at least set aside.
    #[inline(always)]
    pub(crate) fn has_ready(&self) -> bool {
        !self.is_begun && self.ready.len() > 0
    }

    /// Whether a process at the horizon can be picked.
    #[inline(always)]
    pub(crate) fn has_due(&self) -> bool {
        !self.is_begun && self.ready.has_due()
    }

    /// The next process, as the horizon stands. The shard must not be in the midst of a step.
    #[inline(always)]
    pub(crate) fn pick(&mut self) -> Option<Pid> {
        debug_assert!(!self.is_begun && self.running.is_none());
        loop {
            let (pid, is_due) = match self.ready.pop_due() {
                Some(pid) => (pid, true),
                None if self.ready.earliest_ahead().is_none() => return None,
                None => (self.ready.pop_ahead()?, false),
            };
            let process = &self.table[pid];
            self.is_routine =
                is_due && process.frozen == 0 && !process.aborting && !self.ending.is_final();
            if self.is_routine || self.may_run(pid) {
                self.counts.segments += 1;
                self.running = Some(pid);
                return Some(pid);
            }
        }
    }

    /// As [`pick`](Self::pick), after a routine pick, if the next process is due and `wanted` gives
    /// something for it.
    #[inline(always)]
    pub(crate) fn pick_routine<R>(
        &mut self,
        wanted: impl FnOnce(&B) -> Option<R>,
    ) -> Option<(Pid, R)> {
        let pid = self.ready.first_due()?;
        let process = self.table.get(pid)?;
        let wanted = wanted(&process.body)?;
        // A stop lets the delta cycle be completed.
        (process.frozen == 0 && !process.aborting).then(|| {
            self.ready.skip_due();
            self.counts.segments += 1;
            self.running = Some(pid);
            (pid, wanted)
        })
    }

    /// Whether it has too many processes for a core's nearest cache.
    #[inline(always)]
    pub(crate) fn is_large(&self) -> bool {
        self.table.len() > FEW_PROCESSES
    }

    /// The process that is due after `others` more, if the shard [is large](Self::is_large).
    #[inline(always)]
    pub(crate) fn upcoming(&self, others: usize) -> Option<&B> {
        let pid = self.is_large().then(|| self.ready.due_after(others))??;
        Some(&self.table.get(pid)?.body)
    }

    /// Sets a ready process aside if it is frozen, or a stop has come before it.
    #[cold]
    #[inline(never)]
    fn may_run(&mut self, pid: Pid) -> bool {
        let process = &mut self.table[pid];
        let stamp = process.stamp;
        if process.aborting || process.frozen == 0 && stamp <= self.limit {
            self.counts.segments_ahead += u64::from(stamp != self.now);
            return true;
        }
        if process.frozen == 0 && stamp > self.now {
            self.hold_until(pid, Status::Gated, stamp);
        } else {
            process.status = Status::Held;
        }
        false
    }

    /// The least mark at which this shard can act, unless another sends it mail.
    #[inline]
    pub(crate) fn floor(&self) -> Mark {
        if !self.is_begun && (self.ready.has_due() || self.turn.is_wanted()) {
            return Mark::run(self.now);
        }
        self.floor_of_later()
    }

    /// The same, if no process waits at the horizon.
    #[inline(always)]
    fn floor_of_later(&self) -> Mark {
        let mut floor = self.agenda.first();
        if self.is_begun {
            return floor.least(Mark::run(self.agenda.next()));
        }
        if let Some(stamp) = self.ready.earliest_ahead() {
            floor = floor.least(Mark::run(stamp));
        }
        if let Some(pid) = self.running {
            floor = floor.least(Mark::run(self.table[pid].stamp));
        }
        floor
    }

    /// Whether a later bound on the other shards could let a process go on. Unless `is_eager`,
    /// those that can run ahead anyway do not count.
    #[inline]
    pub(crate) fn is_held_back(&self, is_eager: bool) -> bool {
        let floor = self.floor();
        let is_awaited = self.is_begun || self.turn.is_wanted() || floor == self.agenda.first();
        !self.has_due() && floor >= self.others && (is_eager || is_awaited)
    }

    /// Moves the horizon as far as it can go, which is up to some process.
    #[inline(never)]
    pub(crate) fn advance(&mut self, world: &mut impl World) {
        while !self.has_due() && self.step(world, false) {}
    }

    /// Goes on to the next stamp at which anything happens, if the other shards allow it. No
    /// process is due. False if nothing has changed. If it `may_batch`, it can leave a
    /// [batch](super::batch).
    #[inline(never)]
    pub(crate) fn step(&mut self, world: &mut impl World, may_batch: bool) -> bool {
        if self.turn.is_in_question() {
            return self.pass_turn();
        }
        let floor = self.floor_of_later();
        let at = floor.stamp();
        if at == self.now {
            return false;
        }
        if (floor > self.others || !self.may_reach(at)) && !self.is_finishing_step(floor) {
            return self.meet_bound(floor, world);
        }
        self.agenda.gather(at);
        if floor.phase() != Phase::Run {
            self.fire_all(at, world);
            let must_wait = !self.agenda.decisions.is_empty() || Mark::run(at) > self.others;
            self.close_batch(at, may_batch && !must_wait);
            if must_wait {
                self.is_begun = true;
                return self.floor_of_later() <= self.others && self.convene(world);
            }
        }
        self.open(at, world);
        true
    }

    /// A step that has begun is completed, even if it has turned up a failure at the stamp before.
    #[inline(always)]
    fn is_finishing_step(&self, floor: Mark) -> bool {
        self.is_begun && floor <= self.others
    }

    /// Has all shards take the next step together. True if that has been done at once.
    #[inline(never)]
    fn convene(&mut self, world: &mut impl World) -> bool {
        self.wants_council = self.is_split;
        if !self.is_split {
            let bound = self.others;
            Group::of(self).advance(bound, world);
        }
        self.has_due()
    }

    /// The next step is out of bounds. True if that has changed.
    #[cold]
    #[inline(never)]
    fn meet_bound(&mut self, floor: Mark, world: &mut impl World) -> bool {
        if floor > self.others {
            self.follow_horizon(self.others, world);
            return false;
        }
        floor != Mark::NEVER && floor.stamp() <= self.limit && self.convene(world)
    }

    /// Takes the horizon to a mark that all shards have come to, if that is where processes run.
    pub(super) fn follow_horizon(&mut self, to: Mark, world: &mut impl World) {
        let at = to.stamp();
        if to.phase() == Phase::Run && at > self.now && self.may_reach(at) && !self.is_begun {
            self.begin(at);
            self.open(at, world);
        }
    }

    /// Lets the phases before [`Phase::Run`] wake processes at `at`.
    pub(super) fn begin(&mut self, at: Stamp) {
        self.agenda.gather(at);
        self.is_begun = true;
    }

    /// The result must not depend on the order of the firings, which follows the wall clock.
    ///
    /// `now` is handed down, since to load it whole just after its halves were stored would stall.
    #[inline(always)]
    pub(super) fn fire_all(&mut self, now: Stamp, world: &mut impl World) {
        let mut next = 0;
        while let Some(firing) = self.agenda.firings.get(next) {
            next += 1;
            match *firing {
                Firing::Update(_) => next = self.update(next - 1, now, world),
                Firing::Notify(event, _) => self.fire(event, now, world),
                rare => self.fire_rare(rare, now, world),
            }
        }
        self.agenda.firings.clear();
    }

    #[inline(never)]
    fn fire_rare(&mut self, firing: Firing, now: Stamp, world: &mut impl World) {
        match firing {
            Firing::NotifyAfter(event, _, delay) => {
                let at = Stamp::new(now.time + delay, 0);
                if world.postpone(event, now, at) {
                    self.agenda.push(at, Action::Fire(Firing::Pending(event)));
                }
            }
            Firing::Pending(event) if world.is_pending(event, now) => self.fire(event, now, world),
            Firing::Channel(event) => self.fire(event, now, world),
            Firing::Announce(event) => self.pass_on(event, now, world),
            _ => {}
        }
    }

    #[inline(always)]
    fn fire(&mut self, event: EventId, now: Stamp, world: &mut impl World) {
        world.fire(event, now);
        self.ending.last_firing = now;
        self.announce(event, now, world);
    }

    /// Updates the signals of the firings from `first` on, and gives the place of the next firing.
    #[inline(never)]
    fn update(&mut self, first: usize, now: Stamp, world: &mut impl World) -> usize {
        let (count, last) = world.update(&self.agenda.firings[first..], now);
        match last {
            None | Some((_, Change::None)) => {}
            Some((_, Change::Value(changed))) => self.announce(changed, now, world),
            Some((_, Change::Rise(changed))) => self.announce_edge(changed, 1, now, world),
            Some((_, Change::Fall(changed))) => self.announce_edge(changed, 2, now, world),
            Some((signal, Change::Failed)) => self.fail(world.failure_of(signal, now)),
        }
        first + count
    }

    #[inline(never)]
    fn announce_edge(&mut self, changed: EventId, edge: u32, now: Stamp, world: &impl World) {
        self.announce(changed, now, world);
        self.announce(changed.plus(edge), now, world);
    }

    /// Makes `now`, whose earlier phases have ended in all shards, the horizon.
    #[inline(always)]
    pub(super) fn open(&mut self, now: Stamp, world: &mut impl World) {
        (self.now, self.is_begun) = (now, false);
        self.ready.catch_up(now);
        if !self.agenda.resumes.is_empty() {
            self.resume_all(now);
        }
        self.agenda.pass(now);
        if self.ready.has_due() {
            self.ending.reach(now);
        }
        if self.has_logged | self.agenda.needs_sweep() {
            self.tidy(world);
        }
    }

    #[inline(always)]
    fn resume_all(&mut self, now: Stamp) {
        let (processes, resumes) = (self.table.as_mut_slice(), &self.agenda.resumes[..]);
        let mut is_any_ahead = false;
        self.ready.push_due_where(resumes, |&ticket| {
            let process = processes.get_mut(ticket.pid.index())?.as_mut()?;
            (process.holds(ticket) && process.deadline == now && process.frozen == 0)
                .then_some(())?;
            is_any_ahead |= process.stamp > now;
            (process.stamp <= now).then(|| {
                process.stamp = now;
                process.end_wait();
                ticket.pid
            })
        });
        if is_any_ahead {
            self.resume_ahead(now);
        }
        self.agenda.resumes.clear();
    }

    /// Ends the waits of those who needed the horizon only to come near.
    #[inline(never)]
    fn resume_ahead(&mut self, now: Stamp) {
        for &ticket in &self.agenda.resumes {
            if let Some(process) = self.table.waiting_mut(ticket)
                && process.deadline == now
                && process.frozen == 0
            {
                process.end_wait();
                self.ready.push_ahead(ticket.pid, process.stamp);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn tidy(&mut self, world: &mut impl World) {
        if self.has_logged {
            match world.flush_log(self.now, self.limit) {
                Ok(has_more) => self.has_logged = has_more,
                Err(failure) => self.fail(failure),
            }
        }
        if self.agenda.needs_sweep() {
            self.sweep(world);
        }
    }

    /// Drops the actions that have gone stale.
    pub(super) fn sweep(&mut self, world: &mut impl World) {
        let table = &self.table;
        (self.agenda).retain(|at, action| is_current(at, action, table, world));
    }

    /// Whether anything on the agenda would still have an effect.
    pub(crate) fn has_plans(&mut self, world: &mut impl World) -> bool {
        let table = &self.table;
        (self.agenda).has_any(|at, action| is_current(at, action, table, world))
    }
}

fn is_current<B>(at: Stamp, action: Action, table: &Table<B>, world: &mut impl World) -> bool {
    let is_due = |ticket: Ticket| {
        let process = table.waiting(ticket);
        process.is_some_and(|process| process.deadline == at && process.frozen == 0)
    };
    match action {
        Action::Resume(ticket) => is_due(ticket),
        Action::Fire(Firing::Pending(event)) => world.is_pending(event, at),
        Action::Fire(_) | Action::Decide(_) => true,
    }
}
