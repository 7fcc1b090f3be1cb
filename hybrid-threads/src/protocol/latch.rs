//! Counts those who borrow from a stack frame, so that its owner can wait for them all.
//!
//! The owner counts as one until it waits. So the count reaches zero once, however borrowers come
//! and go, and only the borrower who brings it there touches the latch after leaving.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::signal::Signal;
use crate::shim::AtomicUsize;

pub(crate) struct Latch {
    count: AtomicUsize,
    all_left: Signal,
}

impl Latch {
    pub(crate) fn new() -> Self {
        Self {
            count: AtomicUsize::new(1),
            all_left: Signal::new(),
        }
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

    /// Waits until every borrower has left, even through a shutdown.
    ///
    /// # Safety
    ///
    /// Only the owner calls it, once.
    pub(crate) unsafe fn wait(&self) {
        self.leave();
        // SAFETY: the owner is the one listener.
        unsafe { self.all_left.outwait() };
    }
}
