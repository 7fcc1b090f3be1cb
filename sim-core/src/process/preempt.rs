//! SpecC's `trap` and `interrupt`.
#![allow(unsafe_code)]

use super::Context;
use super::call::Call;
use super::par::Par;
use crate::Trigger;
use crate::shard::table::Status;

impl Context {
    /// Runs `body` as the child `name`, and waits for it. If one of `triggers` fires first, the
    /// body and its children are aborted, and the index of that trigger is returned.
    ///
    /// They take no step in the delta cycle of the firing. They unwind, children first, so their
    /// destructors run.
    #[track_caller]
    pub fn trap(
        &mut self,
        name: &str,
        triggers: &[Trigger],
        body: impl FnOnce(&mut Context) + Send,
    ) -> Option<usize> {
        let mut par = Par::of(&self.local);
        par.spawn(name, body);
        let mut call = self.call();
        // SAFETY: the body has ended when no trigger is heard, and else after the join.
        if !unsafe { call.start_guarded(&mut par, triggers) } {
            return None;
        }
        let heard = call.guard(triggers);
        if heard.is_some() {
            call.held.council().abort_children(call.local.pid);
            call.join();
        }
        call.take_turn();
        heard
    }

    /// Runs `body` as the child `name`, and waits for it. Each time that one of `triggers` fires,
    /// the body and its children are frozen, and `handler` runs as the child `name.handler` with
    /// the index of that trigger.
    ///
    /// Frozen processes hear no events, and their delays and timeouts stand still. The handler is
    /// not interrupted in its turn.
    #[track_caller]
    pub fn interrupt(
        &mut self,
        name: &str,
        triggers: &[Trigger],
        body: impl FnOnce(&mut Context) + Send,
        mut handler: impl FnMut(&mut Context, usize) + Send,
    ) {
        let (mut par, handler_name) = (Par::of(&self.local), format!("{name}.handler"));
        par.spawn(name, body);
        let mut call = self.call();
        // SAFETY: the loop ends only when no trigger is heard, and the body has ended then. All
        // that runs between is kernel code, which unwinds only once the children are gone.
        if !unsafe { call.start_guarded(&mut par, triggers) } {
            return;
        }
        while let Some(index) = call.guard(triggers) {
            let (mut par, handler) = (Par::of(call.local), &mut handler);
            par.spawn(&handler_name, move |cx| handler(cx, index));
            // SAFETY: the join follows.
            if unsafe { call.start_children(&mut par, true) } {
                call.join();
            }
            if call.process().aborting {
                return;
            }
            call.held.council().thaw(call.local.pid);
        }
        call.take_turn();
    }
}

impl Call<'_> {
    /// As [`Context::trap`] outside monitors, but the body goes on after a firing unless `aborts`
    /// says otherwise. `triggers` is asked anew after each. True if the body has been aborted.
    ///
    /// Both functions are kernel code that does not unwind, and they see the state at the horizon.
    pub(crate) fn trap_if(
        &mut self,
        name: &str,
        body: impl FnOnce(&mut Context) + Send,
        triggers: impl Fn(&mut Self) -> Vec<Trigger>,
        aborts: impl Fn(&mut Self) -> bool,
    ) -> bool {
        let mut par = Par::of(self.local);
        par.spawn(name, body);
        // SAFETY: the body has ended when no trigger is heard, and else after the join. All that
        // runs between is kernel code, which unwinds only once the children are gone.
        if !unsafe { self.start_guarded(&mut par, &[]) } {
            return false;
        }
        loop {
            let triggers = triggers(self);
            if self.guard(&triggers).is_none() {
                return false;
            }
            if aborts(self) {
                self.held.council().abort_children(self.local.pid);
                self.join();
                return true;
            }
            self.held.council().thaw(self.local.pid);
        }
    }

    /// # Safety
    ///
    /// As for [`start_children`](Self::start_children).
    unsafe fn start_guarded(&mut self, par: &mut Par<'_>, triggers: &[Trigger]) -> bool {
        self.check_triggers(triggers);
        self.settle();
        // SAFETY: the caller's promise.
        unsafe { self.start_children(par, true) }
    }

    /// Waits until a trigger has frozen the innermost join's children, or they have ended.
    fn guard(&mut self, triggers: &[Trigger]) -> Option<usize> {
        self.listen(triggers, Status::Guarding);
        self.held.resume_if_joined(self.local.pid);
        self.suspend();
        let heard = self.heard().filter(|_| !self.process().aborting);
        if heard.is_none() {
            self.process().joins.pop();
        }
        heard
    }
}
