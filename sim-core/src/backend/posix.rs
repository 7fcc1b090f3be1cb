//! Processes as kernel threads.
//!
//! A seat is a baton. A process that waits picks the next one itself, and rings that thread: one
//! wake-up for each switch. Only when the next process has no thread, or there is none, does the
//! baton go back to the seat's *driver*, which starts threads, calls methods and waits for work.
//!
//! A ring may come before its thread has begun to wait, and is remembered.
#![allow(unsafe_code)]

use std::sync::{Arc, PoisonError};
use std::time::Duration;
use std::{io, mem};

use hybrid_threads::coroutine::{FloatControl, StackPool, Suspender};

use super::body::{Code, KernelRef, Life, Link, Switch};
use super::kernel::{Held, Kernel};
use super::method::Caller;
use super::sealed::{Nature, Sealed};
use super::worker::{self, Carrier, Worker};
use super::{Backend, Engine};
use crate::shard::ending::discard;
use crate::shard::ids::{Pid, ShardId};
use crate::sync::{Mutex, MutexGuard, thread};
use crate::team::access::Seat;
use crate::team::bell::Bell;

/// How long a thread stays awake for its next turn.
const PATIENCE: Duration = Duration::from_micros(5);
/// The most threads that are kept for later processes.
const MOST_SPARE: usize = if cfg!(loom) { 0 } else { 1024 };
/// The stack of a thread itself. Its processes run on one whose overflow names them.
const OWN_STACK: usize = 256 << 10;

/// Each process is a kernel thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Posix;

impl Backend for Posix {}

impl Sealed for Posix {
    fn nature(&self) -> Nature {
        Nature {
            parallel: true,
            moves_freely: true,
            start,
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A bell that comes with a message.
struct Letterbox<T> {
    bell: Bell,
    letter: Mutex<Option<T>>,
}

impl<T> Letterbox<T> {
    fn new() -> Self {
        Self {
            bell: Bell::default(),
            letter: Mutex::new(None),
        }
    }

    fn post(&self, letter: T) {
        *lock(&self.letter) = Some(letter);
        self.bell.ring();
    }

    fn wait(&self) -> T {
        self.bell.wait(PATIENCE);
        lock(&self.letter).take().expect("a ring follows a letter")
    }
}

struct Depot {
    /// For each seat: the baton, with the process that has been picked for it.
    drivers: Box<[Letterbox<Option<Pid>>]>,
    spare: Mutex<Vec<Arc<Strand>>>,
    stack_size: usize,
}

enum Order {
    Start(Arc<Kernel>, ShardId, Pid, Arc<str>, Life<'static>),
    Resume(ShardId),
    Quit,
}

/// One thread, which serves one process after another.
pub(crate) struct Strand {
    inbox: Letterbox<Order>,
    /// The baton that it has, or last had.
    seat: Mutex<Option<ShardId>>,
    depot: Arc<Depot>,
}

/// Who gets a seat next.
enum Heir {
    Thread(Arc<Strand>),
    Driver(Option<Pid>),
}

impl Heir {
    fn of(held: &mut Held<'_>) -> Self {
        let next = held.pick(false);
        match next.map(|pid| &held.table[pid].body.code) {
            Some(Code::Thread(strand)) => Self::Thread(Arc::clone(strand)),
            _ => Self::Driver(next),
        }
    }

    fn call(self, depot: &Depot, seat: ShardId) {
        match self {
            Self::Thread(strand) => strand.inbox.post(Order::Resume(seat)),
            Self::Driver(next) => depot.drivers[seat.index()].post(next),
        }
    }
}

impl Strand {
    pub(super) fn pause(self: &Arc<Self>, held: &mut Held<'_>) {
        held.running = None;
        let (heir, seat) = (Heir::of(held), held.id());
        if matches!(&heir, Heir::Thread(next) if Arc::ptr_eq(next, self)) {
            return;
        }
        let wait = || {
            heir.call(&self.depot, seat);
            match self.inbox.wait() {
                Order::Resume(seat) => *lock(&self.seat).insert(seat),
                _ => unreachable!("a thread with a process is only resumed"),
            }
        };
        // SAFETY: each baton is with one thread, which has left the lock before it passes it on.
        unsafe { held.transfer(wait) };
    }

    fn serve(self: Arc<Self>) {
        let mut stacks = StackPool::new(self.depot.stack_size);
        while let Order::Start(kernel, first, pid, name, life) = self.inbox.wait() {
            *lock(&self.seat) = Some(first);
            let (mut life, mut has_failed) = (Some(life), true);
            let live = |_: Option<&Suspender>| {
                // SAFETY: we have the baton, and the link is for a process.
                let (seat, link) =
                    unsafe { (Seat::new(&kernel.team, first), KernelRef::new(&kernel)) };
                let switch = Switch::Thread(Arc::clone(&self));
                FloatControl::current().switch_to(kernel.float());
                has_failed = life.take().is_none_or(|life| {
                    life(Link {
                        seat,
                        kernel: link,
                        pid,
                        switch,
                    })
                });
            };
            let lived = worker::on_stack(&mut stacks, name, live);
            discard(life);
            let last = lock(&self.seat).unwrap_or(first);
            // SAFETY: we have the baton with which the process was last resumed.
            let mut seat = unsafe { Seat::new(&kernel.team, last) };
            let (mut held, _) = seat.enter();
            match lived {
                Ok(done) => {
                    done.into_iter().for_each(|done| done.recycle(&mut stacks));
                    held.finish(pid, has_failed);
                }
                Err(error) => worker::fail_start(&kernel, &mut held, pid, &error),
            }
            // It is among the spare ones before the run can end, so it is told to quit. An order
            // may so come while it still has the baton, and waits in its inbox.
            let mut spare = lock(&self.depot.spare);
            let stays = (0..MOST_SPARE).contains(&spare.len());
            spare.extend(stays.then(|| Arc::clone(&self)));
            drop(spare);
            let heir = Heir::of(&mut held);
            drop(held);
            heir.call(&self.depot, last);
            if !stays {
                return;
            }
        }
    }
}

struct Threads {
    kernel: Arc<Kernel>,
    depot: Arc<Depot>,
    first: Worker<Driver>,
    others: Vec<thread::JoinHandle<()>>,
}

fn start(kernel: &Arc<Kernel>) -> Result<Box<dyn Engine>, String> {
    let depot = Arc::new(Depot {
        drivers: (0..kernel.team.workers())
            .map(|_| Letterbox::new())
            .collect(),
        spare: Mutex::new(Vec::new()),
        stack_size: kernel.settings.stack_size,
    });
    let driver = || Driver {
        kernel: Arc::clone(kernel),
        depot: Arc::clone(&depot),
    };
    let mut workers = Worker::all(kernel, driver);
    let mut threads = Threads {
        kernel: Arc::clone(kernel),
        depot: Arc::clone(&depot),
        first: workers.next().expect("there is a worker"),
        others: Vec::new(),
    };
    for mut worker in workers {
        let thread = thread::Builder::new().spawn(move || worker.work());
        (threads.others).push(thread.map_err(|error| format!("cannot start a worker: {error}"))?);
    }
    Ok(Box::new(threads))
}

impl Engine for Threads {
    fn run(&mut self) {
        self.first.work();
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.kernel.team.dismiss();
        self.others.drain(..).for_each(|worker| _ = worker.join());
        for strand in mem::take(&mut *lock(&self.depot.spare)) {
            strand.inbox.post(Order::Quit);
        }
    }
}

struct Driver {
    kernel: Arc<Kernel>,
    depot: Arc<Depot>,
}

impl Driver {
    fn hire(&self) -> io::Result<Arc<Strand>> {
        if let Some(strand) = lock(&self.depot.spare).pop() {
            return Ok(strand);
        }
        let strand = Arc::new(Strand {
            inbox: Letterbox::new(),
            seat: Mutex::new(None),
            depot: Arc::clone(&self.depot),
        });
        let own = Arc::clone(&strand);
        let thread = thread::Builder::new().stack_size(OWN_STACK);
        thread.spawn(move || own.serve())?;
        Ok(strand)
    }

    /// Passes the baton to a thread, and gives the process that comes back with it.
    fn lend_seat(&self, held: &mut Held<'_>, strand: &Strand, order: Order) -> Option<Pid> {
        let own = &self.depot.drivers[held.id().index()];
        held.unlocked(|_| {
            strand.inbox.post(order);
            own.wait()
        })
    }

    fn start(&self, held: &mut Held<'_>, pid: Pid) -> Option<Pid> {
        let (seat, hired) = (held.id(), held.unlocked(|_| self.hire()));
        let process = &mut held.table[pid];
        let code =
            (hired.as_ref()).map_or(Code::Fresh(None), |strand| Code::Thread(Arc::clone(strand)));
        let Code::Fresh(Some(life)) = mem::replace(&mut process.body.code, code) else {
            unreachable!("this backend makes only threads")
        };
        let (kernel, name) = (Arc::clone(&self.kernel), Arc::clone(&process.identity.path));
        match hired {
            Ok(strand) => {
                self.lend_seat(held, &strand, Order::Start(kernel, seat, pid, name, life))
            }
            Err(error) => {
                held.unlocked(|_| discard(life));
                let cause = format_args!("the system has no thread for it: {error}");
                worker::fail_start(&kernel, held, pid, &cause);
                None
            }
        }
    }
}

impl Carrier for Driver {
    fn serve(&mut self, kernel: &Kernel, held: &mut Held<'_>, stack: Option<&Suspender>) {
        let (mut next, float) = (None, kernel.float());
        let caller = Caller {
            kernel,
            float,
            stack,
        };
        loop {
            let Some(pid) = next.take().or_else(|| held.pick(false)) else {
                if !held.idle(&kernel.foresight) {
                    return;
                }
                continue;
            };
            let process = &held.table[pid];
            match &process.body.code {
                Code::Thread(strand) => {
                    let (strand, order) = (Arc::clone(strand), Order::Resume(held.id()));
                    next = self.lend_seat(held, &strand, order);
                }
                _ if process.aborting => worker::dismiss(kernel, held, pid),
                Code::Method(_) => caller.call(held, pid),
                Code::FreshMethod(_) => {
                    caller.start(held, pid);
                    next = Some(pid);
                }
                _ => next = self.start(held, pid),
            }
        }
    }
}
