//! The kernel's lock, which costs one favoured thread no atomic instruction while it works alone.
//!
//! Anyone may take the spin lock `taken`. When the favoured thread has done so often enough in a
//! row, and the value allows it, the lock becomes *biased*: that thread then only raises `inside`.
//!
//! The race is between that entry and a thread that takes the bias back. The first writes `inside`
//! and then reads `biased`; the second writes `biased` and then reads `inside`. With a fence
//! between each write and read, one of them sees the other. The second thread pays for both fences.
#![allow(unsafe_code)]

use std::cell::{Cell, UnsafeCell};
use std::marker::PhantomData;
use std::mem;
use std::ops::{Deref, DerefMut};

use super::barrier;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU64};
use crate::sync::{Witness, relax};

/// The streak that earns the bias grows up to this, as the bias is taken back. It is long enough
/// that doing so, some microseconds, adds little to each entry.
const LONGEST_STREAK: u32 = 2048;

#[repr(C, align(64))]
pub(crate) struct Lock<T> {
    taken: AtomicBool,
    biased: AtomicBool,
    inside: AtomicBool,
    // The cells belong to whoever holds the lock.
    entered_by_bias: Cell<bool>,
    streak: Cell<u32>,
    streak_needed: Cell<u32>,
    allows_bias: fn(&T) -> bool,
    entries: AtomicU64,
    witness: Witness,
    value: UnsafeCell<T>,
}

// SAFETY: the cells are used only by the holder, and holders are ordered by release and acquire.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub(crate) fn new(value: T, allows_bias: fn(&T) -> bool) -> Self {
        Self {
            taken: AtomicBool::new(false),
            biased: AtomicBool::new(false),
            inside: AtomicBool::new(false),
            entered_by_bias: Cell::new(false),
            streak: Cell::new(0),
            streak_needed: Cell::new(1),
            allows_bias,
            entries: AtomicU64::new(0),
            witness: Witness::default(),
            value: UnsafeCell::new(value),
        }
    }

    /// How often the lock has been taken, which measures the pace of the simulation.
    pub(crate) fn entries(&self) -> u64 {
        self.entries.load(Relaxed)
    }

    pub(crate) fn lock(&self) -> Guard<'_, T> {
        self.take(false);
        self.entered()
    }

    /// # Safety
    ///
    /// One thread at a time may be `favoured`, and not while it holds the lock already.
    #[inline(always)]
    pub(crate) unsafe fn lock_as(&self, favoured: bool) -> Guard<'_, T> {
        if !(favoured && self.enter_by_bias()) {
            self.take(favoured);
        }
        self.entered()
    }

    /// Takes the lock only if it is biased.
    ///
    /// # Safety
    ///
    /// As for a favoured [`lock_as`](Self::lock_as).
    #[inline(always)]
    pub(crate) unsafe fn lock_by_bias(&self) -> Option<Guard<'_, T>> {
        self.enter_by_bias().then(|| self.entered())
    }

    /// # Safety
    ///
    /// This thread must hold the lock, through a guard that is lent or forgotten.
    pub(crate) unsafe fn adopt(&self) -> Guard<'_, T> {
        Guard(self, PhantomData)
    }

    #[inline]
    fn entered(&self) -> Guard<'_, T> {
        self.witness.write();
        self.entries.store(self.entries.load(Relaxed) + 1, Relaxed);
        Guard(self, PhantomData)
    }

    #[inline(always)]
    fn enter_by_bias(&self) -> bool {
        self.inside.store(true, Relaxed);
        barrier::light();
        // Only the favoured thread sets `biased`, and nobody else has entered while it stays set.
        if self.biased.load(Relaxed) {
            return true;
        }
        self.inside.store(false, Release);
        false
    }

    #[cold]
    #[inline(never)]
    fn take(&self, favoured: bool) {
        let mut round = 0;
        // Acquire pairs with the store in `give_back`.
        while self
            .taken
            .compare_exchange(false, true, Acquire, Relaxed)
            .is_err()
        {
            relax(&mut round);
            while !cfg!(loom) && self.taken.load(Relaxed) {
                relax(&mut round);
            }
        }
        if self.biased.load(Relaxed) {
            self.biased.store(false, Relaxed);
            barrier::heavy();
            // Acquire pairs with the stores that lower `inside`.
            while self.inside.load(Acquire) {
                relax(&mut round);
            }
            self.entered_by_bias.set(false);
            self.streak_needed
                .set((4 * self.streak_needed.get()).min(LONGEST_STREAK));
        }
        self.streak
            .set(if favoured { self.streak.get() + 1 } else { 0 });
    }

    #[inline(always)]
    fn unlock(&self) {
        self.witness.write();
        if self.entered_by_bias.get() {
            self.inside.store(false, Release);
        } else {
            self.give_back();
        }
    }

    #[cold]
    #[inline(never)]
    fn give_back(&self) {
        if self.streak.get() >= self.streak_needed.get() {
            self.streak.set(0);
            // SAFETY: we hold the lock, and the guard is not in use.
            if (self.allows_bias)(unsafe { &*self.value.get() }) && barrier::is_available() {
                self.entered_by_bias.set(true);
                self.biased.store(true, Relaxed);
            }
        }
        self.taken.store(false, Release);
    }
}

/// The right to the value. It holds no state, so a coroutine switch can pass the lock on: each
/// side keeps a guard, and only the side that runs uses its own.
pub(crate) struct Guard<'a, T>(&'a Lock<T>, PhantomData<*mut T>);

impl<T> Guard<'_, T> {
    pub(crate) fn entries(&self) -> u64 {
        self.0.entries()
    }

    #[inline(always)]
    pub(crate) fn is_by_bias(&self) -> bool {
        self.0.entered_by_bias.get()
    }

    /// Runs `f` without the lock. The program aborts if `f` panics.
    ///
    /// # Safety
    ///
    /// As for [`Lock::lock_as`].
    #[inline(always)]
    pub(crate) unsafe fn unlocked_as<R>(&mut self, favoured: bool, f: impl FnOnce() -> R) -> R {
        struct Abort;
        impl Drop for Abort {
            fn drop(&mut self) {
                std::process::abort();
            }
        }
        self.0.unlock();
        let abort = Abort;
        let result = f();
        // SAFETY: the caller's promise. This guard stands for the new entry.
        mem::forget(unsafe { self.0.lock_as(favoured) });
        mem::forget(abort);
        result
    }

    /// Runs `f` without the lock. The program aborts if `f` panics.
    pub(crate) fn unlocked<R>(&mut self, f: impl FnOnce() -> R) -> R {
        // SAFETY: no favour is claimed.
        unsafe { self.unlocked_as(false, f) }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we hold the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: we hold the lock.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.unlock();
    }
}
