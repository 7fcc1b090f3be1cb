//! Freezing, thawing and aborting the processes under a trap or an interrupt.
//!
//! Those processes never run ahead of the horizon, and are frozen in the very step in which the
//! event fires. So none of them runs at that stamp, under any scheduler.

use super::Shard;
use super::agenda::{Action, Agenda, Decision};
use super::family::Join;
use super::group::Group;
use super::ids::Pid;
use super::table::{Process, Status, Ticket};
use super::turn::{Round, Turn};
use crate::Stamp;

impl<B> Group<'_, B> {
    /// The live processes under the innermost join of `guard`, parents before their children.
    fn descendants(&self, guard: Pid) -> Vec<Pid> {
        let add_live = |joins: &[Join], found: &mut Vec<Pid>| {
            let children = joins.iter().flat_map(|join| &join.children);
            let live = children.filter(|&&(pid, serial)| {
                (self.process(pid)).is_some_and(|process| process.serial == serial)
            });
            found.extend(live.map(|&(pid, _)| pid));
        };
        let joins = |pid| self.process(pid).map_or(&[][..], |process| &process.joins);
        let (mut found, mut next) = (Vec::new(), 0);
        add_live(
            joins(guard).last().map_or(&[], std::slice::from_ref),
            &mut found,
        );
        while let Some(&pid) = found.get(next) {
            add_live(joins(pid), &mut found);
            next += 1;
        }
        found
    }

    fn process_mut(&mut self, pid: Pid) -> &mut Process<B> {
        &mut self.shard_of(pid).table[pid]
    }

    pub(super) fn freeze(&mut self, guard: Pid, now: Stamp) {
        for pid in self.descendants(guard) {
            let process = self.process_mut(pid);
            if process.frozen == 0 {
                process.frozen_since = now.time;
            }
            process.frozen += 1;
        }
    }

    /// The round in which the processes under `guard` go on.
    fn round_after(&mut self, guard: Pid) -> Round {
        let now = self.now();
        self.process_mut(guard).round.next(now)
    }

    /// Lets the body of an interrupt go on, at the horizon.
    pub(crate) fn thaw(&mut self, guard: Pid) {
        let round = self.round_after(guard);
        for pid in self.descendants(guard) {
            self.shard_of(pid).thaw(pid, round);
        }
    }

    /// Has the processes under the innermost join of `guard` unwind, children before parents.
    pub(crate) fn abort_children(&mut self, guard: Pid) {
        let round = self.round_after(guard);
        for pid in self.descendants(guard) {
            self.process_mut(pid).round = round;
            self.shard_of(pid).abort(pid);
        }
    }

    /// Ends these delays in the next delta cycle, if they still run. The caller has the turn, and
    /// they were begun with it, so none of their processes is ahead of the horizon.
    pub(crate) fn cut_short(&mut self, delays: &[Ticket]) {
        for &ticket in delays {
            let is_asleep = |process: &Process<B>| {
                process.holds(ticket) && process.status == Status::Sleeping && process.frozen == 0
            };
            if self.process(ticket.pid).is_some_and(is_asleep) {
                let (next, shard) = (self.now().next_delta(), self.shard_of(ticket.pid));
                shard.table[ticket.pid].stamp = next;
                shard.set_deadline(ticket.pid, next);
            }
        }
    }

    /// Has every process unwind in the next run, in which no time passes.
    pub(crate) fn abort_all(&mut self) {
        for shard in self.iter_mut() {
            (shard.agenda, shard.turn) = (Agenda::new(shard.now.next_delta()), Turn::default());
            shard.limit = shard.now;
            for pid in Vec::from_iter(shard.table.iter().map(|(pid, _)| pid)) {
                shard.table[pid].has_turn = false;
                shard.abort(pid);
            }
        }
    }
}

impl<B> Shard<B> {
    /// Its delays and timeouts are put off by the time that it was frozen.
    fn thaw(&mut self, pid: Pid, round: Round) {
        let (now, process) = (self.now, &mut self.table[pid]);
        process.frozen -= 1;
        process.round = round;
        self.ready.forget_ranks();
        if process.frozen > 0 {
            return;
        }
        if let Status::Queuing(line) = process.status {
            let serve = Action::Decide(Decision::Serve(line));
            self.agenda.push(now.next_delta(), serve);
        }
        let is_delay = match process.status {
            Status::Collecting { times_out, .. } => times_out,
            status => status != Status::Gated,
        };
        let end = match now.time - process.frozen_since {
            lost @ 1.. if is_delay => Stamp::new(process.deadline.time.saturating_add(lost), 0),
            _ => process.deadline,
        };
        match process.status {
            Status::Held => self.wake(pid),
            Status::Listening { .. } if process.is_selecting => {
                process.deadline = end;
                self.wake(pid);
            }
            // It waits for something else, or it is still in the ready queue.
            _ if !process.is_timed => {}
            // It looks again, since a later timeout may let an item in.
            Status::Collecting {
                times_out: true, ..
            } => {
                process.deadline = end;
                self.wake(pid);
            }
            _ if end <= now => self.wake(pid),
            status => {
                if status == Status::Sleeping {
                    process.stamp = end;
                }
                self.set_deadline(pid, end);
            }
        }
    }

    /// The process is not running, and all its children are aborted with it.
    fn abort(&mut self, pid: Pid) {
        let process = &mut self.table[pid];
        (process.aborting, process.frozen) = (true, 0);
        if process.status != Status::Active {
            process.end_wait();
            process.status = Status::Joining;
            self.unwind_if_childless(pid);
        }
    }

    pub(super) fn unwind_if_childless(&mut self, pid: Pid) {
        let process = &self.table[pid];
        if process.status == Status::Joining && process.joins.iter().all(|join| join.live == 0) {
            self.wake(pid);
        }
    }
}
