//! A runtime with no threads of its own.

use std::ffi::c_void;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, process};

use super::Handle;
use crate::os::thread::{KernelThread, before_thread_locals_die};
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
    /// [`Error::Abandoned`] names the tasks that did not end. Such a task may have lent out one
    /// of this thread's thread-locals for good, so the process aborts if the thread ends afterwards,
    /// unless it is the main thread.
    pub fn shutdown(mut self) -> Result<(), Error> {
        self.stop().inspect_err(|_| forbid_thread_exit())
    }

    /// As [`shutdown`](Self::shutdown), but the thread may end.
    ///
    /// This is no public API: it is for hybrid-threads-c, and any release may change it.
    ///
    /// # Safety
    ///
    /// Nothing that an abandoned task has lent out is used after this thread has ended.
    #[doc(hidden)]
    #[allow(unsafe_code)]
    pub unsafe fn shutdown_unguarded(mut self) -> Result<(), Error> {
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

/// A worker's thread parks for ever in this case, which would hang whoever joins a host's. The main
/// thread ends only with the process.
fn forbid_thread_exit() {
    extern "C" fn abort(_: *mut c_void) {
        if !KernelThread::current().is_main() {
            super::report(Err(
                "a thread ended under a task that its hosted runtime abandoned",
            ));
            process::abort();
        }
    }
    before_thread_locals_die(abort);
}

impl Drop for HostedRuntime {
    fn drop(&mut self) {
        super::report(self.stop().inspect_err(|_| forbid_thread_exit()));
    }
}

impl fmt::Debug for HostedRuntime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostedRuntime").finish_non_exhaustive()
    }
}
