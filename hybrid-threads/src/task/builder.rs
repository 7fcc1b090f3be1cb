//! The settings of one task.

use std::sync::Arc;

use super::{JoinHandle, Scope, ScopedJoinHandle};
use crate::Handle;
use crate::scheduler::context::with_task;
use crate::scheduler::raw::Options;

/// The settings of a task. A setting that is out of range makes its `join` fail.
///
/// ```
/// use hybrid_threads::{Runtime, task};
///
/// let runtime = Runtime::new()?;
/// let builder = task::Builder::new().name("parser").stack_size(8 << 20);
/// let parser = builder.spawn_on(runtime.handle(), || 42);
/// assert_eq!(parser.task().name(), Some("parser"));
/// # Ok::<(), hybrid_threads::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    pub(super) options: Options,
    pub(super) worker: Option<usize>,
}

impl Builder {
    /// A homed task with no name and the runtime's stack size.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the task, for reports of a stack overflow and of a shutdown.
    pub fn name(mut self, name: impl Into<Arc<str>>) -> Self {
        self.options.name = Some(name.into());
        self
    }

    /// Sets its stack size, from 16 KiB to 1 GiB. Only the pages that it touches take memory.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.options.stack_size = Some(bytes);
        self
    }

    /// Starts it on this worker. A homed task stays there, with the worker's own thread-locals,
    /// even if other homes travel. Homed tasks that do little but talk are fastest on one worker.
    pub fn worker(mut self, index: usize) -> Self {
        self.worker = Some(index);
        self.options.placed = true;
        self
    }

    /// Lets any worker resume the task, whenever it is ready.
    ///
    /// # Safety
    ///
    /// The task may change threads in each call that blocks or yields. Across such a call, in any
    /// of its frames and task-local values:
    ///
    /// - It holds nothing that is tied to a thread: no reference to a thread-local, no `Rc` that
    ///   is shared with one, no guard of a `std` lock.
    /// - No function uses a thread-local both before and after, since the compiler may keep its
    ///   address. That includes `errno` and inlined callees: put such uses in functions that are
    ///   `#[inline(never)]` and do not block.
    ///
    /// This holds for every task that is spawned from this builder or a clone of it.
    #[allow(unsafe_code)]
    #[inline]
    pub unsafe fn migrating(mut self) -> Self {
        self.options.migrating = true;
        self
    }

    /// Starts the task on the calling task's runtime.
    ///
    /// # Panics
    ///
    /// On a plain thread, which has [`spawn_on`](Self::spawn_on).
    #[inline]
    #[track_caller]
    pub fn spawn<F, T>(self, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        let handle = with_task(|task| Some(JoinHandle::launch(self, task?.shared, work)));
        handle.expect("only a task can call `spawn`; a thread needs a `Runtime` or a `Handle`")
    }

    /// Starts the task on a runtime.
    #[inline]
    pub fn spawn_on<F, T>(self, runtime: &Handle, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        JoinHandle::launch(self, &runtime.shared, work)
    }

    /// Starts the task in a scope.
    #[inline]
    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        work: F,
    ) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        ScopedJoinHandle::launch(self, scope, work)
    }
}

/// Starts a homed task on the calling task's runtime.
///
/// # Panics
///
/// On a plain thread, which has [`Runtime::spawn`](crate::Runtime::spawn).
#[inline]
#[track_caller]
pub fn spawn<F, T>(work: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn(work)
}
