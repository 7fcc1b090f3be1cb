//! Two closures, perhaps at once, with no task unless another worker takes one.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::panic::{self, AssertUnwindSafe};
use std::{ptr, thread};

use super::local;
use crate::completion::Signal;
use crate::scheduler::context::{self, with_task};
use crate::scheduler::{Fork, ForkRef, Job};

/// The cells belong to the holder of the job until it fires `finished`.
#[repr(C)]
struct Second<F, T> {
    head: Fork,
    work: UnsafeCell<Option<F>>,
    result: UnsafeCell<Option<thread::Result<T>>>,
    finished: Signal,
}

impl<F: FnOnce() -> T, T> Second<F, T> {
    /// # Safety
    ///
    /// `head` is that of a live `Self`, and the caller uses up its job.
    unsafe fn finish(head: *const Fork, run: bool) {
        // SAFETY: the caller's promise.
        unsafe {
            let this = head.cast::<Self>();
            if let Some(work) = (*(*this).work.get()).take_if(|_| run) {
                *(*this).result.get() = Some(panic::catch_unwind(AssertUnwindSafe(work)));
                local::drop_all();
            }
            (*this).finished.fire();
        }
    }
}

/// Runs both closures, in parallel if a worker is free, and returns both results.
///
/// This is the cheap way to divide and conquer. The caller runs `first`, and then `second` unless
/// that has meanwhile become a homed task. So `second` must not count on the caller's task-local
/// values or stack size. Both may block, even on each other. A plain thread runs them in turn.
///
/// ```
/// fn sum(numbers: &[u64]) -> u64 {
///     if numbers.len() < 1000 {
///         return numbers.iter().sum();
///     }
///     let (left, right) = numbers.split_at(numbers.len() / 2);
///     let (left, right) = hybrid_threads::join(|| sum(left), || sum(right));
///     left + right
/// }
///
/// let runtime = hybrid_threads::Runtime::new()?;
/// assert_eq!(runtime.spawn(|| sum(&vec![1; 100_000])).join()?, 100_000);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Panics
///
/// If either panics, once neither is running. If `first` panics, `second` may not run at all.
#[inline]
pub fn join<A, B, RA, RB>(first: A, second: B) -> (RA, RB)
where
    A: FnOnce() -> RA,
    B: FnOnce() -> RB + Send,
    RB: Send,
{
    with_task(|task| {
        let Some(task) = task else {
            return (first(), second());
        };
        let second = Second {
            head: Fork {
                finish: Second::<B, RB>::finish,
            },
            work: UnsafeCell::new(Some(second)),
            result: UnsafeCell::new(None::<thread::Result<RB>>),
            finished: Signal::new(),
        };
        let head = ptr::from_ref(&second).cast();
        // SAFETY: the closure and its result are `Send`, and nothing unwinds from here until the
        // job is back or finished.
        task.fork(Job::Fork(unsafe { ForkRef::new(head) }));
        let first = panic::catch_unwind(AssertUnwindSafe(first));
        // `first` may have suspended a coroutine that has outlived `task`.
        if !context::reclaim(head) {
            // SAFETY: we are the one listener.
            unsafe { second.finished.outwait() };
        }
        let first = first.unwrap_or_else(|payload| panic::resume_unwind(payload));
        match (second.work.into_inner(), second.result.into_inner()) {
            (Some(work), _) => (first, work()),
            (None, Some(Ok(second))) => (first, second),
            (None, Some(Err(payload))) => panic::resume_unwind(payload),
            (None, None) => unreachable!("whoever takes the work leaves a result"),
        }
    })
}
