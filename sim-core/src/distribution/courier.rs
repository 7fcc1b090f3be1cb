//! Moves records, log lines and standings between the running kernel and the other hosts.
//!
//! Workers do this themselves, when a batch is full and when they run out of work, because handing
//! it to another thread would cost more than doing it. A thread of the courier's own does it when
//! they have not for a [`TICK`], and listens while they sleep.
//!
//! The race would be records left behind by a worker that finds an exchange under way, which may
//! have collected already. That worker rings, and the courier's thread makes another.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};
use std::{mem, thread};

use super::exchange::Exchange;
use super::link::{Lateness, Link};
use super::mesh::HEARTBEAT;
use super::message::Message;
use super::summary::{self, Summary};
use super::{Exit, Session, Timing};
use crate::Simulation;
use crate::backend::kernel::Kernel;
use crate::shard::ids::ObjectId;
use crate::simulation::Hosts;
use crate::sync::lock;
use crate::team::bell::Bell;
use crate::team::remote;

/// The longest that a record waits for its batch to fill.
const TICK: Duration = Duration::from_millis(1);

/// How long the last worker watches the network itself before it sleeps.
const PATIENCE: Duration = Duration::from_millis(1);

/// How long any other worker stays awake.
const SHORT_PATIENCE: Duration = Duration::from_micros(60);

pub(crate) struct Courier {
    session: Arc<Session>,
    kernel: Weak<Kernel>,
    exchange: Mutex<Exchange>,
    /// The thread of the courier, and what it needs.
    me: Weak<Self>,
    thread: Mutex<Option<thread::JoinHandle<()>>>,
    /// A worker has made an exchange since that thread last looked.
    is_fresh: AtomicBool,
    /// The workers that wait and do not watch the network.
    waiting: AtomicUsize,
    /// The last worker has gone to sleep, and none has woken since.
    is_asleep: AtomicBool,
    is_over: AtomicBool,
}

impl Courier {
    pub(super) fn new(
        session: &Arc<Session>,
        kernel: &Arc<Kernel>,
        links: HashMap<ObjectId, Box<dyn Link>>,
        timing: Timing,
    ) -> Arc<Self> {
        Arc::new_cyclic(|me| Self {
            session: Arc::clone(session),
            kernel: Arc::downgrade(kernel),
            exchange: Mutex::new(Exchange::new(Arc::clone(session), links, timing)),
            me: me.clone(),
            thread: Mutex::default(),
            is_fresh: AtomicBool::new(false),
            waiting: AtomicUsize::new(0),
            is_asleep: AtomicBool::new(false),
            is_over: AtomicBool::new(false),
        })
    }

    /// After the run, on host 0: the records of all hosts.
    pub(crate) fn lateness(&self) -> Lateness {
        lock(&self.exchange).lateness
    }

    fn make(&self, exchange: &mut Exchange) {
        let Some(kernel) = self
            .kernel
            .upgrade()
            .filter(|_| !self.is_over.load(Relaxed))
        else {
            return;
        };
        let made = panic::catch_unwind(AssertUnwindSafe(|| exchange.make(&kernel)));
        let name = &self.session.names[self.session.rank];
        match made.unwrap_or_else(|_| {
            Err(Exit::failure(format_args!(
                "{name} panicked over an item of a link"
            )))
        }) {
            Ok(is_over) => self.is_over.store(is_over, Relaxed),
            Err(exit) => {
                self.is_over.store(true, Relaxed);
                self.session.fail(exit);
            }
        }
    }

    fn serve(&self) {
        while !self.is_over.load(Relaxed) {
            let mut post = self.session.post();
            let is_asleep = self.is_asleep.load(Relaxed);
            let is_due = if post.is_over() {
                return;
            } else if post.has_traffic() {
                drop(post);
                true
            } else if self.waiting.load(Relaxed) > 0 || post.has_backlog() {
                post.exchange(if is_asleep { HEARTBEAT } else { TICK }, false);
                drop(post);
                true
            } else {
                drop(post);
                self.session.bell.nap(TICK) | !self.is_fresh.swap(false, Relaxed)
            };
            if is_due {
                self.make(&mut lock(&self.exchange));
            }
        }
    }

    /// Waits for a worker's bell, while the courier's thread listens.
    fn rest(&self, bell: &Bell, patience: Duration) {
        self.waiting.fetch_add(1, Relaxed);
        bell.wait(patience);
        self.waiting.fetch_sub(1, Relaxed);
        if self.is_asleep.swap(false, Relaxed) {
            self.session.bell.ring();
        }
    }

    /// Whether anything has come.
    fn poll(&self) -> bool {
        self.is_fresh.store(true, Relaxed);
        self.session.try_post().is_some_and(|mut post| {
            post.exchange(Duration::ZERO, true);
            post.has_traffic()
        })
    }
}

impl remote::Courier for Courier {
    fn exchange(&self) {
        match self.exchange.try_lock() {
            Ok(mut exchange) => {
                self.is_fresh.store(true, Relaxed);
                self.make(&mut exchange);
            }
            Err(_) => self.session.bell.ring(),
        }
    }

    fn wait(&self, bell: &Bell, is_last: bool) {
        if !is_last {
            return self.rest(bell, SHORT_PATIENCE);
        }
        self.exchange();
        let start = Instant::now();
        while !bell.is_rung() && start.elapsed() < PATIENCE {
            if self.poll() {
                self.exchange();
            } else {
                // The host that this one waits for may need this very core.
                thread::yield_now();
            }
        }
        if bell.is_rung() {
            return bell.wait(Duration::ZERO);
        }
        self.is_asleep.store(true, Relaxed);
        self.session.bell.ring();
        self.rest(bell, Duration::ZERO);
    }
}

impl Hosts for Courier {
    fn begin(&self) {
        keep_freed_memory();
        let me = self.me.upgrade().expect("the kernel holds the courier");
        match thread::Builder::new()
            .name("courier".into())
            .spawn(move || me.serve())
        {
            Ok(thread) => *lock(&self.thread) = Some(thread),
            Err(error) => self.session.abandon(error.into()),
        }
    }

    fn conclude(&self, sim: &mut Simulation) {
        let session = &self.session;
        self.is_over.store(true, Relaxed);
        session.bell.ring();
        if let Some(thread) = mem::take(&mut *lock(&self.thread)) {
            // An exchange catches its own panics.
            let _ = thread.join();
        }
        let mut exchange = lock(&self.exchange);
        let ours = Summary::of(sim, &session.names[session.rank], exchange.lateness)
            .unwrap_or_else(|exit| session.abandon(exit));
        if session.rank != 0 {
            session
                .post()
                .with_mesh(|mesh, _| mesh.send(0, &Message::Summary(Box::new(ours))));
            session.follow();
        }
        let theirs = session.gather(|message| match message {
            Message::Summary(summary) => Some(summary),
            _ => None,
        });
        for (host, summary) in session.others().zip(theirs) {
            if summary.interrupted && !ours.interrupted {
                session.abandon(Exit::failure(format_args!(
                    "{} was interrupted",
                    session.names[host]
                )));
            }
            exchange.lateness.add(summary.lateness);
            if summary.enter(sim).is_none() {
                session.abandon(session.garbled(host));
            }
        }
        summary::mark_foreign_objects(sim);
        session.settled.store(true, Relaxed);
    }
}

/// Items come in bursts. glibc would hand the heap back after each, and fault it in again for the
/// next, unless it has seen a larger block freed: see `M_MMAP_THRESHOLD` in mallopt(3).
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(8 << 20)));
}
