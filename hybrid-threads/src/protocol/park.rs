//! Parking and waking, for tasks and for threads.
//!
//! | State | Meaning | `wake` | `park` |
//! |---|---|---|---|
//! | `ACTIVE` | running or queued | to `WOKEN` | to `PARKED` |
//! | `WOKEN` | a wake-up is pending | no change | to `ACTIVE`, and goes on |
//! | `PARKED` | stopped, in no queue | to `ACTIVE`, and wins | |
//!
//! The race is a wake-up between a task's last look at its condition and its stop. A task is
//! marked `PARKED` only after it has left its stack, by its worker: an earlier wake-up makes that
//! fail, and of the later ones exactly one wins the right to queue it. Every step is a
//! read-modify-write, so whoever clears `WOKEN` sees what each waker wrote before.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::time::Instant;

use crate::shim::{AtomicU8, Condvar, Mutex, lock};

const ACTIVE: u8 = 0;
const WOKEN: u8 = 1;
const PARKED: u8 = 2;

#[derive(Default)]
pub(crate) struct ParkState(AtomicU8);

impl ParkState {
    /// False if a wake-up came first, which is then used up.
    #[inline]
    pub(crate) fn park(&self) -> bool {
        // Release hands the task's stack to the winner in `wake`.
        let parked = (self.0.compare_exchange(ACTIVE, PARKED, AcqRel, Relaxed)).is_ok();
        if !parked {
            self.reset();
        }
        parked
    }

    /// True if the caller must now make the sleeper run.
    #[inline]
    pub(crate) fn wake(&self) -> bool {
        let next = |state| Some(if state == PARKED { ACTIVE } else { WOKEN });
        // Acquire pairs with `park`, and Release with `reset`.
        self.0.fetch_update(AcqRel, Relaxed, next) == Ok(PARKED)
    }

    /// Uses up all wake-ups so far.
    #[inline]
    fn reset(&self) {
        self.0.swap(ACTIVE, Acquire);
    }

    #[inline]
    fn is_parked(&self) -> bool {
        self.0.load(Relaxed) == PARKED
    }
}

/// Parks a kernel thread, and leaves the token of `std::thread::park` alone.
#[derive(Default)]
pub(crate) struct Parker {
    state: ParkState,
    mutex: Mutex<()>,
    bell: Condvar,
}

impl Parker {
    /// Waits for a wake-up, which may have come already, or for the deadline.
    pub(crate) fn park(&self, deadline: Option<Instant>) {
        let mut guard = lock(&self.mutex);
        if self.state.park() {
            while self.state.is_parked() {
                guard = match deadline.map(|at| at.saturating_duration_since(Instant::now())) {
                    None => (self.bell.wait(guard)).unwrap_or_else(PoisonError::into_inner),
                    Some(left) if left.is_zero() => break,
                    Some(left) => {
                        let woken = self.bell.wait_timeout(guard, left);
                        woken.unwrap_or_else(PoisonError::into_inner).0
                    }
                };
            }
            self.state.reset();
        }
    }

    pub(crate) fn unpark(&self) {
        if self.state.wake() {
            // The sleeper holds the mutex from its last look at the state until it waits.
            drop(lock(&self.mutex));
            self.bell.notify_one();
        }
    }
}
