//! Loom's forms of what the real `shim` exports.

pub(crate) use std::sync::Arc;

pub(crate) use loom::cell::UnsafeCell;
pub(crate) use loom::hint::spin_loop;
pub(crate) use loom::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, fence};
pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard};
pub(crate) use loom::thread::yield_now;

/// Spinning only repeats the fast path.
pub(crate) const SPIN: bool = false;

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

/// A spin lock is a mutex to loom, which cannot bound a spin.
pub(crate) struct SpinLock<T>(Mutex<T>);
pub(crate) type SpinGuard<'a, T> = MutexGuard<'a, T>;

impl<T> SpinLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> SpinGuard<'_, T> {
        lock(&self.0)
    }
}

macro_rules! constructor {
    ($function:item) => {
        $function
    };
}
pub(crate) use constructor;
