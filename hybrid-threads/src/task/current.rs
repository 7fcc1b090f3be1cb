//! The calling task.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use crate::scheduler::context::{self, with_task};
use crate::scheduler::raw::{Reason, TaskRef};
use crate::wait;

/// A handle to a task, which any thread can use to wake it.
#[derive(Clone, PartialEq, Eq)]
pub struct Task(pub(super) TaskRef);

impl Task {
    /// The name that it was given by [`Builder::name`](super::Builder::name).
    pub fn name(&self) -> Option<&str> {
        self.0.options.name.as_deref()
    }

    /// Ends the task's current [`park`], or else its next. Several calls count as one.
    pub fn unpark(&self) {
        // Release pairs with the swap in `park_until`.
        if !self.0.token.swap(true, Release) {
            self.0.clone().wake();
        }
    }
}

impl fmt::Debug for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Task").field(&self.name()).finish()
    }
}

/// The calling task, or `None` on a plain thread.
pub fn current() -> Option<Task> {
    with_task(|task| Some(Task(task?.task_ref())))
}

/// The index of the worker that runs the calling task, or `None` on a plain thread.
pub fn worker_index() -> Option<usize> {
    context::worker_index()
}

/// Lets the worker's other ready tasks run first.
#[inline]
pub fn yield_now() {
    with_task(|task| match task {
        Some(task) if wait::is_cancelled(task) => wait::cancel(),
        Some(task) => task.suspend(Reason::Yield),
        None => thread::yield_now(),
    });
}

/// Runs `f`, whose waits a shutdown does not cancel, as it does not cancel those of a destructor.
///
/// A task that is still waiting after the [grace](crate::Builder::shutdown_grace) is abandoned.
pub fn uncancelled<R>(f: impl FnOnce() -> R) -> R {
    fn shield(on: bool) -> bool {
        with_task(|task| task.is_some_and(|task| task.private.is_shielded.replace(on)))
    }
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            shield(self.0);
        }
    }
    let _restore = Restore(shield(true));
    f()
}

/// Blocks the caller for at least `time`.
pub fn sleep(time: Duration) {
    if time.is_zero() {
        return yield_now();
    }
    let deadline = wait::after(time);
    // The usual case reads the clock only once. A tiny sleep may be over before it could switch.
    let is_over = with_task(|task| match (task, deadline) {
        (Some(task), Some(deadline)) if time.as_micros() > 0 && !wait::is_cancelled(task) => {
            task.park_until(Reason::Block, deadline) && !wait::is_cancelled(task)
        }
        _ => false,
    });
    while !is_over && wait::in_time(wait::block(deadline)) {}
}

/// Suspends the calling task until [`Task::unpark`]. It never returns for another reason.
///
/// # Panics
///
/// On a plain thread, which has [`std::thread::park`].
#[track_caller]
pub fn park() {
    park_until(None);
}

/// As [`park`], for at most `timeout`. True if the task was unparked.
///
/// # Panics
///
/// On a plain thread.
#[track_caller]
pub fn park_timeout(timeout: Duration) -> bool {
    park_until(wait::after(timeout))
}

#[track_caller]
fn park_until(deadline: Option<Instant>) -> bool {
    let unparked = with_task(|task| {
        let token = &task?.task.token;
        while !token.swap(false, Acquire) {
            if !wait::in_time(wait::block(deadline)) {
                return Some(false);
            }
        }
        Some(true)
    });
    unparked.expect("only a task can park; a thread has `std::thread::park`")
}
