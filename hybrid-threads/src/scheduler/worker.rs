//! One worker's own state, and its main loop.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crossbeam_deque::Worker as Deque;

use super::closing::Shutdown;
use super::homes::HomeId;
use super::offers::Offers;
use super::pick::Turns;
use super::raw::{Origin, TaskRef};
use super::restraint::Restraint;
use super::shared::Port;
use super::stacks::Stacks;
use super::travel::Visit;
use super::{Job, Runnable, Shared, context};
use crate::stack;

/// How long a hosted worker goes on before it gives the host's loop its thread back.
const TURN: Duration = Duration::from_millis(1);

/// A worker's queues that others steal from.
pub(crate) struct Queues {
    /// Newest first, which keeps a tree of tasks narrow.
    pub(super) fresh: Deque<Job>,
    /// Ready migrating tasks and the keys of travelling homes, oldest first.
    pub(super) movable: Deque<Runnable>,
}

impl Queues {
    pub(crate) fn new() -> Self {
        Self {
            fresh: Deque::new_lifo(),
            movable: Deque::new_fifo(),
        }
    }
}

pub(crate) struct Worker {
    pub(super) index: usize,
    pub(super) shared: Arc<Shared>,
    port: Arc<Port>,
    pub(super) origin: Arc<Origin>,
    pub(super) queues: Queues,
    /// Ready tasks whose home is this worker, oldest first.
    pub(super) ready: RefCell<VecDeque<Runnable>>,
    /// The task that runs now, or null.
    pub(super) running: Cell<*const TaskRef>,
    pub(super) stacks: RefCell<Stacks>,
    pub(super) turns: Turns,
    pub(super) offers: Offers,
    pub(super) shutdown: Shutdown,
    pub(super) visit: Visit,
    pub(super) restraint: Restraint,
}

impl Worker {
    pub(crate) fn new(shared: Arc<Shared>, index: usize, queues: Queues) -> Self {
        stack::prepare_thread();
        Self {
            index,
            queues,
            ready: RefCell::default(),
            running: Cell::new(ptr::null()),
            stacks: RefCell::new(Stacks::new(shared.settings.stack_size)),
            turns: Turns::new(),
            offers: Offers::default(),
            shutdown: Shutdown::default(),
            visit: Visit::default(),
            restraint: Restraint::default(),
            port: Arc::clone(&shared.ports[index]),
            origin: Arc::new(Origin {
                shared: Arc::clone(&shared),
                worker: index,
            }),
            shared,
        }
    }

    #[inline]
    pub(super) fn shared(&self) -> &Shared {
        &self.shared
    }

    #[inline]
    pub(super) fn port(&self) -> &Port {
        &self.port
    }

    #[inline]
    pub(super) fn push_fresh(&self, job: Job) {
        self.queues.fresh.push(job);
        self.shared().publish();
    }

    #[inline]
    pub(super) fn push_ready(&self, task: Runnable) {
        self.ready.borrow_mut().push_back(task);
    }

    #[inline]
    pub(super) fn push_key(&self, key: Runnable) {
        self.queues.movable.push(key);
        // Whether to steal homes is for a watcher to judge, in its own time.
        self.shared().publish_lazily();
    }

    #[inline]
    pub(super) fn push_migrating(&self, task: Runnable) {
        let is_alone = self.queues.movable.is_empty();
        self.queues.movable.push(task);
        if is_alone {
            self.shared().publish_lazily();
        } else {
            self.shared().publish();
        }
    }

    /// Queues a task that this worker has woken, and that first suspended on `origin`.
    #[inline(always)]
    pub(super) fn push_woken(&self, task: Runnable, origin: usize) {
        self.visit.has_woken.set(true);
        match task.home() {
            None if task.options.migrating => self.push_migrating(task),
            None if origin == self.index => self.push_ready(task),
            None => self.shared().send_to(origin, task),
            home if home == self.visit.home.get() => self.visit.push(task),
            Some(home) => self.send_home(home, task),
        }
    }

    #[inline(never)]
    fn send_home(&self, home: HomeId, task: Runnable) {
        if let Some(key) = self.shared().homes.get(home).handover.send(task) {
            self.push_key(key);
        }
    }

    /// Works until the runtime shuts down. False if it leaves tasks on this thread for good.
    pub(crate) fn work(&self) -> bool {
        self.as_this_worker(|| {
            self.port().activity.busy.store(true, Relaxed);
            if self.shared().homes.travel() {
                return context::travel(self);
            }
            while !self.shutdown.is_over() {
                if let Some(task) = self.pick::<false>().or_else(|| self.search()) {
                    self.execute::<false>(task);
                }
            }
        });
        self.leave()
    }

    /// Readies a hosted worker, which counts as asleep between turns.
    pub(crate) fn rest(&self) -> bool {
        self.shared().sleep.start_searching();
        (self.shared().sleep).lie_down(self.index, false, || self.sees_work(true))
    }

    /// The reverse of [`Self::rest`].
    pub(crate) fn rise(&self) {
        self.shared().sleep.get_up(self.index);
        self.shared().sleep.stop_searching(|| false);
    }

    /// Works for a short while, and says how long the host may wait before the next turn.
    pub(crate) fn turn(&self) -> Option<Duration> {
        assert!(
            self.running.get().is_null(),
            "a task cannot turn its own runtime"
        );
        self.rise();
        let start = Instant::now();
        self.as_this_worker(|| {
            self.fire_timers(start);
            while let Some(task) = self.pick::<false>() {
                self.execute::<false>(task);
                if self.turns.last_look() > start + TURN {
                    break;
                }
            }
        });
        if !self.rest() {
            return Some(Duration::ZERO);
        }
        let deadline = self.next_deadline()?;
        Some(deadline.saturating_duration_since(Instant::now()))
    }

    /// A host may get here while it unwinds, which is no concern of the tasks.
    fn as_this_worker(&self, work: impl FnOnce()) {
        let panics = self.shared().panics.set_aside();
        context::enter(Some(self), work);
        self.shared().panics.restore(panics);
    }
}
