//! Work that has not started, and so may go to any worker.
#![allow(unsafe_code)]

use std::ptr;

use super::raw::{Body, Options, Runnable, TaskRef};
use crate::JoinError;

pub(crate) enum Job {
    Task(Runnable),
    /// Becomes a task only if the one who forked it does not get to it first.
    Fork(ForkRef),
}

impl Job {
    #[inline]
    pub(super) fn into_task(self) -> Runnable {
        match self {
            Self::Task(task) => task,
            // SAFETY: the body has no lifetime, and the task is new.
            Self::Fork(fork) => unsafe {
                let ([task], _) = TaskRef::new(Options::default(), fork);
                Runnable::first(task)
            },
        }
    }
}

/// The head of the second half of a `join`, on the stack of its caller.
pub(crate) struct Fork {
    /// Runs the work if the flag is set, and else leaves it to the caller. Then lets the caller go.
    pub(crate) settle: unsafe fn(*const Fork, bool),
}

pub(crate) struct ForkRef(*const Fork);

// SAFETY: the promise made to `new`.
unsafe impl Send for ForkRef {}
// SAFETY: as above.
unsafe impl Sync for ForkRef {}

impl ForkRef {
    /// # Safety
    ///
    /// Any thread may call `settle` once, and `fork` lives until then or until this is dropped.
    #[inline]
    pub(crate) unsafe fn new(fork: *const Fork) -> Self {
        Self(fork)
    }

    #[inline]
    pub(super) fn is(&self, fork: *const Fork) -> bool {
        ptr::eq(self.0, fork)
    }
}

impl Body for ForkRef {
    unsafe fn run(&self) {
        // SAFETY: the promise made to `new`; a body is run or rejected once.
        unsafe { ((*self.0).settle)(self.0, true) }
    }

    unsafe fn reject(&self, _: JoinError) {
        // SAFETY: as above.
        unsafe { ((*self.0).settle)(self.0, false) }
    }

    /// It still borrows from its caller, who must therefore never go on.
    unsafe fn abandon(&self) {}
}
