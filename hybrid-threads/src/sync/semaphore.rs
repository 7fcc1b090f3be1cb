//! A count of permits, handed out in order of arrival.

use std::time::{Duration, Instant};
use std::{fmt, mem};

use super::wait_list::WaitList;
use crate::shim::{self, constructor, lock};
use crate::wait::{self, Waiter};

struct State {
    free: usize,
    /// With how many permits each wants. A waiter that is removed has been given them.
    waiters: WaitList<usize>,
}

/// A count of permits, which waiters get in order of arrival.
pub struct Semaphore(shim::Mutex<State>);

impl Semaphore {
    constructor! {
        /// A semaphore with this many free permits.
        pub fn new(permits: usize) -> Self {
            Self(shim::Mutex::new(State { free: permits, waiters: WaitList::new() }))
        }
    }

    /// Waits for a permit.
    pub fn acquire(&self) -> Permit<'_> {
        self.acquire_many(1)
    }

    /// Takes a permit if one is free.
    pub fn try_acquire(&self) -> Option<Permit<'_>> {
        self.try_acquire_many(1)
    }

    /// Waits for a permit for at most `timeout`.
    pub fn acquire_timeout(&self, timeout: Duration) -> Option<Permit<'_>> {
        self.acquire_until(1, wait::after(timeout))
    }

    /// The number of free permits.
    pub fn available_permits(&self) -> usize {
        lock(&self.0).free
    }

    /// Adds permits. The count stops at `usize::MAX`.
    pub fn add_permits(&self, count: usize) {
        let mut state = lock(&self.0);
        state.free = state.free.saturating_add(count);
        let mut served = Vec::new();
        while state.waiters.first().is_some_and(|&n| n <= state.free)
            && let Some(entry) = state.waiters.pop()
        {
            state.free -= entry.value;
            served.push(entry.waiter);
        }
        drop(state);
        served.into_iter().for_each(Waiter::wake);
    }

    pub(super) fn acquire_many(&self, count: usize) -> Permit<'_> {
        let permit = self.acquire_until(count, None);
        permit.expect("there is no deadline")
    }

    pub(super) fn try_acquire_many(&self, count: usize) -> Option<Permit<'_>> {
        self.take(&mut lock(&self.0), count)
    }

    fn take(&self, state: &mut State, count: usize) -> Option<Permit<'_>> {
        (state.waiters.is_empty() && state.free >= count).then(|| {
            state.free -= count;
            Permit(self, count)
        })
    }

    pub(super) fn acquire_until(
        &self,
        count: usize,
        deadline: Option<Instant>,
    ) -> Option<Permit<'_>> {
        let mut state = lock(&self.0);
        if let Some(permit) = self.take(&mut state, count) {
            return Some(permit);
        }
        let ticket = state.waiters.push(count);
        loop {
            drop(state);
            let woken = wait::block(deadline);
            state = lock(&self.0);
            if !state.waiters.contains(ticket) {
                return Some(Permit(self, count));
            }
            if woken.is_err() {
                state.waiters.remove(ticket);
                drop(state);
                // Those behind us may want fewer than we did.
                self.add_permits(0);
                wait::in_time(woken);
                return None;
            }
        }
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let free = self.available_permits();
        f.debug_tuple("Semaphore").field(&free).finish()
    }
}

/// A permit of a [`Semaphore`], which goes back when this is dropped.
#[derive(Debug)]
#[must_use = "the permit goes back at once if it is not kept"]
pub struct Permit<'a>(&'a Semaphore, usize);

impl Permit<'_> {
    /// Uses the permit up.
    pub fn forget(self) {
        mem::forget(self);
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.add_permits(self.1);
    }
}
