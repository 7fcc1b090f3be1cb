//! A lock for a few instructions, whose release is a plain store.
//!
//! A `std` mutex must look for sleepers as it unlocks, which doubles its cost. Here nobody is
//! woken: a waiter spins, then yields, and then naps, so that a holder of lower priority can run.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;
use std::{hint, thread};

#[derive(Default)]
pub(crate) struct SpinLock<T> {
    locked: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: the lock gives the value to one holder at a time.
unsafe impl<T: Send> Sync for SpinLock<T> {}
// None is held while a user's code runs.
impl<T> UnwindSafe for SpinLock<T> {}
impl<T> RefUnwindSafe for SpinLock<T> {}

impl<T> SpinLock<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            locked: AtomicBool::new(false),
            value: UnsafeCell::new(value),
        }
    }

    #[inline(always)]
    pub(crate) fn lock(&self) -> SpinGuard<'_, T> {
        // Acquire pairs with the guard's drop.
        if self.locked.swap(true, Acquire) {
            wait_for(&self.locked);
        }
        SpinGuard(self, PhantomData)
    }
}

#[cold]
fn wait_for(locked: &AtomicBool) {
    for round in 0_u64.. {
        match round {
            0..20 => (0..2 << round.min(4)).for_each(|_| hint::spin_loop()),
            20..40 => thread::yield_now(),
            _ => thread::sleep(Duration::from_micros(50)),
        }
        if !locked.load(Relaxed) && !locked.swap(true, Acquire) {
            return;
        }
    }
}

pub(crate) struct SpinGuard<'a, T>(&'a SpinLock<T>, PhantomData<&'a mut T>);

impl<T> Deref for SpinGuard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for SpinGuard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for SpinGuard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.locked.store(false, Release);
    }
}
