//! What one thread waits on until another has work for it.
//!
//! The race is a ring just as the waiter falls asleep. The waiter moves `state` to `ASLEEP` under
//! the mutex, and holds that until the condition variable has it. A ringer that finds `ASLEEP`
//! takes the mutex before it notifies; one that comes earlier leaves `RUNG`, and the move fails.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use crate::sync::atomic::AtomicU8;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{Condvar, Mutex, relax};

const QUIET: u8 = 0;
const RUNG: u8 = 1;
const ASLEEP: u8 = 2;

#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Bell {
    state: AtomicU8,
    bed: Mutex<()>,
    alarm: Condvar,
}

impl Bell {
    pub(crate) fn ring(&self) {
        // Release pairs with the swap in `answer`.
        if self.state.swap(RUNG, Release) == ASLEEP {
            drop(self.bed.lock());
            self.alarm.notify_one();
        }
    }

    /// Whether a wait would end at once.
    pub(crate) fn is_rung(&self) -> bool {
        self.state.load(Relaxed) == RUNG
    }

    /// Waits for a ring: awake for `patience`, then asleep.
    pub(crate) fn wait(&self, patience: Duration) {
        if !cfg!(loom) {
            let (start, mut round) = (Instant::now(), 0);
            while self.state.load(Relaxed) != RUNG && start.elapsed() < patience {
                relax(&mut round);
            }
        }
        while !self.sleep(None) {}
    }

    /// Sleeps until a ring or the end of `timeout`, or less. True after a ring.
    pub(crate) fn sleep(&self, timeout: Option<Duration>) -> bool {
        let bed = self.bed.lock().unwrap_or_else(PoisonError::into_inner);
        if self
            .state
            .compare_exchange(QUIET, ASLEEP, Relaxed, Relaxed)
            .is_ok()
        {
            match timeout {
                Some(timeout) => drop(self.alarm.wait_timeout(bed, timeout)),
                None => drop(self.alarm.wait(bed)),
            }
        }
        self.answer()
    }

    fn answer(&self) -> bool {
        self.state.swap(QUIET, Acquire) == RUNG
    }
}
