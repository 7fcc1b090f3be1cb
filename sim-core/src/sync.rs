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

/// One round of a wait for another thread: it spins, then yields, and at last naps. A wait is long
/// only if the other thread has lost its core. It could then have this one, and a profile would
/// count more spinning as the work of the process that waits.
#[inline]
pub(crate) fn relax(round: &mut u32) {
    *round = round.saturating_add(1);
    match *round {
        _ if cfg!(loom) => thread::yield_now(),
        ..200 => std::hint::spin_loop(),
        200..400 => thread::yield_now(),
        _ => std::thread::sleep(std::time::Duration::from_micros(100)),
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
