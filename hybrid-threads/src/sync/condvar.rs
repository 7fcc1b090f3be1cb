//! Waiting for a change to the value under a mutex.
//!
//! A waiter joins the list before it unlocks the mutex, so whoever makes the change finds it there.

use std::fmt;
use std::time::{Duration, Instant};

use super::MutexGuard;
use super::wait_list::WaitList;
use crate::shim::{self, constructor, lock};
use crate::wait::{self, Waiter};

/// A condition variable for [`Mutex`](super::Mutex). Waiters wake in order, and never spuriously.
pub struct Condvar(shim::Mutex<WaitList>);

impl Condvar {
    constructor! {
        /// A condition variable with no waiters.
        pub fn new() -> Self {
            Self(shim::Mutex::new(WaitList::new()))
        }
    }

    /// Unlocks the mutex, waits for a notification, and locks it again.
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.wait_until(guard, None).0
    }

    /// Waits for as long as `condition` holds.
    pub fn wait_while<'a, T: ?Sized>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T> {
        while condition(&mut guard) {
            guard = self.wait(guard);
        }
        guard
    }

    /// As [`wait`](Self::wait), for at most `timeout`. The flag is true if the time ran out.
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> (MutexGuard<'a, T>, bool) {
        self.wait_until(guard, wait::after(timeout))
    }

    fn wait_until<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        deadline: Option<Instant>,
    ) -> (MutexGuard<'a, T>, bool) {
        let mutex = guard.mutex;
        let ticket = lock(&self.0).push(());
        drop(guard);
        let notified = loop {
            let woken = wait::block(deadline);
            let mut waiters = lock(&self.0);
            if !waiters.contains(ticket) {
                break Ok(());
            }
            if woken.is_err() {
                waiters.remove(ticket);
                break woken;
            }
        };
        let timed_out = !wait::in_time(notified);
        // A shutdown may end this task while it waits for the mutex.
        let mut unused = PassOn((!timed_out).then_some(self));
        let guard = mutex.lock();
        unused.0 = None;
        (guard, timed_out)
    }

    /// Wakes the longest waiter, if there is one.
    pub fn notify_one(&self) {
        let first = lock(&self.0).pop();
        if let Some(first) = first {
            first.waiter.wake();
        }
    }

    /// Wakes all waiters.
    pub fn notify_all(&self) {
        let waiters = lock(&self.0).take();
        waiters.for_each(Waiter::wake);
    }
}

/// Gives a notification to the next waiter when dropped.
struct PassOn<'a>(Option<&'a Condvar>);

impl Drop for PassOn<'_> {
    fn drop(&mut self) {
        if let Some(condvar) = self.0 {
            condvar.notify_one();
        }
    }
}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
