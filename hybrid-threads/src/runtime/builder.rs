//! The settings of a runtime.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{HostedRuntime, Runtime};
use crate::cores::Allowance;
use crate::error::MAX_WORKERS;
use crate::scheduler::Settings;
use crate::{DEFAULT_STACK_SIZE, Error, home, stack};

pub(super) type Hook = Arc<dyn Fn(usize) + Send + Sync>;

#[derive(Clone, Debug)]
pub(super) enum Pinning {
    /// To a share of the allowed cores, if the system agrees.
    Allowed,
    Cores(Vec<usize>),
    Off,
}

/// The settings of a [`Runtime`] or a [`HostedRuntime`].
#[derive(Clone)]
#[must_use]
pub struct Builder {
    workers: Option<usize>,
    stack_size: usize,
    shutdown_grace: Duration,
    travelling_homes: bool,
    pub(super) pinning: Pinning,
    pub(super) on_start: Option<Hook>,
    pub(super) on_stop: Option<Hook>,
}

impl Builder {
    pub(super) fn new() -> Self {
        Self {
            workers: None,
            stack_size: DEFAULT_STACK_SIZE,
            shutdown_grace: Duration::from_secs(5),
            travelling_homes: false,
            pinning: Pinning::Allowed,
            on_start: None,
            on_stop: None,
        }
    }

    /// Sets the number of workers, from 1 to 4096. The default is one for each of
    /// [`cores`](Self::cores), or else [`default_workers`](crate::default_workers).
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = Some(workers);
        self
    }

    /// Pins worker `i` to the `i`th of these cores, starting over if there are more workers.
    ///
    /// A refused pin is then an error. By default the workers split the allowed cores between
    /// them, and run unpinned if the system refuses.
    pub fn cores(mut self, cores: impl IntoIterator<Item = usize>) -> Self {
        self.pinning = Pinning::Cores(cores.into_iter().collect());
        self
    }

    /// Lets every worker run on all allowed cores. It replaces [`cores`](Self::cores).
    pub fn unpinned(mut self) -> Self {
        self.pinning = Pinning::Off;
        self
    }

    /// Lets a started task be stolen together with its [home](crate::home): its thread-locals,
    /// its `thread::current()` and the tasks that share them. Tasks that talk then come together on
    /// one worker, and tasks that compute spread out.
    ///
    /// Each task has a home to itself until there are eight for each worker. A home costs a parked
    /// thread. What the kernel keeps for a thread, such as `gettid` and the signal mask, does not
    /// travel: give a task that needs it a [`worker`](crate::task::Builder::worker). With one
    /// worker, or where [the machine cannot](home::can_travel), homes stay fixed, and
    /// [`Handle::homes_travel`](crate::Handle::homes_travel) says so.
    ///
    /// ```
    /// let runtime = hybrid_threads::Runtime::builder().travelling_homes().build()?;
    /// let task = runtime.spawn(|| {
    ///     let before = std::thread::current().id();
    ///     hybrid_threads::yield_now();
    ///     before == std::thread::current().id()
    /// });
    /// assert!(task.join()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn travelling_homes(mut self) -> Self {
        self.travelling_homes = true;
        self
    }

    /// Sets the stack size of tasks, from 16 KiB to 1 GiB. The default is [`DEFAULT_STACK_SIZE`].
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.stack_size = bytes;
        self
    }

    /// Sets how long a shutdown waits while no task ends, before it abandons the rest. The default
    /// is five seconds.
    pub fn shutdown_grace(mut self, grace: Duration) -> Self {
        self.shutdown_grace = grace;
        self
    }

    /// Runs `hook` on each worker's thread, with its index, before [`build`](Self::build) returns.
    ///
    /// Both hooks have the worker's own thread-locals, which travelling homes do not share. What
    /// they ask of the kernel, such as a priority, holds for every task while it runs there.
    pub fn on_thread_start(mut self, hook: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.on_start = Some(Arc::new(hook));
        self
    }

    /// Runs `hook` on the thread of each worker that started well, after its last task.
    pub fn on_thread_stop(mut self, hook: impl Fn(usize) + Send + Sync + 'static) -> Self {
        self.on_stop = Some(Arc::new(hook));
        self
    }

    /// Starts the workers.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, or a worker cannot be started.
    pub fn build(self) -> Result<Runtime, Error> {
        let allowance = Allowance::current();
        let workers = match &self.pinning {
            Pinning::Cores(cores) if cores.is_empty() => return Err(Error::NoCores),
            Pinning::Cores(cores) => self.workers.unwrap_or(cores.len()),
            _ => self.workers.unwrap_or(allowance.parallelism()),
        };
        if !(1..=MAX_WORKERS).contains(&workers) {
            return Err(Error::Workers(workers));
        }
        let settings = Settings {
            may_spin: workers <= allowance.parallelism(),
            homes_travel: self.travelling_homes && workers > 1 && home::can_travel(),
            ..self.settings()?
        };
        Runtime::start(&self, &allowance, workers, settings)
    }

    /// Makes a runtime with no threads, which the caller's loop drives. Of the settings, only the
    /// stack size and the shutdown's grace apply.
    ///
    /// `wake` asks that loop for another [`turn`](HostedRuntime::turn). Any thread may call it,
    /// and it should return quickly.
    ///
    /// # Errors
    ///
    /// If the stack size is out of range.
    pub fn build_hosted(
        self,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Result<HostedRuntime, Error> {
        Ok(HostedRuntime::new(Settings {
            wake_host: Some(Box::new(wake)),
            ..self.settings()?
        }))
    }

    fn settings(&self) -> Result<Settings, Error> {
        stack::check_size(self.stack_size)?;
        Ok(Settings {
            stack_size: self.stack_size,
            shutdown_grace: self.shutdown_grace,
            may_spin: false,
            homes_travel: false,
            wake_host: None,
        })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("workers", &self.workers)
            .field("stack_size", &self.stack_size)
            .field("travelling_homes", &self.travelling_homes)
            .field("pinning", &self.pinning)
            .finish_non_exhaustive()
    }
}
