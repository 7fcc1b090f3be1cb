//! A spawned task: its closure, its result, and what both may borrow.
#![allow(unsafe_code)]

use std::cell::{Cell, UnsafeCell};
use std::io::{self, Write};
use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::time::Instant;

use super::scope::Borrowers;
use super::{Builder, JoinError, Scope, Task, local};
use crate::completion::{Latch, Outcome};
use crate::scheduler::context::{self, with_task};
use crate::scheduler::raw::{Body, TaskRef};
use crate::scheduler::{Call, Job, Runnable, Shared};
use crate::wait::{self, Waiter};

type TaskOutcome<T> = Outcome<Result<T, JoinError>>;

struct Spawned<F, T> {
    work: UnsafeCell<Option<F>>,
    outcome: TaskOutcome<T>,
    delivered: Cell<bool>,
    /// Null unless the task is scoped.
    scope: *const Borrowers,
}

// SAFETY: only the methods of `Body` use `work`, `delivered` and `scope`, one thread at a time.
unsafe impl<F: Send, T: Send> Send for Spawned<F, T> {}
// SAFETY: as above.
unsafe impl<F: Send, T: Send> Sync for Spawned<F, T> {}

/// Drops `value` where nothing may unwind. The panic hook has reported any panic in doing so.
pub(super) fn discard<T>(value: T) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| drop(value))) {
        let again = panic::catch_unwind(AssertUnwindSafe(|| drop(payload)));
        mem::forget(again);
    }
}

/// Deals with a result that nobody will join.
fn unclaimed<T>(result: Result<T, JoinError>, scope: Option<&Borrowers>) {
    match (result, scope) {
        (Err(error), Some(scope)) => scope.fail(error),
        (Err(error @ JoinError::NotStarted(_)), None) => {
            drop(writeln!(io::stderr(), "hybrid-threads: {error}"));
        }
        (result, _) => drop(result),
    }
}

impl<F, T> Spawned<F, T> {
    /// # Safety
    ///
    /// It is called once, from a method of `Body`.
    #[inline]
    unsafe fn deliver(&self, result: Result<T, JoinError>) {
        self.delivered.set(true);
        // SAFETY: the scope waits for the `leave` below.
        let scope = unsafe { self.scope.as_ref() };
        // SAFETY: the caller's promise.
        let put = || unsafe { self.outcome.put(result) }.map(|result| unclaimed(result, scope));
        // A waker or a destructor may panic.
        discard(panic::catch_unwind(AssertUnwindSafe(put)));
        if let Some(scope) = scope {
            scope.latch.leave();
        }
    }
}

impl<F: FnOnce() -> T + Send, T: Send> Body for Spawned<F, T> {
    unsafe fn run(&self) {
        // SAFETY: we are the task.
        let work = unsafe { (*self.work.get()).take() }.expect("a task runs once");
        // A scoped task is part of one that has started, which may be in a destructor by now.
        let too_late = self.scope.is_null()
            && with_task(|task| task.is_some_and(|task| task.shared.is_closing()));
        let result = if too_late {
            discard(work);
            Err(JoinError::Cancelled)
        } else {
            panic::catch_unwind(AssertUnwindSafe(work)).map_err(JoinError::from_payload)
        };
        local::drop_all();
        // SAFETY: a body is run or rejected once.
        unsafe { self.deliver(result) };
        // The destructor of an unclaimed result may have made more.
        local::drop_all();
    }

    unsafe fn reject(&self, why: JoinError) {
        // SAFETY: the task has not started, and a body is run or rejected once.
        unsafe {
            discard((*self.work.get()).take());
            self.deliver(Err(why));
        }
    }

    unsafe fn abandon(&self) {
        // A scoped task still borrows, so its scope must never end.
        if self.scope.is_null() && !self.delivered.get() {
            // SAFETY: the task has not delivered, and never will.
            unsafe { self.deliver(Err(JoinError::Cancelled)) };
        }
    }
}

/// Makes a task and queues it. The outcome lives as long as the task does.
///
/// # Safety
///
/// Either `F` and `T` are `'static`, or they outlive the wait of `scope`, and so does no use of
/// the outcome.
#[inline]
unsafe fn launch<'a, F, T>(
    builder: Builder,
    shared: &Shared,
    scope: Option<&Borrowers>,
    work: F,
) -> (TaskRef, *const TaskOutcome<T>)
where
    F: FnOnce() -> T + Send + 'a,
    T: Send + 'a,
{
    let body = Spawned {
        work: UnsafeCell::new(Some(work)),
        outcome: Outcome::new(),
        delivered: Cell::new(false),
        scope: scope.map_or(std::ptr::null(), std::ptr::from_ref),
    };
    // SAFETY: the closure and the result are gone or leaked when the scope ends.
    let ([task, runnable], body) = unsafe { TaskRef::new(builder.options, body) };
    // SAFETY: `task` keeps the body alive.
    let outcome = unsafe { &raw const (*body).outcome };
    if let Some(scope) = scope {
        scope.latch.enter();
    }
    // SAFETY: the task is new.
    let runnable = unsafe { Runnable::first(runnable) };
    match builder.worker {
        Some(worker) => shared.place(worker, runnable),
        None => context::submit(shared, Job::Task(runnable)),
    }
    (task, outcome)
}

/// The one reader of a task's outcome.
pub(super) struct Claim<'scope, T> {
    pub(super) task: Task,
    outcome: *const TaskOutcome<T>,
    scope: Option<&'scope Borrowers>,
    taken: bool,
}

// SAFETY: it owns at most a `T`.
unsafe impl<T: Send> Send for Claim<'_, T> {}
// SAFETY: a shared claim reaches no `T`.
unsafe impl<T: Send> Sync for Claim<'_, T> {}

impl<T: Send + 'static> Claim<'static, T> {
    #[inline]
    pub(super) fn detached(
        builder: Builder,
        shared: &Shared,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Self {
        // SAFETY: nothing is borrowed.
        unsafe { Self::launch(builder, shared, None, work) }
    }
}

impl<'scope, T: Send + 'scope> Claim<'scope, T> {
    #[inline]
    pub(super) fn scoped(
        builder: Builder,
        scope: &'scope Scope<'scope, '_>,
        work: impl FnOnce() -> T + Send + 'scope,
    ) -> Self {
        // SAFETY: a `Scope` waits for its borrowers before what they borrow is gone.
        unsafe { Self::launch(builder, scope.shared, Some(&scope.borrowers), work) }
    }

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
        let (task, outcome) = unsafe { launch(builder, shared, scope, work) };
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

    pub(super) fn is_finished(&self) -> bool {
        self.outcome().signal.has_fired()
    }

    /// Has `waiter` woken at the task's end. False if that has come.
    pub(super) fn listen(&mut self, waiter: Waiter) -> bool {
        // SAFETY: we are the one listener.
        unsafe { self.outcome().signal.listen(waiter) }
    }

    #[inline]
    pub(super) fn wait(&mut self, deadline: Option<Instant>) -> bool {
        if deadline.is_none() && !self.is_finished() {
            context::note_awaited(&self.task.0);
        }
        // SAFETY: we are the one listener.
        wait::in_time(unsafe { self.outcome().signal.wait(deadline) })
    }

    #[inline]
    pub(super) fn take(&mut self) -> Result<T, JoinError> {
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
            unclaimed(result, self.scope);
        }
    }
}

/// Runs `f(i)` on the own stack of each worker `i`, and waits for them all. `f` must not unwind.
pub(crate) fn call_on_workers(shared: &Shared, f: &(dyn Fn(usize) + Sync)) {
    let latch = Latch::new();
    let sent = latch.lend(|| {
        shared.call_all(|| {
            latch.enter();
            let call: Box<dyn FnOnce(usize) + Send + '_> = Box::new(|worker| {
                f(worker);
                latch.leave();
            });
            // SAFETY: `lend` waits until every call has left the latch.
            unsafe { mem::transmute::<_, Call>(call) }
        });
    });
    sent.unwrap_or_else(|payload| panic::resume_unwind(payload));
}
