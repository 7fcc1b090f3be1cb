//! How a home passes from worker to worker.
//!
//! At most one thread has the *claim* on a home: the worker that is in it, or whoever has its
//! *key*, which is one of its ready tasks in a queue that any worker takes from.
//!
//! | State | Meaning | `send` | `leave` with nothing ready |
//! |---|---|---|---|
//! | `FREE` | no claim, and no task is ready | to `CLAIMED`; the task is the key | |
//! | `CLAIMED` | the mail is empty | to `MAIL` | to `FREE` |
//! | `MAIL` | claimed, with ready tasks in the mail | no change | the first task is the key |
//!
//! The race is a task that wakes as the worker leaves. `MAIL` is set and cleared only under the
//! mail's lock, and the change to `FREE` fails if it is set. So the sender either finds the home
//! free and takes the claim, or leaves its task where the holder will find it.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::shim::{AtomicU8, SpinLock};

const FREE: u8 = 0;
const CLAIMED: u8 = 1;
const MAIL: u8 = 2;

pub(crate) struct Handover<T> {
    state: AtomicU8,
    mail: SpinLock<VecDeque<T>>,
}

impl<T> Handover<T> {
    /// Its maker has the claim.
    pub(crate) fn claimed() -> Self {
        Self {
            state: AtomicU8::new(CLAIMED),
            mail: SpinLock::new(VecDeque::new()),
        }
    }

    /// A hint for [`Self::try_claim`].
    #[inline]
    pub(crate) fn seems_free(&self) -> bool {
        self.state.load(Relaxed) == FREE
    }

    #[inline]
    pub(crate) fn try_claim(&self) -> bool {
        // Acquire pairs with `leave`.
        (self.state.compare_exchange(FREE, CLAIMED, Acquire, Relaxed)).is_ok()
    }

    /// Adds a ready task. It comes back as the key if the home was free.
    #[inline]
    pub(crate) fn send(&self, task: T) -> Option<T> {
        if self.seems_free() && self.try_claim() {
            return Some(task);
        }
        let mut mail = self.mail.lock();
        let next = |state| Some(if state == FREE { CLAIMED } else { MAIL });
        // With mail the state is `MAIL` already. Acquire pairs with `leave`.
        if mail.is_empty() && self.state.fetch_update(Acquire, Relaxed, next) == Ok(FREE) {
            return Some(task);
        }
        mail.push_back(task);
        None
    }

    /// Moves the mail to the end of `ready`. The caller has the claim.
    #[inline]
    pub(crate) fn collect(&self, ready: &mut VecDeque<T>) {
        if self.state.load(Relaxed) == MAIL {
            let mut mail = self.mail.lock();
            self.state.store(CLAIMED, Relaxed);
            if ready.is_empty() {
                mem::swap(ready, &mut mail);
            } else {
                ready.append(&mut mail);
            }
        }
    }

    /// Gives up the claim, and empties `ready` into the home. If any task is ready, the first comes
    /// back as the key.
    #[inline]
    pub(crate) fn leave(&self, ready: &mut VecDeque<T>) -> Option<T> {
        // Release hands the home's thread-locals to the next claim.
        let free = || self.state.compare_exchange(CLAIMED, FREE, Release, Relaxed);
        if ready.is_empty() && free().is_ok() {
            return None;
        }
        let mut mail = self.mail.lock();
        ready.append(&mut mail);
        let key = ready.pop_front();
        mem::swap(ready, &mut mail);
        (self.state).store(if mail.is_empty() { CLAIMED } else { MAIL }, Relaxed);
        key
    }
}
