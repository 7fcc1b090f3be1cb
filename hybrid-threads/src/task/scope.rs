//! Tasks that borrow from their spawner.

use std::fmt;
use std::marker::PhantomData;
use std::panic;
use std::sync::Mutex;

use super::{Builder, JoinError, ScopedJoinHandle};
use crate::completion::Latch;
use crate::scheduler::Shared;
use crate::scheduler::context::with_task;
use crate::shim::lock;
use crate::wait;

pub(super) struct Borrowers {
    pub(super) latch: Latch,
    /// The first failure that nobody has joined.
    failure: Mutex<Option<JoinError>>,
}

impl Borrowers {
    pub(super) fn fail(&self, error: JoinError) {
        let mut failure = lock(&self.failure);
        if matches!(*failure, None | Some(JoinError::Cancelled)) {
            *failure = Some(error);
        }
    }
}

/// Spawns tasks that may borrow whatever outlives the call to [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    pub(super) shared: &'scope Shared,
    pub(super) borrowers: Borrowers,
    /// Both lifetimes are invariant, so that neither can be shortened.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a homed task.
    #[inline]
    pub fn spawn<F, T>(&'scope self, work: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, work)
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

/// Runs `f`, and waits for all tasks that it spawns in the scope.
///
/// ```
/// let runtime = hybrid_threads::Runtime::new()?;
/// let task = runtime.spawn(|| {
///     let mut numbers = [1, 2, 3];
///     hybrid_threads::scope(|scope| {
///         for number in &mut numbers {
///             scope.spawn(|| *number *= 2);
///         }
///     });
///     numbers
/// });
/// assert_eq!(task.join()?, [2, 4, 6]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A borrow cannot be shorter than the scope:
///
/// ```compile_fail,E0373
/// hybrid_threads::scope(|scope| {
///     let local = 1;
///     std::mem::forget(scope.spawn(|| local + 1));
/// });
/// ```
///
/// # Panics
///
/// Once all tasks have ended, if `f` panicked or a task that was not joined failed. At once on a
/// plain thread, which has [`Runtime::scope`](crate::Runtime::scope).
#[track_caller]
pub fn scope<'env, F, R>(f: F) -> R
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R,
{
    // It is owned, since `f` may suspend a coroutine that outlives the task.
    let shared = with_task(|task| Some(task?.runtime()));
    let shared = shared.expect("only a task can call `scope`; a thread has `Runtime::scope`");
    scope_on(&shared, f)
}

pub(crate) fn scope_on<'env, F, R>(shared: &Shared, f: F) -> R
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R,
{
    let scope = Scope {
        shared,
        borrowers: Borrowers {
            latch: Latch::new(),
            failure: Mutex::new(None),
        },
        lifetimes: PhantomData,
    };
    let result = scope.borrowers.latch.lend(|| f(&scope));
    let failure = lock(&scope.borrowers.failure).take();
    match (result, failure) {
        (Err(payload), _) => panic::resume_unwind(payload),
        (Ok(result), None) => result,
        (Ok(result), Some(JoinError::Cancelled)) if wait::is_unwinding() => result,
        (Ok(_), Some(JoinError::Cancelled)) => wait::cancel(),
        (Ok(_), Some(JoinError::Panicked(panic))) => panic::resume_unwind(panic.into_payload()),
        (Ok(_), Some(error)) => panic!("{error}"),
    }
}
