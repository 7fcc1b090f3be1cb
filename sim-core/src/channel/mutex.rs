//! A lock in simulated time.

use std::sync::Arc;

use super::{Channel, Supply};
use crate::diagnosis::probes::Step;
use crate::shard::identity::Identity;
use crate::{Context, ErrorKind, Simulation};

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
        let mut own = Some(Arc::clone(&cx.local.identity));
        self.0.until(cx, 0, 1, |holder| {
            holder.is_none().then(|| *holder = own.take())
        });
        cx.note_for_races(|| Step::Hold(self.0.object(), true));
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
        let own = Arc::clone(&cx.local.identity);
        if self.0.with(cx, |holder| {
            holder.take_if(|holder| *holder == own).is_none()
        }) {
            let mut call = cx.call();
            let cause = format!(
                "it unlocks {}, which it does not hold",
                call.describe(self.0.object())
            );
            call.raise(ErrorKind::Misuse, &cause);
        }
        cx.note_for_races(|| Step::Hold(self.0.object(), false));
    }
}

impl Simulation {
    /// Makes a mutex.
    pub fn mutex(&mut self, name: &str) -> Mutex {
        Mutex(Channel::new(self, "mutex", name, None, ["mutex"]))
    }
}
