//! A runtime with no threads of its own.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::Handle;
use crate::scheduler::{Queues, Settings, Shared, Worker};
use crate::{Error, JoinHandle};

/// A runtime whose one worker is the thread that built it, whenever that calls
/// [`turn`](Self::turn). Dropping it is a [`shutdown`](Self::shutdown).
///
/// ```
/// use std::{thread, time::Duration};
///
/// let host = thread::current();
/// let runtime = hybrid_threads::Runtime::builder().build_hosted(move || host.unpark())?;
/// let task = runtime.spawn(|| hybrid_threads::sleep(Duration::from_millis(1)));
/// loop {
///     let idle = runtime.turn();
///     if task.is_finished() {
///         break;
///     }
///     idle.map_or_else(thread::park, thread::park_timeout);
/// }
/// # Ok::<(), hybrid_threads::Error>(())
/// ```
pub struct HostedRuntime {
    handle: Handle,
    /// `None` once it has shut down.
    worker: Option<Worker>,
}

impl HostedRuntime {
    pub(super) fn new(settings: Settings) -> Self {
        let queues = Queues::new();
        let shared = Arc::new(Shared::new(settings, std::slice::from_ref(&queues)));
        let worker = Worker::new(Arc::clone(&shared), 0, queues);
        worker.rest();
        Self {
            handle: Handle { shared },
            worker: Some(worker),
        }
    }

    /// A handle, which can be cloned and sent to other threads.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Queues a task for the next turn. Joining it on this thread before it has ended never returns.
    pub fn spawn<F, T>(&self, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        self.handle.spawn(work)
    }

    /// Runs tasks until none is ready, or for about a millisecond. It never waits.
    ///
    /// It returns how long the host may leave it alone: zero if tasks are ready, the time to the
    /// next timeout, or `None` for no limit. If work comes sooner, the `wake` function is called.
    ///
    /// # Panics
    ///
    /// If one of its own tasks calls it.
    pub fn turn(&self) -> Option<Duration> {
        self.worker.as_ref()?.turn()
    }

    /// As [`Runtime::shutdown`](super::Runtime::shutdown). The tasks unwind on the calling thread.
    ///
    /// # Errors
    ///
    /// [`Error::Abandoned`] names the tasks that did not end.
    pub fn shutdown(mut self) -> Result<(), Error> {
        self.stop()
    }

    fn stop(&mut self) -> Result<(), Error> {
        if let Some(worker) = self.worker.take() {
            worker.rise();
            self.handle.shared.close();
            worker.work();
        }
        super::verdict(&self.handle.shared)
    }
}

impl Drop for HostedRuntime {
    fn drop(&mut self) {
        super::report(self.stop());
    }
}

impl fmt::Debug for HostedRuntime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostedRuntime").finish_non_exhaustive()
    }
}
