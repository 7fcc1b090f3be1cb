//! Reaching a runtime from any thread.

use std::fmt;
use std::sync::Arc;

use crate::scheduler::context::with_task;
use crate::scheduler::{Counters, Shared};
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

    /// Whether started tasks move with their homes: the runtime was built with
    /// [`travelling_homes`](crate::Builder::travelling_homes), has several workers, and
    /// [the machine allows it](crate::home::can_travel).
    pub fn homes_travel(&self) -> bool {
        self.shared.homes_travel()
    }

    /// What the workers have done so far.
    pub fn counters(&self) -> Counters {
        self.shared.counters()
    }
}

/// Handles are equal if they reach the same runtime.
impl PartialEq for Handle {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl Eq for Handle {}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Handle")
            .field("workers", &self.workers())
            .finish_non_exhaustive()
    }
}
