//! Reaching a runtime from any thread.

use std::fmt;
use std::sync::Arc;

use crate::scheduler::Shared;
use crate::scheduler::context::with_task;
use crate::{JoinHandle, task};

/// Spawns on a runtime from any thread. It does not keep the runtime from shutting down.
#[derive(Clone)]
pub struct Handle {
    pub(crate) shared: Arc<Shared>,
}

impl Handle {
    /// The calling task's runtime, or `None` on a plain thread.
    pub fn current() -> Option<Self> {
        let shared = with_task(|task| Some(task?.runtime()))?;
        Some(Self { shared })
    }

    /// Starts a homed task. If the runtime has shut down, the task is cancelled.
    #[inline]
    pub fn spawn<F, T>(&self, work: F) -> JoinHandle<T>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        task::Builder::new().spawn_on(self, work)
    }

    /// The number of workers.
    pub fn workers(&self) -> usize {
        self.shared.workers()
    }

    /// What the workers have done so far.
    pub fn counters(&self) -> Counters {
        self.shared.counters()
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle")
            .field("workers", &self.workers())
            .finish_non_exhaustive()
    }
}

/// Totals over all workers since the runtime was built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// How often a worker started or resumed a task.
    pub switches: u64,
    /// How often a worker took work from another.
    pub steals: u64,
    /// How often a worker went to sleep.
    pub parks: u64,
}
