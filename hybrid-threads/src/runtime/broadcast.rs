//! Running one function on every worker's own stack.

use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;

use super::Runtime;
use crate::scheduler::context::with_task;
use crate::shim::lock;
use crate::task;

impl Runtime {
    /// Runs `f(i)` on worker `i`, on every worker at once, and waits.
    ///
    /// `f` runs between tasks, as on a plain thread: it may block, and the worker's tasks wait.
    ///
    /// # Panics
    ///
    /// If `f` panics, once all workers are done. At once if it is called from such an `f`.
    pub fn broadcast(&self, f: impl Fn(usize) + Sync) {
        assert!(
            with_task(|task| task.is_some()) || !self.owns_this_thread(),
            "a broadcast cannot start another on the same runtime"
        );
        let failure = Mutex::new(None);
        let run = |worker| {
            if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| f(worker))) {
                // A later payload is leaked, since dropping it could panic in the worker's loop.
                let mut failure = lock(&failure);
                match *failure {
                    None => *failure = Some(payload),
                    Some(_) => mem::forget(payload),
                }
            }
        };
        task::call_on_workers(&self.handle.shared, &run);
        if let Some(payload) = lock(&failure).take() {
            panic::resume_unwind(payload);
        }
    }
}
