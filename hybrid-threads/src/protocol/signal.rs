//! A signal that fires once, for one listener.
//!
//! | State | Who may touch `waiter` | Next |
//! |---|---|---|
//! | `EMPTY` | the listener | `WAITING`, `CLOSED`, `FIRED` |
//! | `WAITING` | nobody | `EMPTY`, `FIRING` |
//! | `FIRING` | the one who fires | `FIRED` |
//! | `FIRED`, `CLOSED` | nobody | |
//!
//! `fire` touches nothing after it has stored `FIRED`, so the listener may then free the signal.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::time::Instant;

use crate::shim::{AtomicU8, UnsafeCell, yield_now};
use crate::wait::{self, Stop, Waiter};

const EMPTY: u8 = 0;
const WAITING: u8 = 1;
const FIRING: u8 = 2;
const FIRED: u8 = 3;
const CLOSED: u8 = 4;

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
