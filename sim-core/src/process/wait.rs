//! Waiting for time and for events.

use std::{iter, thread};

use super::Context;
use super::call::Call;
use crate::analysis::track::Deed;
use crate::shard::ids::EventId;
use crate::shard::table::Status;
use crate::{ErrorKind, Stamp, Time, Trigger};

impl Context {
    /// Waits for `delay`, or for the next delta cycle if it is zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait_for(&mut self, delay: Time) {
        let ticks = self.to_ticks(delay);
        if let Some(call) = self.plain_call(self.local.plain_in) {
            let mut call = call.at_caller();
            call.held.leave_batch();
            return call.delay(ticks);
        }
        std::hint::cold_path();
        self.call().delay(ticks);
    }

    /// Waits for the next firing of `trigger`. A notification made earlier in this delta cycle
    /// counts, since it fires in the next.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait(&mut self, trigger: impl Into<Trigger>) {
        let trigger = trigger.into();
        if self.local.monitors == 0
            && !thread::panicking()
            && let Some(call) = self.plain_call(trigger.simulation)
        {
            return call.at_caller().wait_plainly(trigger.event);
        }
        std::hint::cold_path();
        self.call().wait(&[trigger], false, None);
    }

    /// Waits for `trigger`, but no longer than `timeout`. True if it fired, even just in time.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait_timeout(&mut self, trigger: impl Into<Trigger>, timeout: Time) -> bool {
        self.wait_any_timeout(&[trigger.into()], timeout).is_some()
    }

    /// Waits until one of `triggers` fires, and gives its index: the least, if several fire.
    #[track_caller]
    pub fn wait_any(&mut self, triggers: &[Trigger]) -> usize {
        let mut call = self.call();
        if triggers.is_empty() {
            call.raise(ErrorKind::Misuse, &"it waits for one of no triggers");
        }
        call.wait(triggers, false, None);
        call.heard().unwrap_or(0)
    }

    /// As [`wait_any`](Self::wait_any), but gives `None` after `timeout`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait_any_timeout(&mut self, triggers: &[Trigger], timeout: Time) -> Option<usize> {
        let ticks = self.to_ticks(timeout);
        let mut call = self.call();
        call.wait(triggers, false, Some(ticks));
        call.heard()
    }

    /// Waits until each of `triggers` has fired, in any order.
    #[track_caller]
    pub fn wait_all(&mut self, triggers: &[Trigger]) {
        if !triggers.is_empty() {
            self.call().wait(triggers, true, None);
        }
    }

    /// As [`wait_all`](Self::wait_all), but no longer than `timeout`. True if all fired.
    #[track_caller]
    pub fn wait_all_timeout(&mut self, triggers: &[Trigger], timeout: Time) -> bool {
        let ticks = self.to_ticks(timeout);
        triggers.is_empty() || {
            let mut call = self.call();
            call.wait(triggers, true, Some(ticks));
            call.heard().is_some()
        }
    }
}

impl Call<'_> {
    /// The end of a delay that begins now.
    #[inline(always)]
    pub(crate) fn after(&mut self, ticks: u64) -> Stamp {
        match self.local.stamp.after(ticks) {
            Some(end) => end,
            None => self.aside(|call| call.overflow(ticks)),
        }
    }

    #[cold]
    fn overflow(&mut self, ticks: u64) -> ! {
        let cause =
            format_args!("time overflow: a delay of {ticks} ticks ends past 64 bits of ticks");
        self.raise(ErrorKind::TimeOverflow, &cause)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn delay(mut self, ticks: u64) {
        self.declare(Deed::Delay(ticks));
        let end = self.after(ticks);
        if self.reach(end, Status::Sleeping) {
            self.block_at_place();
        }
    }

    /// The process is in no monitor, and does not unwind.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn wait_plainly(mut self, event: EventId) {
        let (pid, place) = (self.local.pid, self.local.place);
        if !self.held.listens_on(pid, event, place) {
            self.held.leave_batch();
            self.check_may_wait();
            let (status, station) = (Status::Listening { all: false }, self.held.station());
            (station.shard).listen(pid, iter::once(event), (status, place), true, &{
                station.world
            });
        }
        self.go_away(true);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn wait(&mut self, triggers: &[Trigger], all: bool, timeout: Option<u64>) {
        self.aside(|call| call.begin_wait(triggers, all, timeout));
        self.block_at_place();
        self.count_step();
    }

    #[inline(never)]
    fn begin_wait(&mut self, triggers: &[Trigger], all: bool, timeout: Option<u64>) {
        self.check_may_wait();
        self.check_triggers(triggers);
        self.declare(Deed::Wait(triggers));
        let deadline = timeout.map(|ticks| self.after(ticks));
        self.listen(triggers, Status::Listening { all });
        if let Some(deadline) = deadline {
            self.held.set_deadline(self.local.pid, deadline);
        } else if let (&[trigger], true) = (triggers, self.local.tracked) {
            self.listen_in_island(trigger);
        }
    }

    #[inline(always)]
    pub(crate) fn check_triggers(&mut self, triggers: &[Trigger]) {
        for &trigger in triggers {
            if trigger.simulation != self.local.plain_in {
                std::hint::cold_path();
                self.aside(|call| call.check_trigger(trigger));
            }
        }
    }

    #[inline(never)]
    fn check_trigger(&mut self, trigger: Trigger) {
        if trigger == Trigger::START {
            self.raise(
                ErrorKind::Misuse,
                &"Trigger::START is only for method processes",
            );
        }
        self.check_owner(trigger.simulation, trigger.object);
    }

    #[inline(always)]
    pub(super) fn listen(&mut self, triggers: &[Trigger], status: Status) {
        self.note_listen(triggers);
        let (events, station) = (
            triggers.iter().map(|trigger| trigger.event),
            self.held.station(),
        );
        (station.shard).listen(
            self.local.pid,
            events,
            (status, self.local.place),
            false,
            &{ station.world },
        );
    }

    /// Which trigger ended the last wait, unless something else did.
    #[inline(always)]
    pub(super) fn heard(&mut self) -> Option<usize> {
        self.process().heard.map(|index| index as usize)
    }
}
