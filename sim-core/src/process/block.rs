//! Giving up the worker, and unwinding a process that must not go on.
//!
//! The switch itself is inlined into the behavior. A return that spans a switch is always
//! mispredicted, which would cost as much as the rest of the call. Debug builds do not inline it,
//! since each call would add kilobytes to the frame of its caller.

use std::sync::Arc;
use std::{panic, thread};

use super::call::{Call, Unwind};
use crate::backend::body::Switch;
use crate::diagnosis::probes::Step;
use crate::shard::ending::Failure;
use crate::shard::table::Status;
use crate::{Blocked, ErrorKind};

/// How often an aborted process may wait again before it is given up.
const MOST_REFUSALS: u32 = 100;
/// The calls that a process may make long after a stop from outside. It may only have computed long.
const LATE_CALLS: u32 = 32;
/// The calls that a destructor may make after a stop from outside, before it is given up.
const MOST_LATE_CALLS: u32 = 1_000_000;

impl Call<'_> {
    /// Gives up the worker, and any monitor, until the wait that has been set up is over.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn block(&mut self) {
        self.process().place = self.local.place;
        self.block_at_place();
    }

    /// The same if the process's place has been set together with its wait.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn block_at_place(&mut self) {
        if self.local.monitors > 0 {
            std::hint::cold_path();
            return self.aside(|call| call.block_in_monitor());
        }
        self.suspend_at_place();
    }

    #[inline(never)]
    fn block_in_monitor(&mut self) {
        self.release_turn();
        self.suspend();
        // Waiting for the turn leaves `heard` as it is.
        self.take_turn();
    }

    /// Gives up the worker. An aborted process unwinds from here.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn suspend(&mut self) {
        self.process().place = self.local.place;
        self.suspend_at_place();
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn suspend_at_place(&mut self) {
        let is_plain = self.is_plain() && !thread::panicking();
        if !is_plain {
            std::hint::cold_path();
            if !self.aside(|call| call.leave_with_care()) {
                return;
            }
        }
        self.go_away(is_plain);
    }

    /// The switch itself. A process `is_plain` here only if it does not unwind either.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn go_away(&mut self, is_plain: bool) {
        self.local.switch.away(&mut self.held);
        if is_plain && self.held.is_routine {
            self.local.stamp = self.held.now;
        } else {
            std::hint::cold_path();
            self.aside(|call| call.arrive_with_care());
        }
    }

    /// Prepares a switch. False if the wait is over already.
    #[inline(never)]
    fn leave_with_care(&mut self) -> bool {
        if self.process().aborting {
            self.refuse();
        } else if thread::panicking() {
            self.switch();
            if self.process().aborting {
                self.unwind();
            }
        } else {
            self.leave();
            return true;
        }
        false
    }

    #[inline(never)]
    fn arrive_with_care(&mut self) {
        self.arrive();
        if self.process().aborting {
            self.unwind();
        }
    }

    #[inline(always)]
    fn leave(&mut self) {
        self.note(|| Step::Pause);
        if self.local.is_muted {
            self.local.mute(false);
        }
    }

    /// Gives up the worker, whatever state the process is in.
    #[inline(always)]
    fn switch(&mut self) {
        self.process().place = self.local.place;
        self.leave();
        if matches!(self.local.switch, Switch::Fiber(_)) && thread::panicking() {
            self.switch_while_unwinding();
        } else {
            self.local.switch.away(&mut self.held);
        }
        self.arrive();
    }

    /// Other processes with the same thread-locals must not seem to panic meanwhile.
    #[cold]
    #[inline(never)]
    fn switch_while_unwinding(&mut self) {
        let panics = self.local.kernel.panics.set_aside();
        self.local.switch.away(&mut self.held);
        self.local.kernel.panics.restore(panics);
    }

    /// Takes in what has happened during a switch.
    #[inline]
    fn arrive(&mut self) {
        self.local.stamp = self.process().stamp;
        self.review();
        self.note(|| Step::Resume);
    }

    /// Unwinds an aborted process once its children are gone. A second unwinding would end the
    /// program, so in a destructor the wait just returns.
    #[cold]
    #[inline(never)]
    fn unwind(&mut self) {
        while self.process().joins.iter().any(|join| join.live > 0) {
            self.process().status = Status::Joining;
            self.switch();
        }
        if !thread::panicking() {
            panic::resume_unwind(Box::new(Unwind));
        }
    }

    /// An aborted process has caught its unwinding, or is in a destructor, and wants to wait.
    #[cold]
    pub(super) fn refuse(&mut self) {
        let stamp = self.local.stamp;
        self.process().end_wait();
        self.process().stamp = stamp;
        self.local.refusals += 1;
        if self.local.refusals <= MOST_REFUSALS {
            return self.unwind();
        }
        let (identity, place) = (&self.local.identity, self.local.place);
        let at = stamp.shown(self.local.tick);
        let message = format!("{identity} was aborted at {at}, but goes on waiting at {place}");
        self.fail(Failure::new(ErrorKind::Misuse, stamp, message));
        self.park_for_good();
    }

    fn park_for_good(&mut self) -> ! {
        self.release_turn();
        loop {
            self.process().status = Status::Held;
            self.switch();
        }
    }

    /// Ends a process that still makes calls long after a stop from outside.
    #[cold]
    #[inline(never)]
    pub(super) fn stall(&mut self) {
        let (local, is_unwinding) = (&mut *self.local, thread::panicking());
        if local.late_calls < LATE_CALLS {
            return local.late_calls += 1;
        }
        if local.late_calls == LATE_CALLS && !is_unwinding && !self.held.table[local.pid].aborting {
            self.held.council().common_mut().stalled.push(Blocked {
                path: Arc::clone(&local.identity.path),
                since: local.stamp,
                until: None,
                tick: local.tick,
                waits_for: "something in a loop that lets no time pass".to_owned(),
                location: local.place.to_string(),
            });
        }
        local.late_calls += if is_unwinding {
            1
        } else {
            MOST_LATE_CALLS / MOST_REFUSALS
        };
        if local.late_calls > MOST_LATE_CALLS && !matches!(local.switch, Switch::None) {
            self.park_for_good();
        }
        if !is_unwinding {
            panic::resume_unwind(Box::new(Unwind));
        }
    }

    /// Waits for the turn, if the process is in a monitor. It is at the horizon afterwards.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_turn(&mut self) {
        if self.local.monitors == 0 || self.local.has_turn {
            return;
        }
        if !self.is_plain() || self.held.has_company() || thread::panicking() {
            std::hint::cold_path();
            return self.aside(|call| call.take_turn_with_care());
        }
        if !self.held.claim_turn(self.local.pid) {
            self.local.switch.away(&mut self.held);
            if !self.held.is_routine {
                std::hint::cold_path();
                return self.aside(|call| call.take_turn_with_care());
            }
        }
        self.local.has_turn = true;
    }

    /// The turn is granted even to an aborted process.
    #[inline(never)]
    fn take_turn_with_care(&mut self) {
        self.review();
        while !self.process().has_turn {
            self.settle();
            if !self.held.is_alone_at_horizon() && !self.held.has_due() {
                self.held.advance();
            }
            if !self.held.claim_turn(self.local.pid) {
                self.switch();
            }
        }
        self.local.has_turn = true;
        self.note(|| Step::TakeTurn);
    }

    #[inline(always)]
    pub(crate) fn release_turn(&mut self) {
        if std::mem::take(&mut self.local.has_turn) {
            self.note(|| Step::EndTurn);
            self.held.end_turn(self.local.pid);
        }
    }
}
