//! Blocking the caller, be it a task or a plain thread.
//!
//! Whoever waits leaves a [`Waiter`] where a waker will find it, and calls [`block`] in a loop
//! around its own condition. A wake-up that comes early or twice only causes another round.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};
use std::{panic, thread};

use crate::error::Cancelled;
use crate::protocol::park::Parker;
use crate::scheduler::context::{Current, with_task};
use crate::scheduler::raw::{Reason, TaskRef};

/// After this many cancellations a task yields before each, so that its worker can get on.
const QUICK_CANCELLATIONS: u32 = 100;

#[derive(Clone)]
pub(crate) enum Waiter {
    Task(TaskRef),
    Thread(Arc<Parker>),
    /// Boxed, so that a waiter fits in two registers.
    Future(Box<Waker>),
}

impl Waiter {
    #[inline]
    pub(crate) fn current() -> Self {
        with_task(|task| match task {
            Some(task) => Self::Task(task.task_ref()),
            None => Self::Thread(thread_parker()),
        })
    }

    #[inline(always)]
    pub(crate) fn wake(self) {
        match self {
            Self::Task(task) => task.wake(),
            other => other.wake_slowly(),
        }
    }

    #[inline(never)]
    fn wake_slowly(self) {
        match self {
            Self::Task(task) => task.wake(),
            Self::Thread(parker) => parker.unpark(),
            Self::Future(waker) => waker.wake(),
        }
    }
}

#[inline(never)] // It touches a thread-local, and its callers may migrate.
fn thread_parker() -> Arc<Parker> {
    thread_local!(static PARKER: Arc<Parker> = Arc::default());
    PARKER.try_with(Arc::clone).unwrap_or_default()
}

#[inline(never)] // As above.
fn park_thread(deadline: Option<Instant>) {
    let parker = thread_parker();
    if Arc::strong_count(&parker) > 1 {
        return parker.park(deadline);
    }
    // The thread is ending and its parker is gone, so no waker can reach it: it polls.
    thread::sleep(Duration::from_micros(100));
}

/// Why a wait ends without what it waited for.
#[derive(Clone, Copy)]
pub(crate) enum Stop {
    Timeout,
    Cancelled,
}

/// The deadline after `timeout`, unless that is too far off to express.
pub(crate) fn after(timeout: Duration) -> Option<Instant> {
    Instant::now().checked_add(timeout)
}

pub(crate) fn has_lasted(start: Instant, time: Duration) -> bool {
    start.elapsed() >= time
}

/// Waits for a wake-up or the deadline. It fails only if it has not waited at all.
#[inline(always)]
pub(crate) fn block(deadline: Option<Instant>) -> Result<(), Stop> {
    block_for(Reason::Block, deadline)
}

/// The same, for the end of another task.
#[inline(always)]
pub(crate) fn block_for_child(deadline: Option<Instant>) -> Result<(), Stop> {
    block_for(Reason::BlockForChild, deadline)
}

/// The same, for one that borrows from the caller, who therefore cannot be cancelled.
pub(crate) fn block_for_borrower() {
    with_task(|task| match task {
        Some(task) => task.park(Reason::BlockForChild, None),
        None => park_thread(None),
    });
}

#[inline(always)]
fn block_for(reason: Reason, deadline: Option<Instant>) -> Result<(), Stop> {
    with_task(|task| {
        if task.is_some_and(is_cancelled) {
            return Err(Stop::Cancelled);
        }
        if deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            return Err(Stop::Timeout);
        }
        match task {
            Some(task) => task.park(reason, deadline),
            None => park_thread(deadline),
        }
        Ok(())
    })
}

/// A task that unwinds already is left to finish: a second panic in a destructor would abort.
#[inline]
pub(crate) fn is_cancelled(task: Current<'_>) -> bool {
    task.shared.is_closing() && !task.private.is_shielded.get() && !is_unwinding()
}

#[inline(never)] // It touches a thread-local, and its callers may migrate.
pub(crate) fn is_unwinding() -> bool {
    thread::panicking()
}

/// False after a timeout. After a cancellation it unwinds, so the caller has tidied up before.
#[inline]
pub(crate) fn in_time(outcome: Result<(), Stop>) -> bool {
    match outcome {
        Ok(()) => true,
        Err(Stop::Timeout) => false,
        Err(Stop::Cancelled) => cancel(),
    }
}

#[cold]
#[inline(never)]
pub(crate) fn cancel() -> ! {
    with_task(|task| {
        let Some(task) = task else { return };
        let caught = task.private.cancellations.get();
        if caught >= QUICK_CANCELLATIONS || cfg!(panic = "abort") {
            task.suspend(Reason::Cancel);
        }
        task.private.cancellations.set(caught.saturating_add(1));
    });
    panic::resume_unwind(Box::new(Cancelled(())))
}
