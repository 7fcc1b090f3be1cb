//! What all threads see of a runtime, and the ways to hand it work.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{iter, panic};

use crossbeam_deque::{Injector, Steal, Stealer};
use crossbeam_utils::CachePadded;

use super::closing::Closing;
use super::homes::Homes;
use super::inbox::{Call, Inbox};
use super::residents::Residents;
use super::timers::Timers;
use super::{Job, Queues, Runnable, context};
use crate::coroutine::PanicStore;
use crate::error::{Error, JoinError};
use crate::protocol::park::Parker;
use crate::protocol::sleep::Sleep;
use crate::shim::lock;

pub(crate) struct Settings {
    pub(crate) stack_size: usize,
    pub(crate) shutdown_grace: Duration,
    /// Whether each worker has a core, so that spinning takes time from no other.
    pub(crate) may_spin: bool,
    pub(crate) homes_travel: bool,
    /// Tells a host that its worker has work.
    pub(crate) wake_host: Option<Box<dyn Fn() + Send + Sync>>,
}

pub(crate) struct Shared {
    pub(super) settings: Settings,
    pub(super) ports: Box<[Arc<Port>]>,
    pub(super) sleep: CachePadded<Sleep>,
    /// Jobs from threads that are not workers.
    pub(super) injected: Injector<Job>,
    /// Migrating tasks that such threads have woken, and the keys of homes that they have.
    pub(super) woken: Injector<Runnable>,
    pub(super) homes: Homes,
    pub(super) closing: Closing,
    pub(super) panics: PanicStore,
    /// Gives broadcasts the same order on every worker.
    broadcast: Mutex<()>,
}

/// What other threads see of one worker.
pub(super) struct Port {
    pub(super) fresh: Stealer<Job>,
    pub(super) movable: Stealer<Runnable>,
    /// New tasks that a worker with more load would like this one to take.
    pub(super) offers: Injector<Runnable>,
    pub(super) inbox: CachePadded<Inbox>,
    pub(super) activity: CachePadded<Activity>,
    pub(super) parker: Parker,
    pub(super) timers: Timers,
    /// The timers of tasks that any worker may run, which others fire if this one does not.
    pub(super) movable_timers: Timers,
    pub(super) residents: Mutex<Residents>,
}

/// Written by the worker alone.
#[derive(Default)]
pub(super) struct Activity {
    pub(super) switches: AtomicU64,
    pub(super) steals: AtomicU64,
    pub(super) parks: AtomicU64,
    /// How many long-lived tasks have it as their home.
    pub(super) load: AtomicUsize,
    pub(super) busy: AtomicBool,
}

#[inline]
pub(super) fn count(counter: &AtomicU64) {
    counter.store(counter.load(Relaxed) + 1, Relaxed);
}

/// Repeats a steal until it is decided.
#[inline]
pub(super) fn retry<T>(steal: impl FnMut() -> Steal<T>) -> Option<T> {
    iter::repeat_with(steal)
        .find(|outcome| !outcome.is_retry())?
        .success()
}

impl Shared {
    pub(crate) fn new(settings: Settings, queues: &[Queues]) -> Self {
        let port = |queues: &Queues| Port {
            fresh: queues.fresh.stealer(),
            movable: queues.movable.stealer(),
            offers: Injector::new(),
            inbox: CachePadded::default(),
            activity: CachePadded::default(),
            parker: Parker::default(),
            timers: Timers::new(),
            movable_timers: Timers::new(),
            residents: Mutex::default(),
        };
        Self {
            homes: Homes::new(if settings.homes_travel {
                queues.len()
            } else {
                0
            }),
            settings,
            ports: queues.iter().map(port).map(Arc::new).collect(),
            sleep: CachePadded::new(Sleep::new(queues.len())),
            injected: Injector::new(),
            woken: Injector::new(),
            closing: Closing::default(),
            panics: PanicStore::default(),
            broadcast: Mutex::default(),
        }
    }

    pub(crate) fn workers(&self) -> usize {
        self.ports.len()
    }

    pub(crate) fn homes_travel(&self) -> bool {
        self.homes.travel()
    }

    pub(crate) fn counters(&self) -> Counters {
        let sum = |counter: fn(&Activity) -> &AtomicU64| {
            let counters = self.ports.iter().map(|port| counter(&port.activity));
            counters.map(|counter| counter.load(Relaxed)).sum()
        };
        Counters {
            switches: sum(|activity| &activity.switches),
            steals: sum(|activity| &activity.steals),
            parks: sum(|activity| &activity.parks),
        }
    }

    /// The jobs that wait to start, anywhere.
    pub(super) fn backlog(&self) -> usize {
        let queued = self.ports.iter().map(|port| port.fresh.len());
        queued.sum::<usize>() + self.injected.len()
    }

    pub(super) fn movable_timers(&self) -> impl Iterator<Item = &Timers> {
        self.ports.iter().map(|port| &port.movable_timers)
    }

    #[inline]
    pub(super) fn unpark(&self, worker: Option<usize>) {
        if let Some(worker) = worker {
            self.ring(worker);
        }
    }

    #[cold]
    fn ring(&self, worker: usize) {
        self.ports[worker].parker.unpark();
        if let Some(wake_host) = &self.settings.wake_host {
            // Our callers can neither switch nor unwind. The panic hook has reported a panic.
            let wake_host = panic::AssertUnwindSafe(wake_host);
            drop(context::enter(None, || panic::catch_unwind(wake_host)));
        }
    }

    #[inline]
    pub(super) fn publish(&self) {
        self.unpark(self.sleep.published());
    }

    #[inline]
    pub(super) fn publish_lazily(&self) {
        self.unpark(self.sleep.published_lazily());
    }

    #[inline]
    pub(super) fn publish_for(&self, worker: usize) {
        self.unpark(self.sleep.published_for(worker).then_some(worker));
    }

    pub(super) fn inject(&self, job: Job) {
        self.injected.push(job);
        self.publish();
        self.reject_if_ended();
    }

    /// Queues a task that another thread has woken, and that first suspended on `origin`.
    pub(super) fn inject_woken(&self, task: Runnable, origin: usize) {
        match task.home() {
            None if task.options.migrating => self.inject_movable(task),
            None => self.send_to(origin, task),
            Some(home) => {
                if let Some(key) = self.homes.get(home).handover.send(task) {
                    self.inject_movable(key);
                }
            }
        }
    }

    pub(super) fn inject_movable(&self, task: Runnable) {
        self.woken.push(task);
        self.publish();
    }

    #[inline(never)]
    pub(super) fn send_to(&self, worker: usize, task: Runnable) {
        // If the worker has ended, it has abandoned the task.
        if self.ports[worker].inbox.send(task).is_ok() {
            self.publish_for(worker);
        }
    }

    /// Queues a new task at one worker, from which it cannot be stolen.
    pub(crate) fn place(&self, worker: usize, task: Runnable) {
        let Some(port) = self.ports.get(worker) else {
            return task.reject(JoinError::NotStarted(Error::NoSuchWorker(worker)));
        };
        match port.inbox.send(task) {
            Ok(()) => self.publish_for(worker),
            Err(task) => task.reject(JoinError::Cancelled),
        }
    }

    /// Sends each worker a call.
    pub(crate) fn call_all(&self, mut call: impl FnMut() -> Call) {
        let order = lock(&self.broadcast);
        self.ports
            .iter()
            .for_each(|port| port.inbox.send_call(call()));
        drop(order);
        (0..self.workers()).for_each(|worker| self.publish_for(worker));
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
