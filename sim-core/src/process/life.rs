//! A process from its first instruction to its last.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use super::Context;
use super::call::Unwind;
use crate::analysis::track::Deed;
use crate::backend::Behavior;
use crate::diagnosis::probes::Step;
use crate::kernel::Locked;
use crate::kernel::ending::Failure;

impl Context {
    /// Runs the behavior and removes the process. It returns with the lock, and the seat still taken.
    pub(crate) fn live(&mut self, behavior: Behavior<'_>) -> Locked<'_> {
        self.note(|| Step::Begin);
        let result = panic::catch_unwind(AssertUnwindSafe(|| {
            behavior(self);
            self.declare(&Deed::End);
        }));
        let unwound = result.is_err();
        let failure = result.err().and_then(|payload| self.failure_of(payload));
        let mut call = self.call();
        call.release_turn();
        call.note(|| Step::Pause);
        let failed = failure.is_some() || unwound && !call.process().aborting;
        if let Some(failure) = failure {
            call.state.fail(failure);
        }
        call.state.finish(call.local.pid, failed);
        call.state
    }

    /// What to report of a panic, unless the kernel began it. The lock must not be held.
    #[cold]
    pub(crate) fn failure_of(&self, payload: Box<dyn Any + Send>) -> Option<Failure> {
        if payload.is::<Unwind>() {
            return None;
        }
        let failure = Failure::panic(self.path(), self.now(), &*payload).by(&self.local.identity);
        // The payload's destructor may panic in its turn.
        std::mem::forget(panic::catch_unwind(AssertUnwindSafe(|| drop(payload))));
        Some(failure)
    }
}
