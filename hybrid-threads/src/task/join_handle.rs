//! Waiting for a task's result.
#![allow(unsafe_code)]

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::scope::Borrowers;
use super::spawned::{self, TaskOutcome};
use super::{Builder, JoinError, Scope, Task};
use crate::scheduler::Shared;
use crate::wait::{self, Waiter};

/// The one reader of a task's outcome.
struct Claim<'scope, T> {
    task: Task,
    outcome: *const TaskOutcome<T>,
    scope: Option<&'scope Borrowers>,
    taken: bool,
}

// SAFETY: it owns at most a `T`.
unsafe impl<T: Send> Send for Claim<'_, T> {}
// SAFETY: a shared claim reaches no `T`.
unsafe impl<T: Send> Sync for Claim<'_, T> {}

impl<'scope, T: Send + 'scope> Claim<'scope, T> {
    /// # Safety
    ///
    /// `'scope` is `'static`, or lasts until the wait of `scope` is over.
    #[inline]
    unsafe fn launch(
        builder: Builder,
        shared: &Shared,
        scope: Option<&'scope Borrowers>,
        work: impl FnOnce() -> T + Send + 'scope,
    ) -> Self {
        // SAFETY: the caller's promise.
        let (task, outcome) = unsafe { spawned::launch(builder, shared, scope, work) };
        Self {
            task: Task(task),
            outcome,
            scope,
            taken: false,
        }
    }
}

impl<T> Claim<'_, T> {
    #[inline]
    fn outcome(&self) -> &TaskOutcome<T> {
        // SAFETY: it lies in the task, which we keep alive.
        unsafe { &*self.outcome }
    }

    #[inline]
    fn wait(&mut self, deadline: Option<Instant>) -> bool {
        // SAFETY: we are the one listener.
        wait::in_time(unsafe { self.outcome().signal.wait(deadline) })
    }

    #[inline]
    fn take(&mut self) -> Result<T, JoinError> {
        self.taken = true;
        // SAFETY: we are the one reader.
        unsafe { self.outcome().take() }.expect("the task's result was taken before")
    }
}

impl<T> Drop for Claim<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if !self.taken
            // SAFETY: we are the one reader.
            && let Some(result) = unsafe { self.outcome().leave() }
        {
            spawned::unclaimed(result, self.scope);
        }
    }
}

/// The right to a task's result: [`join`](Self::join) it, or `.await` it under any executor.
///
/// If it is dropped, the task runs on.
pub struct JoinHandle<T>(Claim<'static, T>);

impl<T: Send + 'static> JoinHandle<T> {
    #[inline]
    pub(super) fn launch(
        builder: Builder,
        shared: &Shared,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Self {
        // SAFETY: nothing is borrowed.
        Self(unsafe { Claim::launch(builder, shared, None, work) })
    }
}

impl<T> JoinHandle<T> {
    /// Waits for the task to end.
    ///
    /// # Errors
    ///
    /// If it panicked, was cancelled or could not start.
    #[inline]
    pub fn join(mut self) -> Result<T, JoinError> {
        self.0.wait(None);
        self.0.take()
    }

    /// Waits for at most `timeout`. True if the task has ended, so that `join` returns at once.
    pub fn wait_timeout(&mut self, timeout: Duration) -> bool {
        self.0.wait(wait::after(timeout))
    }

    /// Whether the task has ended.
    pub fn is_finished(&self) -> bool {
        self.0.outcome().signal.has_fired()
    }

    /// The task.
    pub fn task(&self) -> &Task {
        &self.0.task
    }
}

impl<T> Unpin for JoinHandle<T> {}

impl<T> Future for JoinHandle<T> {
    type Output = Result<T, JoinError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let waiter = Waiter::Future(Box::new(cx.waker().clone()));
        // SAFETY: we are the one listener.
        if unsafe { self.0.outcome().signal.listen(waiter) } {
            return Poll::Pending;
        }
        Poll::Ready(self.0.take())
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinHandle").field(self.task()).finish()
    }
}

/// The right to the result of a task in a [`Scope`], which waits for the task in any case.
pub struct ScopedJoinHandle<'scope, T>(Claim<'scope, T>);

impl<'scope, T: Send + 'scope> ScopedJoinHandle<'scope, T> {
    #[inline]
    pub(super) fn launch(
        builder: Builder,
        scope: &'scope Scope<'scope, '_>,
        work: impl FnOnce() -> T + Send + 'scope,
    ) -> Self {
        // SAFETY: a `Scope` waits for its borrowers before `'scope` ends.
        Self(unsafe { Claim::launch(builder, scope.shared, Some(&scope.borrowers), work) })
    }
}

impl<T> ScopedJoinHandle<'_, T> {
    /// Waits for the task to end.
    ///
    /// # Errors
    ///
    /// If it panicked, was cancelled or could not start.
    #[inline]
    pub fn join(mut self) -> Result<T, JoinError> {
        self.0.wait(None);
        self.0.take()
    }

    /// Whether the task has ended.
    pub fn is_finished(&self) -> bool {
        self.0.outcome().signal.has_fired()
    }

    /// The task.
    pub fn task(&self) -> &Task {
        &self.0.task
    }
}

impl<T> fmt::Debug for ScopedJoinHandle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScopedJoinHandle")
            .field(self.task())
            .finish()
    }
}
