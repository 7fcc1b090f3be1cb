//! A meeting point.

use std::fmt;

use super::wait_list::WaitList;
use crate::shim::{self, constructor, lock};
use crate::wait::{self, Waiter};

/// A point at which a fixed number of tasks and threads meet, again and again.
pub struct Barrier {
    parties: usize,
    waiters: shim::Mutex<WaitList>,
}

impl Barrier {
    constructor! {
        /// A barrier that opens whenever this many have arrived. Zero acts as one.
        pub fn new(parties: usize) -> Self {
            Self { parties, waiters: shim::Mutex::new(WaitList::new()) }
        }
    }

    /// Waits until all have arrived. True for the last of them.
    pub fn wait(&self) -> bool {
        let mut waiters = lock(&self.waiters);
        if waiters.len() + 1 >= self.parties {
            let others = waiters.take();
            drop(waiters);
            others.for_each(Waiter::wake);
            return true;
        }
        let ticket = waiters.push(());
        let mut woken = Ok(());
        while waiters.contains(ticket) && woken.is_ok() {
            drop(waiters);
            woken = wait::block(None);
            waiters = lock(&self.waiters);
        }
        if waiters.remove(ticket).is_some() {
            drop(waiters);
            wait::in_time(woken);
        }
        false
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Barrier").field(&self.parties).finish()
    }
}
