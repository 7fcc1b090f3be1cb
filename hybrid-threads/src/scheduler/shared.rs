//! What all threads see of a runtime, and the ways to hand it work.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{iter, panic};

use crossbeam_deque::{Injector, Steal, Stealer};
use crossbeam_utils::CachePadded;

use super::closing::Closing;
use super::inbox::{Call, Inbox};
use super::residents::Residents;
use super::timers::Timers;
use super::{Job, Queues, Runnable, context};
use crate::coroutine::PanicStore;
use crate::protocol::park::Parker;
use crate::protocol::sleep::Sleep;
use crate::shim::lock;
use crate::{Counters, Error, JoinError};

pub(crate) struct Settings {
    pub(crate) stack_size: usize,
    pub(crate) shutdown_grace: Duration,
    /// Whether each worker has a core, so that spinning takes time from no other.
    pub(crate) may_spin: bool,
    /// Tells a host that its worker has work.
    pub(crate) wake_host: Option<Box<dyn Fn() + Send + Sync>>,
}

pub(crate) struct Shared {
    pub(super) settings: Settings,
    pub(super) ports: Box<[Arc<Port>]>,
    pub(super) sleep: CachePadded<Sleep>,
    /// Jobs from threads that are not workers.
    pub(super) injected: Injector<Job>,
    /// Migrating tasks that such threads have woken.
    pub(super) woken: Injector<Runnable>,
    /// The timers of migrating tasks, which any worker fires.
    pub(super) roaming_timers: CachePadded<Timers>,
    pub(super) closing: Closing,
    pub(super) panics: PanicStore,
    /// Gives broadcasts the same order on every worker.
    broadcast: Mutex<()>,
}

/// What other threads see of one worker.
pub(super) struct Port {
    pub(super) fresh: Stealer<Job>,
    pub(super) roaming: Stealer<Runnable>,
    /// New tasks that a worker with more load would like this one to take.
    pub(super) offers: Injector<Runnable>,
    pub(super) inbox: CachePadded<Inbox>,
    pub(super) activity: CachePadded<Activity>,
    pub(super) parker: Parker,
    pub(super) timers: Timers,
    pub(super) residents: Mutex<Residents>,
}

/// Written by the worker alone.
#[derive(Default)]
pub(super) struct Activity {
    pub(super) switches: AtomicU64,
    pub(super) steals: AtomicU64,
    pub(super) parks: AtomicU64,
    /// How many long-lived homed tasks it has.
    pub(super) load: AtomicUsize,
    pub(super) busy: AtomicBool,
}

#[inline]
pub(super) fn count(counter: &AtomicU64) {
    counter.store(counter.load(Relaxed) + 1, Relaxed);
}

/// Repeats a steal until it is decided.
#[inline]
pub(super) fn settle<T>(steal: impl FnMut() -> Steal<T>) -> Option<T> {
    iter::repeat_with(steal)
        .find(|outcome| !outcome.is_retry())?
        .success()
}

impl Shared {
    pub(crate) fn new(settings: Settings, queues: &[Queues]) -> Self {
        let port = |queues: &Queues| Port {
            fresh: queues.fresh.stealer(),
            roaming: queues.roaming.stealer(),
            offers: Injector::new(),
            inbox: CachePadded::default(),
            activity: CachePadded::default(),
            parker: Parker::default(),
            timers: Timers::default(),
            residents: Mutex::default(),
        };
        Self {
            settings,
            ports: queues.iter().map(port).map(Arc::new).collect(),
            sleep: CachePadded::new(Sleep::new(queues.len())),
            injected: Injector::new(),
            woken: Injector::new(),
            roaming_timers: CachePadded::default(),
            closing: Closing::default(),
            panics: PanicStore::default(),
            broadcast: Mutex::default(),
        }
    }

    pub(crate) fn workers(&self) -> usize {
        self.ports.len()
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

    pub(super) fn timers(&self, worker: Option<usize>) -> &Timers {
        worker.map_or(&self.roaming_timers, |worker| &self.ports[worker].timers)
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

    pub(super) fn inject_woken(&self, task: Runnable) {
        self.woken.push(task);
        self.publish();
    }

    pub(super) fn send_home(&self, worker: usize, task: Runnable) {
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
