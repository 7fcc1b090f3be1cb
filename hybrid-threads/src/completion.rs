//! Waiting for something that happens once: a signal, a result, or the end of all borrowers.
//!
//! This file and those in `sync` use only `shim` and `wait` from the rest of the crate, so that
//! loom can check them as they are.
#![allow(unsafe_code)]

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::thread;
use std::time::Instant;

use crate::shim::{AtomicBool, AtomicU8, AtomicUsize, UnsafeCell, yield_now};
use crate::wait::{self, Stop, Waiter};

const EMPTY: u8 = 0;
const WAITING: u8 = 1;
const FIRING: u8 = 2;
const FIRED: u8 = 3;
const CLOSED: u8 = 4;

/// A signal that fires once, for one listener.
///
/// | State | Who may touch `waiter` | Next |
/// |---|---|---|
/// | `EMPTY` | the listener | `WAITING`, `CLOSED`, `FIRED` |
/// | `WAITING` | nobody | `EMPTY`, `FIRING` |
/// | `FIRING` | the one who fires | `FIRED` |
/// | `FIRED`, `CLOSED` | nobody | |
///
/// `fire` touches nothing after it has stored `FIRED`, so the listener may then free the signal.
pub(crate) struct Signal {
    state: AtomicU8,
    waiter: UnsafeCell<Option<Waiter>>,
}

// SAFETY: the state gives `waiter` to one side at a time.
unsafe impl Sync for Signal {}

impl Signal {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            state: AtomicU8::new(EMPTY),
            waiter: UnsafeCell::new(None),
        }
    }

    /// False if the listener has left, or if it had fired before.
    #[inline]
    pub(crate) fn fire(&self) -> bool {
        let next = |state| match state {
            EMPTY => Some(FIRED),
            WAITING => Some(FIRING),
            _ => None,
        };
        // Acquire pairs with `listen`, and Release with each load of `FIRED`.
        let before = self.state.fetch_update(AcqRel, Acquire, next);
        if before == Ok(WAITING) {
            // SAFETY: the state is `FIRING`.
            let waiter = self.waiter.with_mut(|waiter| unsafe { (*waiter).take() });
            self.state.store(FIRED, Release);
            waiter.into_iter().for_each(Waiter::wake);
        }
        before.is_ok()
    }

    #[inline]
    pub(crate) fn has_fired(&self) -> bool {
        self.state.load(Acquire) == FIRED
    }

    /// Moves to `state` from `EMPTY` or `WAITING`. False if it has fired.
    #[inline]
    fn reset_to(&self, state: u8) -> bool {
        let next = |before| matches!(before, EMPTY | WAITING).then_some(state);
        loop {
            match self.state.fetch_update(AcqRel, Acquire, next) {
                Err(FIRING) => yield_now(),
                result => return result.is_ok(),
            }
        }
    }

    /// Leaves for good. False if it has fired.
    #[inline]
    pub(crate) fn close(&self) -> bool {
        self.reset_to(CLOSED)
    }

    /// Has `waiter` woken in place of any earlier one. False if it has fired.
    ///
    /// # Safety
    ///
    /// There is one listener at a time, and it has not closed the signal.
    pub(crate) unsafe fn listen(&self, waiter: Waiter) -> bool {
        if self.state.load(Acquire) != EMPTY && !self.reset_to(EMPTY) {
            return false;
        }
        // SAFETY: only the listener leads to `WAITING`, so `fire` keeps off the cell.
        self.waiter.with_mut(|cell| unsafe { *cell = Some(waiter) });
        let listening = self.state.compare_exchange(EMPTY, WAITING, AcqRel, Acquire);
        if listening.is_err() {
            // SAFETY: as above. A waiter left here could keep its own task alive for ever.
            self.waiter.with_mut(|cell| unsafe { *cell = None });
        }
        listening.is_ok()
    }

    /// Waits until it fires.
    ///
    /// # Safety
    ///
    /// As for [`Self::listen`].
    #[inline]
    pub(crate) unsafe fn wait(&self, deadline: Option<Instant>) -> Result<(), Stop> {
        // SAFETY: the caller's promise.
        if !self.has_fired() && unsafe { self.listen(Waiter::current()) } {
            while !self.has_fired() {
                wait::block_for_child(deadline)?;
            }
        }
        Ok(())
    }

    /// Waits until it fires, even through a shutdown.
    ///
    /// # Safety
    ///
    /// As for [`Self::listen`].
    pub(crate) unsafe fn outwait(&self) {
        // SAFETY: the caller's promise.
        if !self.has_fired() && unsafe { self.listen(Waiter::current()) } {
            while !self.has_fired() {
                wait::block_for_borrower();
            }
        }
    }
}

/// A task's result on its way to the join handle.
///
/// The task writes the value and then fires the signal. If the handle has closed the signal first,
/// the value goes back to the task, so exactly one side drops it, and no later than its own end.
pub(crate) struct Outcome<T> {
    pub(crate) signal: Signal,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: `value` is the writer's until the signal fires, and the reader's from then on.
unsafe impl<T: Send> Sync for Outcome<T> {}

impl<T> Outcome<T> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            signal: Signal::new(),
            value: UnsafeCell::new(None),
        }
    }

    /// Hands `value` over, or gives it back if the reader has left.
    ///
    /// # Safety
    ///
    /// It is called once at most, and nothing else fires the signal.
    #[inline]
    pub(crate) unsafe fn put(&self, value: T) -> Option<T> {
        // SAFETY: the signal has not fired.
        self.value.with_mut(|cell| unsafe { *cell = Some(value) });
        if self.signal.fire() {
            return None;
        }
        // SAFETY: the signal is closed, and will never fire.
        self.value.with_mut(|cell| unsafe { (*cell).take() })
    }

    /// The value, if it has come and has not been taken.
    ///
    /// # Safety
    ///
    /// There is one reader at a time.
    #[inline]
    pub(crate) unsafe fn take(&self) -> Option<T> {
        if !self.signal.has_fired() {
            return None;
        }
        // SAFETY: the writer is done with the cell.
        self.value.with_mut(|cell| unsafe { (*cell).take() })
    }

    /// Leaves for good, with the value if it has come.
    ///
    /// # Safety
    ///
    /// As for [`Self::take`].
    #[inline]
    pub(crate) unsafe fn leave(&self) -> Option<T> {
        if self.signal.close() {
            return None;
        }
        // SAFETY: the caller's promise.
        unsafe { self.take() }
    }
}

/// Counts those who borrow from a stack frame, so that its owner can wait for them all.
///
/// The owner counts as one until it waits. So the count reaches zero once, however borrowers come
/// and go, and only the borrower who brings it there touches the latch after leaving.
pub(crate) struct Latch {
    count: AtomicUsize,
    has_owner: AtomicBool,
    all_left: Signal,
}

impl Latch {
    pub(crate) fn new() -> Self {
        Self {
            count: AtomicUsize::new(1),
            has_owner: AtomicBool::new(false),
            all_left: Signal::new(),
        }
    }

    /// Runs `f` as the owner, and then waits until every borrower has left, even through a shutdown
    /// or a panic. A latch serves once.
    pub(crate) fn lend<R>(&self, f: impl FnOnce() -> R) -> thread::Result<R> {
        assert!(!self.has_owner.swap(true, Relaxed));
        let result = panic::catch_unwind(AssertUnwindSafe(f));
        self.leave();
        // SAFETY: the owner is the one listener.
        unsafe { self.all_left.outwait() };
        result
    }

    /// Adds a borrower. The caller is the owner or another borrower.
    #[inline]
    pub(crate) fn enter(&self) {
        self.count.fetch_add(1, Relaxed);
    }

    /// The latch may be freed as soon as this has been called.
    #[inline]
    pub(crate) fn leave(&self) {
        // Each Release pairs with the Acquire of the last to leave.
        if self.count.fetch_sub(1, AcqRel) == 1 {
            self.all_left.fire();
        }
    }
}
