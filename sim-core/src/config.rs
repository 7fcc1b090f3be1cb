//! How a simulation is run.

use std::sync::Arc;

use crate::backend::kernel::{Kernel, Settings};
use crate::backend::{Backend, Hybrid};
use crate::team::Setup;
use crate::{Time, ps};

const MOST_WORKERS: usize = 1024;

/// Which processes may run at once. A race-free model gives one result under all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheduler {
    /// One process at a time.
    Sequential,
    /// The processes of one delta cycle.
    Synchronous,
    /// Any processes, each at its own stamp.
    OutOfOrder,
}

/// The settings of a [`Simulation`](crate::Simulation). A bad one is reported when it is run.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    pub(crate) backend: Arc<dyn Backend>,
    pub(crate) scheduler: Option<Scheduler>,
    pub(crate) workers: Option<usize>,
    pub(crate) stack_size: usize,
    pub(crate) resolution: Time,
    pub(crate) seed: u64,
    pub(crate) predict: usize,
    pub(crate) uses_tables: bool,
    has_fixed_homes: bool,
    is_pinned: bool,
    shuffle: Option<u64>,
}

impl Config {
    /// The [`Hybrid`] backend, out of order, on every allowed core, with ticks of 1 ps.
    pub fn new() -> Self {
        Self {
            backend: Arc::new(Hybrid),
            scheduler: None,
            workers: None,
            stack_size: hybrid_threads::DEFAULT_STACK_SIZE,
            resolution: ps(1),
            seed: 0,
            predict: usize::MAX,
            uses_tables: true,
            has_fixed_homes: false,
            is_pinned: true,
            shuffle: None,
        }
    }

    /// Sets what a process is.
    pub fn backend(mut self, backend: impl Backend) -> Self {
        self.backend = Arc::new(backend);
        self
    }

    /// Sets the scheduler. The default is out of order, and sequential on
    /// [`Quick`](crate::backend::Quick).
    pub fn scheduler(mut self, scheduler: Scheduler) -> Self {
        self.scheduler = Some(scheduler);
        self
    }

    /// Sets how many processes may compute at once, from 1 to 1024. The default is the number of
    /// allowed cores. The sequential scheduler uses one worker whatever is set.
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = Some(workers);
        self
    }

    /// Sets each process's stack size, from 16 KiB to 1 GiB. The default is 256 KiB, of which
    /// only the pages in use take memory.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.stack_size = bytes;
        self
    }

    /// Sets the length of a tick, from 1 fs to 5 hours.
    pub fn resolution(mut self, tick: Time) -> Self {
        self.resolution = tick;
        self
    }

    /// Sets the seed of the processes' [random streams](crate::Context::random). The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Sets how many segments beyond its current one the out-of-order scheduler looks into a
    /// process's [tables](crate::analysis). The default is all. It never changes a result.
    pub fn predict(mut self, steps: usize) -> Self {
        self.predict = steps;
        self
    }

    /// Keeps each process of the [`Hybrid`] backend on the kernel thread that starts it.
    ///
    /// By default a process may move to another kernel thread, together with its thread-locals and
    /// its `thread::current()`. That shows only to code that asks the system for its thread, as
    /// `gettid`, a signal mask or a graphics context does. With fixed homes, a model whose steps are
    /// short may be much slower than on one worker.
    pub fn fixed_homes(mut self) -> Self {
        self.has_fixed_homes = true;
        self
    }

    /// Lets the workers of the [`Hybrid`] backend run on any allowed core. By default each is
    /// pinned, except the thread that calls [`run`](crate::Simulation::run). A thread or program that
    /// a process starts inherits the pin: see [`with_all_cores`](crate::with_all_cores).
    pub fn unpinned(mut self) -> Self {
        self.is_pinned = false;
        self
    }

    /// For tests of the kernel: has the workers split, merge and trade processes at random moments.
    /// `HYBRIDSIM_SHUFFLE=SEED` in the environment does the same.
    ///
    /// Neither is public API, and any release may change them.
    #[doc(hidden)]
    pub fn shuffle(mut self, seed: u64) -> Self {
        self.shuffle = Some(seed);
        self
    }

    pub(crate) fn kernel(&self) -> Arc<Kernel> {
        let is_out_of_order = self.scheduler_in_force() == Scheduler::OutOfOrder;
        let from_environment = || std::env::var("HYBRIDSIM_SHUFFLE").ok()?.parse().ok();
        let tick = self.resolution.as_resolution().unwrap_or(1);
        let setup = Setup {
            tick,
            workers: self.workers_in_force(),
            is_out_of_order,
            shuffle: self.shuffle.or_else(from_environment),
        };
        let settings = Settings {
            tick,
            seed: self.seed,
            stack_size: self.stack_size,
            predict: (is_out_of_order && self.uses_tables).then_some(self.predict),
            moves_freely: self.backend.moves_freely(),
            has_fixed_homes: self.has_fixed_homes,
            is_pinned: self.is_pinned,
        };
        Kernel::new(&setup, settings)
    }

    pub(crate) fn scheduler_in_force(&self) -> Scheduler {
        self.scheduler.unwrap_or(match self.backend.is_parallel() {
            true => Scheduler::OutOfOrder,
            false => Scheduler::Sequential,
        })
    }

    pub(crate) fn workers_in_force(&self) -> usize {
        if !self.backend.is_parallel() || self.scheduler_in_force() == Scheduler::Sequential {
            return 1;
        }
        self.workers
            .unwrap_or_else(hybrid_threads::default_workers)
            .clamp(1, MOST_WORKERS)
    }

    /// What is wrong with these settings.
    pub(crate) fn fault(&self) -> Option<String> {
        let workers = self.workers.unwrap_or(1);
        Some(if !(1..=MOST_WORKERS).contains(&workers) {
            format!("a simulation needs from 1 to {MOST_WORKERS} workers, not {workers}")
        } else if workers > 1 && !self.backend.is_parallel() {
            format!(
                "the {:?} backend runs on one thread, so it cannot have {workers} workers",
                self.backend
            )
        } else if !(16 << 10..=1 << 30).contains(&self.stack_size) {
            format!(
                "a stack size must be from 16 KiB to 1 GiB, not {} bytes",
                self.stack_size
            )
        } else if self.resolution.as_resolution().is_none() {
            format!(
                "a resolution must be from 1 fs to 5 hours, not {}",
                self.resolution
            )
        } else {
            return None;
        })
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}
