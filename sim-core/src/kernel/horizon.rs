//! The horizon, and the gates that it opens.
//!
//! Whatever a process does at stamp `s` reaches other processes at `s` (a variable, a child, a
//! monitor) or later. So nothing can happen before the least of: the stamps of the running
//! processes, those of the ready ones, and the first action of the agenda. A blocked process needs
//! no term of its own, since one of those three must wake it. That least stamp is the horizon.
//!
//! The race would be a stamp that is in none of the three terms for a moment: a process between
//! queue and worker, or one that has sent an item and moved on before its receiver is ready. There
//! is no such moment, because each of those moves is made under the one lock.
//!
//! A gate is an action at the process's own stamp. Whoever is at the horizon may always go on, so
//! gates cannot deadlock.

use std::sync::atomic::Ordering::Relaxed;

use super::State;
use super::agenda::Action;
use super::table::{Pid, Status, Ticket};
use crate::Stamp;

impl State {
    /// Ends the wait of a process at its own stamp, which the horizon has not passed.
    #[inline(always)]
    pub(crate) fn make_ready(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        debug_assert!(process.stamp >= self.now);
        process.end_wait();
        if process.stamp == self.now {
            self.ready.push_due(pid, process.home);
        } else {
            self.ready.push_ahead(pid, process.home, process.stamp);
        }
    }

    /// Ends the wait of a process at the horizon.
    #[inline(always)]
    pub(crate) fn wake(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        process.stamp = self.now;
        process.end_wait();
        self.ready.push_due(pid, process.home);
    }

    /// Ends a wait at `at`, or at the process's own stamp if that is later.
    #[inline(never)]
    pub(crate) fn resume_at(&mut self, ticket: Ticket, at: Stamp) {
        if !self.table.is_valid(ticket) {
            return;
        }
        let process = &mut self.table[ticket.pid];
        process.stamp = process.stamp.max(at);
        let stamp = process.stamp;
        if stamp == self.now || !process.strict && self.may_reach(stamp) {
            self.make_ready(ticket.pid);
        } else {
            self.hold_until(ticket.pid, Status::Gated, stamp);
        }
    }

    /// Whether `stamp` is within the limits of this run.
    #[inline(always)]
    pub(crate) fn may_reach(&self, stamp: Stamp) -> bool {
        stamp <= self.limit && stamp.delta <= self.delta_limit
    }

    /// Blocks a process until the horizon is at `at`, which is later than it is now.
    #[inline(always)]
    pub(crate) fn hold_until(&mut self, pid: Pid, status: Status, at: Stamp) {
        self.table[pid].status = status;
        let ticket = self.table.ticket(pid);
        self.agenda.push(self.now, at, || Action::Resume(ticket));
    }

    /// Moves the horizon as far as it can go, which is up to some process.
    #[inline]
    pub(crate) fn advance(&mut self) {
        while !self.ready.has_due() && self.step() {}
    }

    /// Moves the horizon to the next stamp at which anything happens. Nothing is due.
    #[inline(never)]
    fn step(&mut self) -> bool {
        if self.turn.is_wanted() {
            self.grant_turn();
            return false;
        }
        let to = self.next_stamp();
        if to == self.now {
            return false;
        }
        self.move_to(to)
    }

    /// The same for a worker that is alone, with no process running or ready.
    #[inline(always)]
    pub(super) fn step_alone(&mut self) -> bool {
        if self.agenda.soon.is_empty() | self.turn.is_wanted() {
            return self.step();
        }
        self.move_to(self.now.next_delta())
    }

    #[inline(always)]
    fn move_to(&mut self, to: Stamp) -> bool {
        if to.delta > self.delta_limit
            || to > self.limit
            || to >= self.beyond
            || self.stop_request.load(Relaxed)
        {
            return self.meet_limit(to);
        }
        self.now = to;
        if self.ready.ahead() > 0 {
            self.ready.catch_up(to);
        }
        self.perform(to);
        if !self.log.is_empty() {
            self.flush_log(to);
        }
        true
    }

    /// The least of the three terms, leaving out the processes that are due.
    #[inline(always)]
    pub(super) fn next_stamp(&self) -> Stamp {
        let mut to = self.agenda.earliest(self.now);
        if self.crew.running() > 0 {
            to = self
                .crew
                .processes()
                .fold(to, |to, pid| to.min(self.table[pid].stamp));
        }
        if self.ready.ahead() > 0 {
            to = to.min(self.ready.earliest_ahead().unwrap_or(self.now));
        }
        to
    }

    /// The next stamp is out of bounds. True if that has changed.
    #[cold]
    fn meet_limit(&mut self, to: Stamp) -> bool {
        if self.meet_bound(to) {
            return false;
        }
        if self.stop_request.swap(false, Relaxed) {
            self.stop(self.now);
        } else if to <= self.limit && to != Stamp::NEVER {
            let before = self.agenda.len();
            self.sweep_agenda();
            if self.agenda.len() < before {
                return true;
            }
            self.fail_delta_limit(to.time);
        }
        false
    }

    /// Does what the agenda has for the horizon. The result must not depend on the order of the
    /// actions, which follows the wall clock.
    ///
    /// `now` is handed down, since to load it whole just after its halves were stored would stall.
    #[inline(always)]
    fn perform(&mut self, now: Stamp) {
        self.agenda.gather(now);
        let (mut next, mut has_rare) = (0, false);
        // None of these adds an action for the next delta cycle.
        while let Some(&action) = self.agenda.soon.get(next) {
            next += 1;
            match action {
                Action::Resume(ticket) => self.resume(ticket),
                Action::Notify {
                    event, delay: 0, ..
                } => self.fire(event, now),
                Action::Update(signal) => self.update_signal(signal, now),
                _ => has_rare = true,
            }
        }
        if has_rare {
            self.perform_rare();
        }
        self.agenda.soon.clear();
        if !self.tripped.is_empty() {
            self.freeze_tripped();
        }
    }

    #[inline(never)]
    fn perform_rare(&mut self) {
        let (mut actions, mut has_late) = (std::mem::take(&mut self.agenda.soon), false);
        for &action in &actions {
            match action {
                Action::Notify {
                    event,
                    delay: delay @ 1..,
                    ..
                } => self.postpone(event, delay),
                Action::Fire(event) => self.fire_if_pending(event),
                Action::Timeout(_) | Action::NotifyOne { .. } => has_late = true,
                _ => {}
            }
        }
        if has_late {
            self.perform_late(&mut actions);
        }
        self.agenda.soon = actions;
    }

    /// A notification for one goes to a process that nothing else has woken, and a timeout ends
    /// only the waits that are left after that.
    #[inline(never)]
    fn perform_late(&mut self, actions: &mut [Action]) {
        actions.sort_unstable_by_key(|action| match action {
            Action::NotifyOne { event, .. } => Some(!event),
            _ => None,
        });
        for &action in actions.iter().rev() {
            match action {
                Action::NotifyOne { event, .. } => self.wake_one(event),
                Action::Timeout(ticket) if self.is_current(self.now, action) => {
                    self.wake(ticket.pid)
                }
                _ => {}
            }
        }
    }

    #[inline(always)]
    fn resume(&mut self, ticket: Ticket) {
        if self.table.is_valid(ticket) && self.table[ticket.pid].frozen == 0 {
            let process = &self.table[ticket.pid];
            // An interrupt may have put the end of a sleep off, and left this action behind.
            if process.status == Status::Gated || process.stamp == self.now {
                self.make_ready(ticket.pid);
            }
        }
    }

    /// Whether an action at `at` would still do something.
    fn is_current(&self, at: Stamp, action: Action) -> bool {
        let awake =
            |ticket: Ticket| self.table.is_valid(ticket) && self.table[ticket.pid].frozen == 0;
        match action {
            Action::Resume(ticket) => {
                let process = &self.table[ticket.pid];
                awake(ticket) && (process.status == Status::Gated || process.stamp == at)
            }
            Action::Timeout(ticket) => awake(ticket) && self.table[ticket.pid].deadline == Some(at),
            Action::Fire(event) => self.events.is_pending(event, at),
            Action::Notify { .. } | Action::NotifyOne { .. } | Action::Update(_) => true,
        }
    }

    /// Drops the actions that have gone stale.
    #[cold]
    pub(crate) fn sweep_agenda(&mut self) {
        let mut agenda = std::mem::take(&mut self.agenda);
        agenda.retain(self.now, |at, action| self.is_current(at, action));
        self.agenda = agenda;
    }
}
