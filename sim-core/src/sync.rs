//! The kernel's threads, atomics and cells: std's, or loom's when loom-tests compiles this source.

#[cfg(loom)]
#[path = "../../loom-tests/kernel/atomic.rs"]
pub(crate) mod atomic;

#[cfg(loom)]
pub(crate) use loom::{
    sync::{Condvar, Mutex, MutexGuard},
    thread,
};
#[cfg(not(loom))]
pub(crate) use std::{
    sync::{Condvar, Mutex, MutexGuard, atomic},
    thread,
};

/// Locks a mutex that loom need not see, whether or not a panic has poisoned it.
pub(crate) fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    (mutex.lock()).unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// One round of a wait for another thread, which gives the core away once it has lasted a while.
#[inline]
pub(crate) fn relax(round: &mut u32) {
    *round = round.saturating_add(1);
    if cfg!(loom) || *round > 200 {
        thread::yield_now();
    } else {
        std::hint::spin_loop();
    }
}

/// Lets loom see the accesses to data that it does not own. It is empty otherwise.
#[derive(Default)]
pub(crate) struct Witness(#[cfg(loom)] loom::cell::UnsafeCell<()>);

impl Witness {
    #[inline]
    pub(crate) fn write(&self) {
        #[cfg(loom)]
        self.0.with_mut(|_| ());
    }
}
