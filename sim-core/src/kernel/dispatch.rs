//! Which worker runs which process, and when a run is over.
//!
//! A worker with nothing to do marks itself idle under the lock, and then waits for its bell.
//! Whoever leaves work behind, under the same lock, clears the mark and rings. A ring is remembered,
//! so no wake-up is lost between the two.
//!
//! The run is over when a worker finds no process running, none ready, and a horizon that cannot
//! move. Nothing can change that, since only a running process makes work. The race would be two
//! workers that each leave the last word to the other; but each counts its own process out before
//! it looks, so the later one sees none.

use std::sync::Arc;

use super::bell::Bell;
use super::table::{Pid, Status};
use super::{Seat, State};

#[derive(Clone, Copy, Default)]
struct Worker {
    process: Option<Pid>,
    /// It waits for its bell, and nobody has rung.
    waiting: bool,
    /// The live processes whose home it is.
    residents: usize,
    /// The last process that it started has blocked, and so may live long.
    spread_next: bool,
}

pub(crate) struct Crew {
    workers: Box<[Worker]>,
    bells: Arc<[Bell]>,
    running: usize,
    /// The waiting workers that would take work: all of them in a team, only the first in a solo.
    idle: usize,
    pub(crate) over: bool,
}

impl Crew {
    pub(crate) fn new(bells: Arc<[Bell]>) -> Self {
        Self {
            workers: vec![Worker::default(); bells.len()].into(),
            bells,
            running: 0,
            idle: 0,
            over: false,
        }
    }

    #[inline]
    pub(crate) fn running(&self) -> usize {
        self.running
    }

    #[inline]
    pub(crate) fn processes(&self) -> impl Iterator<Item = Pid> {
        self.workers.iter().filter_map(|worker| worker.process)
    }

    /// Whether the first worker could run everything.
    pub(crate) fn is_all_at_first(&self) -> bool {
        self.workers[1..].iter().all(|worker| worker.residents == 0)
    }

    /// Wakes all workers, to look again at what they should be doing.
    pub(crate) fn ring_all(&mut self) {
        for (worker, bell) in self.workers.iter_mut().zip(&*self.bells) {
            if std::mem::take(&mut worker.waiting) {
                bell.ring();
            }
        }
        self.idle = 0;
    }

    fn ring(&mut self, seat: Seat) {
        self.workers[seat].waiting = false;
        self.idle -= 1;
        self.bells[seat].ring();
    }
}

impl State {
    /// The next process for a worker that has none. It counts as running from here on.
    #[inline(never)]
    pub(crate) fn pick(&mut self, seat: Seat) -> Option<Pid> {
        loop {
            let pid = if self.pace.is_team() {
                self.choose_in_team(seat)
            } else {
                self.choose_alone(seat)
            }?;
            let process = &mut self.table[pid];
            if (process.frozen > 0) | (process.stamp > self.limit) && self.set_aside(pid) {
                continue;
            }
            self.occupy(seat, pid);
            self.note_pick(seat, pid);
            self.share_work();
            return Some(pid);
        }
    }

    /// Whether the first worker has the kernel to itself, until another takes the lock.
    pub(super) fn is_first_worker_alone(&self) -> bool {
        let others_rest = || {
            self.crew.workers[1..]
                .iter()
                .all(|worker| worker.process.is_none())
        };
        !self.pace.is_team() && self.crew.idle == 0 && others_rest()
    }

    /// Whether the run is on one host, with no diagnosis but that of races.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.remote.is_none() && !self.diagnosis.follows_steps
    }

    /// As [`pick`](Self::pick), for a worker that is alone in a plain run. `None` leaves the
    /// choice to that.
    #[inline(always)]
    pub(crate) fn pick_alone(&mut self) -> Option<Pid> {
        let pid = loop {
            match self.ready.pop_unhomed() {
                Some(pid) => break pid,
                None if self.ready.has_any_homed() || !self.step_alone() => return None,
                None => {}
            }
        };
        let process = &self.table[pid];
        if (process.frozen > 0 || process.stamp > self.limit) && self.set_aside(pid) {
            return None;
        }
        self.occupy(0, pid);
        Some(pid)
    }

    #[inline(always)]
    fn occupy(&mut self, seat: Seat, pid: Pid) {
        let process = &mut self.table[pid];
        process.seat = seat as u16;
        self.segments += 1;
        self.segments_ahead += u64::from(process.stamp != self.now);
        self.crew.workers[seat].process = Some(pid);
        self.crew.running += 1;
    }

    /// The cheapest choice: the horizon moves only when nothing else is left.
    #[inline]
    fn choose_alone(&mut self, seat: Seat) -> Option<Pid> {
        if seat != 0 {
            return None;
        }
        self.ready
            .pop_due(0)
            .or_else(|| self.ready.pop_oldest_ahead(0))
            .or_else(|| {
                self.advance();
                self.ready
                    .pop_due(0)
                    .or_else(|| self.ready.pop_oldest_ahead(0))
            })
    }

    /// The best choice: the earliest process is the likeliest to hold others back.
    #[inline(never)]
    fn choose_in_team(&mut self, seat: Seat) -> Option<Pid> {
        loop {
            self.advance();
            let pid = self
                .ready
                .pop_due(seat)
                .or_else(|| self.ready.pop_earliest_ahead(seat));
            let pid = pid.or_else(|| {
                self.open_gates()
                    .then(|| self.ready.pop_earliest_ahead(seat))?
            })?;
            if self.migrating || !self.send_elsewhere(pid, seat) {
                return Some(pid);
            }
        }
    }

    /// A homed process goes to whoever is free, which balances those that run once and end. But
    /// processes that block stay for long, so after one of those the next goes to the emptiest home.
    fn send_elsewhere(&mut self, pid: Pid, seat: Seat) -> bool {
        let (process, workers) = (&self.table[pid], &self.crew.workers);
        if !workers[seat].spread_next
            || process.home.is_some()
            || !process.body.as_ref().is_some_and(|body| body.is_fresh())
        {
            return false;
        }
        let emptiest =
            (0..workers.len()).min_by_key(|&other| (workers[other].residents, other != seat));
        let Some(other) = emptiest.filter(|&other| other != seat) else {
            return false;
        };
        self.settle_in(pid, other);
        self.make_ready(pid);
        true
    }

    /// Keeps a ready process from running, if it is frozen or a stop has come before it.
    #[cold]
    fn set_aside(&mut self, pid: Pid) -> bool {
        let process = &mut self.table[pid];
        match process.stamp {
            _ if process.aborting => return false,
            stamp if process.frozen == 0 && stamp > self.now => {
                self.hold_until(pid, Status::Gated, stamp)
            }
            _ => process.status = Status::Held,
        }
        true
    }

    /// Ties a process to a worker.
    pub(crate) fn settle_in(&mut self, pid: Pid, seat: Seat) {
        if self.table[pid].home.is_none() {
            self.table[pid].home = Some(seat as u16);
            self.crew.workers[seat].residents += 1;
            if seat != 0 {
                self.call_team();
            }
        }
    }

    pub(crate) fn move_out(&mut self, pid: Pid) {
        if let Some(home) = self.table[pid].home {
            self.crew.workers[usize::from(home)].residents -= 1;
        }
    }

    /// Notes whether the process that `seat` has just started is now waiting for another.
    pub(crate) fn note_first_segment(&mut self, seat: Seat, pid: Pid) {
        let status = self.table[pid].status;
        self.crew.workers[seat].spread_next = !matches!(status, Status::Vacant | Status::Joining);
    }

    /// The process of `seat` has blocked or ended.
    #[inline(always)]
    pub(crate) fn leave(&mut self, seat: Seat) {
        self.note_leave(seat);
        self.crew.workers[seat].process = None;
        self.crew.running -= 1;
    }

    /// Calls idle workers to whatever can run. It follows each change that may have made work.
    #[inline]
    pub(crate) fn share_work(&mut self) {
        if self.crew.idle > 0 {
            self.ring_idle();
        }
    }

    #[inline(never)]
    fn ring_idle(&mut self) {
        self.advance();
        if self.ready.for_anyone() < self.crew.idle {
            self.open_gates();
        }
        let mut unclaimed = self.ready.for_anyone();
        let seats = if self.pace.is_team() {
            self.crew.workers.len()
        } else {
            1
        };
        for seat in 0..seats {
            let has_own = self.ready.has_homed(seat);
            if self.crew.workers[seat].waiting && (has_own || unclaimed > 0) {
                unclaimed -= usize::from(!has_own);
                self.crew.ring(seat);
            }
        }
    }

    /// Whether a running process should give its worker to an earlier one.
    pub(crate) fn should_yield(&self, pid: Pid) -> bool {
        let process = &self.table[pid];
        let is_served = self.crew.idle > 0 && self.migrating;
        // With nothing waiting for the horizon, short segments do best in long runs on one core.
        let is_streaming = self.pace.is_brisk() && self.agenda.len() == 0;
        !is_served
            && !is_streaming
            && process.stamp > self.now
            && self.ready.has_earlier(process.seat(), process.stamp)
    }

    /// `seat` has found nothing to pick. True if it should wait for its bell, false if the run is over.
    pub(crate) fn go_idle(&mut self, seat: Seat) -> bool {
        let takes_work = self.pace.is_team() || seat == 0;
        if takes_work && self.crew.running == 0 && !self.ready.has_due() && self.ready.ahead() == 0
        {
            self.crew.over = !self.awaits_hosts();
        }
        if self.crew.over {
            self.crew.ring_all();
            return false;
        }
        if !takes_work && self.crew.workers[0].waiting {
            // The last word on the end of the run is the first worker's.
            self.crew.ring(0);
        }
        self.share_work();
        self.crew.workers[seat].waiting = true;
        self.crew.idle += usize::from(takes_work);
        true
    }

    /// `seat` is back from its bell, maybe without a ring.
    pub(crate) fn come_back(&mut self, seat: Seat) {
        if std::mem::take(&mut self.crew.workers[seat].waiting)
            && (self.pace.is_team() || seat == 0)
        {
            self.crew.idle -= 1;
        }
    }
}
