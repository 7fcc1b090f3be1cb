//! Coroutines on the calling thread, and on the pinned workers of hybrid-threads.

use std::sync::Arc;

#[cfg(not(loom))]
use hybrid_threads::JoinHandle;
use hybrid_threads::{Runtime, task};
#[cfg(loom)]
use loom::thread::JoinHandle;

use super::fiber::Fibers;
use super::kernel::Kernel;
use super::sealed::{Nature, Sealed};
use super::worker::Worker;
use super::{Backend, Engine};

/// Each process is a coroutine, on one kernel thread for each core.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hybrid;

impl Backend for Hybrid {}

impl Sealed for Hybrid {
    fn nature(&self) -> Nature {
        Nature {
            parallel: true,
            moves_freely: false,
            start,
        }
    }
}

/// The runtime lasts as long as the simulation, so a process that is tied to a worker finds its
/// thread in each run.
struct Crew {
    kernel: Arc<Kernel>,
    first: Worker<Fibers>,
    others: Vec<JoinHandle<()>>,
    _runtime: Option<Runtime>,
}

#[cfg(not(loom))]
pub(super) fn start(kernel: &Arc<Kernel>) -> Result<Box<dyn Engine>, String> {
    let others = kernel.team.workers() - 1;
    let runtime = (others > 0).then(|| runtime(others, kernel));
    let runtime = runtime.transpose().map_err(|error| error.to_string())?;
    let mut workers = Worker::all(kernel, || Fibers::new(kernel));
    let first = workers.next().expect("there is a worker");
    let spawn = |(mut worker, runtime): (Worker<Fibers>, &Runtime)| {
        let task = task::Builder::new().worker(worker.id().index() - 1);
        task.spawn_on(runtime.handle(), move || worker.work())
    };
    Ok(Box::new(Crew {
        kernel: Arc::clone(kernel),
        first,
        others: workers.zip(runtime.iter().cycle()).map(spawn).collect(),
        _runtime: runtime,
    }))
}

/// The same workers, on loom's threads.
#[cfg(loom)]
pub(super) fn start(kernel: &Arc<Kernel>) -> Result<Box<dyn Engine>, String> {
    let mut workers = Worker::all(kernel, || Fibers::new(kernel));
    let spawn = |mut worker: Worker<Fibers>| loom::thread::spawn(move || worker.work());
    Ok(Box::new(Crew {
        kernel: Arc::clone(kernel),
        first: workers.next().expect("there is a worker"),
        others: workers.map(spawn).collect(),
        _runtime: None,
    }))
}

/// The calling thread is the first worker, and keeps its own affinity. The others are pinned to the
/// cores that it is not on. If cores are left over, the system chooses better among them.
fn runtime(workers: usize, kernel: &Kernel) -> Result<Runtime, hybrid_threads::Error> {
    let builder = || Runtime::builder().workers(workers);
    let mut cores = other_cores();
    cores.retain(|_| kernel.settings.is_pinned);
    if cores.len() == workers
        && let Ok(pinned) = builder().cores(cores.clone()).build()
    {
        #[cfg(target_os = "linux")]
        kernel.team.before_split(move_caller_from(cores));
        return Ok(pinned);
    }
    builder().unpinned().build()
}

/// What moves the calling thread off `cores`, and leaves its affinity as it was. The system often
/// wakes that thread on a core whose worker sleeps, and takes long to part the two.
#[cfg(target_os = "linux")]
fn move_caller_from(cores: Vec<usize>) -> impl Fn() + Send + Sync {
    use rustix::thread::{gettid, sched_getaffinity, sched_setaffinity};
    let caller = Some(gettid());
    move || {
        if let Ok(allowed) = sched_getaffinity(caller) {
            let mut free = allowed;
            cores.iter().for_each(|&core| free.unset(core));
            if sched_setaffinity(caller, &free).is_ok() {
                _ = sched_setaffinity(caller, &allowed);
            }
        }
    }
}

#[cfg(target_os = "linux")]
fn other_cores() -> Vec<usize> {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu};
    let (allowed, own) = (sched_getaffinity(None).unwrap_or_default(), sched_getcpu());
    let is_other = |&core: &usize| core != own && allowed.is_set(core);
    (0..CpuSet::MAX_CPU).filter(is_other).collect()
}

#[cfg(not(target_os = "linux"))]
fn other_cores() -> Vec<usize> {
    Vec::new()
}

impl Engine for Crew {
    fn run(&mut self) {
        self.first.work();
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.kernel.team.dismiss();
        self.others.drain(..).for_each(|worker| _ = worker.join());
    }
}
