//! Waiting for a task's result.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use super::spawned::Claim;
use super::{Builder, JoinError, Scope, Task};
use crate::scheduler::Shared;
use crate::wait::{self, Waiter};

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
        Self(Claim::detached(builder, shared, work))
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
        self.0.is_finished()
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
        if self.0.listen(waiter) {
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
        Self(Claim::scoped(builder, scope, work))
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
        self.0.is_finished()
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
