//! A task's result on its way to the join handle.
//!
//! The task writes the value and then fires the signal. If the handle has closed the signal first,
//! the value goes back to the task, so exactly one side drops it, and no later than its own end.
#![allow(unsafe_code)]

use super::signal::Signal;
use crate::shim::UnsafeCell;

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
