//! Freezing, thawing and aborting the processes under a trap or an interrupt.
//!
//! Those processes never run ahead of the horizon, and are frozen in the very step in which the
//! event fires. So none of them runs at that stamp, under any scheduler.

use std::mem;

use super::State;
use super::agenda::Action;
use super::table::{Pid, Status};
use crate::Stamp;

impl State {
    #[cold]
    pub(super) fn freeze_tripped(&mut self) {
        for guard in mem::take(&mut self.tripped) {
            for pid in self.descendants(guard) {
                let process = &mut self.table[pid];
                if process.frozen == 0 {
                    process.frozen_since = self.now.time;
                }
                process.frozen += 1;
            }
        }
    }

    /// Lets the body of an interrupt go on, at the horizon. Its delays are put off by the time
    /// that it was frozen.
    pub(crate) fn thaw(&mut self, guard: Pid) {
        let (now, round) = (self.now, self.table[guard].round.next(self.now));
        for pid in self.descendants(guard) {
            let ticket = self.table.ticket(pid);
            let process = &mut self.table[pid];
            process.frozen -= 1;
            process.round = round;
            if process.frozen > 0 {
                continue;
            }
            let lost = now.time - process.frozen_since;
            let put_off = |stamp: Stamp| match lost {
                0 => stamp,
                _ => Stamp::new(stamp.time.saturating_add(lost), 0),
            };
            match process.status {
                Status::Held => self.wake(pid),
                Status::Sleeping | Status::Gated => {
                    if process.status == Status::Sleeping {
                        process.stamp = put_off(process.stamp);
                    }
                    match (process.status, process.stamp) {
                        (status, at) if at > now => self.hold_until(pid, status, at),
                        _ => self.wake(pid),
                    }
                }
                Status::Listening { .. } => {
                    process.deadline = process.deadline.map(put_off);
                    match process.deadline {
                        Some(at) if at > now => {
                            self.agenda.push(now, at, || Action::Timeout(ticket))
                        }
                        Some(_) => self.wake(pid),
                        None => {}
                    }
                }
                // It was ready when it froze, and no worker has come to set it aside since.
                _ => {}
            }
        }
    }

    /// Has the processes under the innermost join of `guard` unwind, children before parents.
    pub(crate) fn abort_children(&mut self, guard: Pid) {
        let round = self.table[guard].round.next(self.now);
        let doomed = self.descendants(guard);
        for &pid in &doomed {
            self.table[pid].round = round;
        }
        self.abort(&doomed);
    }

    /// None of these processes is running, and the list has all the children of each.
    pub(super) fn abort(&mut self, doomed: &[Pid]) {
        for &pid in doomed {
            let process = &mut self.table[pid];
            (process.aborting, process.frozen) = (true, 0);
            if process.status != Status::Active {
                process.end_wait();
                process.status = Status::Joining;
                self.unwind_if_childless(pid);
            }
        }
    }

    pub(super) fn unwind_if_childless(&mut self, pid: Pid) {
        let process = &self.table[pid];
        if process.status == Status::Joining && process.joins.iter().all(|join| join.live == 0) {
            self.wake(pid);
        }
    }
}
