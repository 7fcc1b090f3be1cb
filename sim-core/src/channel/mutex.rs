//! A lock in simulated time.

use std::sync::Arc;

use super::Condition;
use crate::diagnosis::probes::Step;
use crate::kernel::identity::Identity;
use crate::{Context, ErrorKind, Simulation};

/// A lock that one process holds at a time, across any waits.
#[derive(Clone, Copy, Debug)]
pub struct Mutex(pub(crate) Condition<Option<Arc<Identity>>>);

impl Mutex {
    /// Waits until the mutex is free, and takes it.
    #[track_caller]
    pub fn lock(self, cx: &mut Context) {
        while !self.try_lock(cx) {
            cx.wait(self.0.changed);
        }
    }

    /// Takes the mutex if it is free.
    #[track_caller]
    pub fn try_lock(self, cx: &mut Context) -> bool {
        let own = Arc::clone(&cx.local.identity);
        let is_taken = self.0.with(cx, |holder| {
            holder.is_none() && holder.replace(own).is_none()
        });
        if is_taken {
            cx.note(|| Step::Hold(self.0.object(), true));
        }
        is_taken
    }

    /// Frees the mutex, and wakes the process that has waited longest. The run fails unless this
    /// process holds it.
    #[track_caller]
    pub fn unlock(self, cx: &mut Context) {
        let own = Arc::clone(&cx.local.identity);
        if self.0.with(cx, |holder| {
            holder.take_if(|holder| *holder == own).is_none()
        }) {
            let mut call = cx.call();
            let cause = format!(
                "it unlocks {}, which it does not hold",
                call.state.objects.about(self.0.monitor.key.id())
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        cx.note(|| Step::Hold(self.0.object(), false));
        cx.notify_one(self.0.changed);
    }
}

impl Simulation {
    /// Makes a mutex.
    pub fn mutex(&mut self, name: &str) -> Mutex {
        Mutex(Condition::new(self, "mutex", name, None))
    }
}
