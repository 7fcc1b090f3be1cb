//! A lock in simulated time.

use std::sync::Arc;

use super::scope::scoped;
use super::{Channel, Supply};
use crate::diagnosis::probes::Step;
use crate::objects::making::makers;
use crate::shard::identity::Identity;
use crate::{Context, ErrorKind, Time};

/// A lock that one process holds at a time, across any waits.
#[derive(Clone, Copy, Debug)]
pub struct Mutex(pub(crate) Channel<Holder>);

type Holder = Option<Arc<Identity>>;

impl Supply<1> for Holder {
    fn offers(&self) -> [u64; 1] {
        [u64::from(self.is_none())]
    }
}

impl Mutex {
    /// Waits until the mutex is free, and takes it.
    #[track_caller]
    pub fn lock(self, cx: &mut Context) {
        self.take(cx, None);
    }

    /// As [`lock`](Self::lock), but waits no longer than `timeout`. True if it has the mutex.
    #[must_use]
    #[track_caller]
    pub fn lock_timeout(self, cx: &mut Context, timeout: Time) -> bool {
        self.take(cx, Some(timeout))
    }

    /// Runs `body` with the mutex locked. It is freed afterwards, also if the process is
    /// [trapped](Context::trap) or [reset](crate::Simulation::clocked) meanwhile.
    #[track_caller]
    pub fn hold<R>(self, cx: &mut Context, body: impl FnOnce(&mut Context) -> R) -> R {
        self.lock(cx);
        scoped(cx, |cx| _ = self.free(cx), body)
    }

    /// As [`hold`](Self::hold), but gives `None` if it has not got the mutex after `timeout`.
    #[track_caller]
    pub fn hold_timeout<R>(
        self,
        cx: &mut Context,
        timeout: Time,
        body: impl FnOnce(&mut Context) -> R,
    ) -> Option<R> {
        (self.lock_timeout(cx, timeout)).then(|| scoped(cx, |cx| _ = self.free(cx), body))
    }

    #[track_caller]
    fn take(self, cx: &mut Context, timeout: Option<Time>) -> bool {
        let mut own = Some(Arc::clone(&cx.local.identity));
        let taken = self.0.until(cx, 0, 1, timeout, |holder| {
            holder.is_none().then(|| *holder = own.take())
        });
        if taken.is_some() {
            cx.note_for_races(|| Step::Hold(self.0.object(), true));
        }
        taken.is_some()
    }

    /// False if this process does not hold it.
    #[track_caller]
    fn free(self, cx: &mut Context) -> bool {
        let own = Arc::clone(&cx.local.identity);
        let freed = self
            .0
            .with(cx, |holder| holder.take_if(|holder| *holder == own));
        if freed.is_some() {
            cx.note_for_races(|| Step::Hold(self.0.object(), false));
        }
        freed.is_some()
    }

    /// Takes the mutex if it is free.
    #[track_caller]
    pub fn try_lock(self, cx: &mut Context) -> bool {
        let own = Arc::clone(&cx.local.identity);
        let is_taken = self.0.with(cx, |holder| {
            holder.is_none() && holder.replace(own).is_none()
        });
        if is_taken {
            cx.note_for_races(|| Step::Hold(self.0.object(), true));
        }
        is_taken
    }

    /// Frees the mutex, and wakes the process that has waited longest. The run fails unless this
    /// process holds it.
    #[track_caller]
    pub fn unlock(self, cx: &mut Context) {
        if !self.free(cx) {
            let mut call = cx.call();
            let cause = format!(
                "it unlocks {}, which it does not hold",
                call.describe(self.0.object())
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
    }
}

makers! {
    /// Makes a mutex.
    pub fn mutex(&mut self, name: &str) -> Mutex {
        Mutex(Channel::new(self, "mutex", name, None, ["mutex"]))
    }
}
