//! Waiting for time and for events.

use super::Context;
use super::alone::Shortcut;
use super::call::Call;
use crate::analysis::track::Deed;
use crate::kernel::agenda::Action;
use crate::kernel::table::Status;
use crate::{ErrorKind, Stamp, Time, Trigger};

impl Context {
    /// Waits for `delay`, or for the next delta cycle if it is zero.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait_for(&mut self, delay: Time) {
        let ticks = self.to_ticks(delay);
        if let Some(end) = self.now().after(ticks)
            && let Some(mut call) = self.call_alone_here()
        {
            match call.reach_alone(end, Status::Sleeping) {
                Shortcut::Done => return,
                Shortcut::Waits => {
                    call.switch_alone();
                    return;
                }
                Shortcut::Closed => {}
            }
        }
        self.wait_for_in_full(ticks);
    }

    #[inline(never)]
    #[track_caller]
    fn wait_for_in_full(&mut self, ticks: u64) {
        let mut call = self.call();
        call.open_shortcuts();
        call.declare(Deed::Delay(ticks));
        let end = call.after(ticks);
        call.reach(end, Status::Sleeping);
    }

    /// Waits for the next firing of `trigger`. A notification made earlier in this delta cycle
    /// counts, since it fires in the next.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn wait(&mut self, trigger: impl Into<Trigger>) {
        let trigger = trigger.into();
        if let Some(mut call) = self.call_alone(trigger.simulation)
            && call.may_switch_alone()
        {
            call.state.listen(call.local.pid, trigger.event, 0);
            let process = call.process();
            (process.status, process.missing) = (Status::Listening { all: false }, 1);
            (process.heard, process.deadline) = (None, None);
            call.switch_alone();
            return;
        }
        self.wait_in_full(trigger);
    }

    #[inline(never)]
    #[track_caller]
    fn wait_in_full(&mut self, trigger: Trigger) {
        let mut call = self.call();
        call.open_shortcuts();
        call.wait(&[trigger], false, None);
    }

    /// Waits for `trigger`, but no longer than `timeout`. True if it fired, even just in time.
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
    #[inline]
    pub(crate) fn after(&mut self, ticks: u64) -> Stamp {
        match self.local.stamp.after(ticks) {
            Some(end) => end,
            None => self.overflow(ticks),
        }
    }

    #[cold]
    fn overflow(&mut self, ticks: u64) -> ! {
        let cause =
            format_args!("time overflow: a delay of {ticks} ticks ends past 64 bits of ticks");
        self.raise(ErrorKind::TimeOverflow, &cause)
    }

    #[inline]
    fn wait(&mut self, triggers: &[Trigger], all: bool, timeout: Option<u64>) {
        self.check_may_wait();
        self.check_triggers(triggers);
        self.declare_wait(triggers);
        let (pid, deadline) = (self.local.pid, timeout.map(|ticks| self.after(ticks)));
        self.listen(triggers, all, Status::Listening { all });
        self.process().deadline = deadline;
        if let Some(deadline) = deadline {
            let state = &mut *self.state;
            let ticket = state.table.ticket(pid);
            state
                .agenda
                .push(state.now, deadline, || Action::Timeout(ticket));
            if state.agenda.needs_sweep() {
                state.sweep_agenda();
            }
        }
        self.block_listening();
    }

    #[inline]
    pub(super) fn check_triggers(&mut self, triggers: &[Trigger]) {
        for trigger in triggers {
            if trigger.simulation != self.state.objects.simulation() && *trigger == Trigger::START {
                self.raise(
                    ErrorKind::Misuse,
                    &"Trigger::START is only for method processes",
                );
            }
            self.check_owner(trigger.simulation, trigger.object);
        }
    }

    #[inline]
    pub(super) fn listen(&mut self, triggers: &[Trigger], all: bool, status: Status) {
        self.note_listen(triggers);
        for (trigger, index) in triggers.iter().zip(0..) {
            self.state.listen(self.local.pid, trigger.event, index);
        }
        let process = self.process();
        (process.status, process.heard) = (status, None);
        process.missing = if all { triggers.len() as u32 } else { 1 };
    }

    /// Which trigger ended the last wait, unless something else did.
    pub(super) fn heard(&mut self) -> Option<usize> {
        self.process().heard.map(|index| index as usize)
    }
}
