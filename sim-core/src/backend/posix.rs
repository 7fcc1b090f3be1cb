//! Processes as kernel threads.
//!
//! A seat is a baton. A process that waits picks the next one itself, and rings that thread: one
//! wake-up for each switch. Only when the next process has no thread, or there is none, does the
//! baton go back to the seat's *driver*, which runs the common loop of a worker.
//!
//! A ring may come before its thread has begun to wait, and is remembered.

use std::sync::{Arc, PoisonError};
use std::time::Duration;
use std::{io, mem};

use super::sealed::{Nature, Sealed};
use super::worker::{self, Carrier};
use super::{Backend, Behavior, Body, Engine, Switch};
use crate::kernel::bell::Bell;
use crate::kernel::table::Pid;
use crate::kernel::{Kernel, Locked, Seat};
use crate::sync::{Mutex, thread};
use crate::{Config, Context, ErrorKind};

/// How long a thread stays awake for its next turn.
const PATIENCE: Duration = Duration::from_micros(5);
/// The most threads that are kept for later processes.
const MOST_SPARE: usize = if cfg!(loom) { 0 } else { 1024 };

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

fn start(config: &Config) -> Result<Box<dyn Engine>, String> {
    let drivers = (0..config.workers_in_force())
        .map(|_| Letterbox::new())
        .collect();
    Ok(Box::new(Threads(Arc::new(Depot {
        drivers,
        spare: Mutex::new(Vec::new()),
    }))))
}

/// A bell that may come with a message.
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

    fn post(&self, letter: Option<T>) {
        *self.letter.lock().unwrap_or_else(PoisonError::into_inner) = letter;
        self.bell.ring();
    }

    fn wait(&self) -> Option<T> {
        self.bell.wait(PATIENCE);
        self.letter
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
    }
}

struct Depot {
    drivers: Box<[Letterbox<Pid>]>,
    spare: Mutex<Vec<Arc<Strand>>>,
}

type Job = (Arc<Kernel>, Pid, Behavior<'static>);

/// One thread, which serves one process after another.
pub(crate) struct Strand {
    inbox: Letterbox<Job>,
    depot: Arc<Depot>,
}

/// Who gets a seat next.
enum Heir {
    Thread(Arc<Strand>),
    Driver(Seat, Option<Pid>),
}

impl Heir {
    fn of(state: &mut Locked<'_>, seat: Seat) -> Self {
        state.leave(seat);
        let next = state.pick(seat);
        let body = next.and_then(|pid| state.table[pid].body.take_if(|body| body.has_stack()));
        match body {
            Some(Body::Thread(strand)) => Self::Thread(strand),
            _ => Self::Driver(seat, next),
        }
    }

    fn call(self, depot: &Depot) {
        match self {
            Self::Thread(strand) => strand.inbox.bell.ring(),
            Self::Driver(seat, next) => depot.drivers[seat].post(next),
        }
    }
}

impl Strand {
    pub(super) fn pause(self: &Arc<Self>, state: &mut Locked<'_>, pid: Pid) {
        let seat = state.table[pid].seat();
        state.table[pid].put_back(Body::Thread(Arc::clone(self)));
        match Heir::of(state, seat) {
            Heir::Thread(next) if Arc::ptr_eq(&next, self) => {}
            heir => state.unlocked(|| {
                heir.call(&self.depot);
                self.inbox.bell.wait(PATIENCE);
            }),
        }
    }

    fn serve(self: Arc<Self>) {
        while let Some((kernel, pid, behavior)) = self.inbox.wait() {
            let switch = Switch::Thread(Arc::clone(&self));
            let mut cx = Context::new(Arc::clone(&kernel), &kernel.state.lock(), pid, switch);
            let mut state = cx.live(behavior);
            let seat = state.table[pid].seat();
            let heir = Heir::of(&mut state, seat);
            drop(state);
            // It is among the spare ones before the run can end, so it is told to quit.
            let mut spare = self
                .depot
                .spare
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            let stays = (0..MOST_SPARE).contains(&spare.len());
            spare.extend(stays.then(|| Arc::clone(&self)));
            drop(spare);
            heir.call(&self.depot);
            if !stays {
                return;
            }
        }
    }
}

struct Threads(Arc<Depot>);

impl Engine for Threads {
    fn run(&mut self, kernel: &Arc<Kernel>) {
        let drive = |seat| {
            let (kernel, depot) = (Arc::clone(kernel), Arc::clone(&self.0));
            move || {
                worker::work(
                    &kernel,
                    seat,
                    Driver {
                        kernel: &kernel,
                        depot: &depot,
                    },
                )
            }
        };
        let others: Vec<_> = (1..self.0.drivers.len())
            .map(|seat| thread::Builder::new().spawn(drive(seat)))
            .collect();
        if let Some(Err(error)) = others.iter().find(|other| other.is_err()) {
            let message = format!("cannot start a worker: {error}");
            kernel.state.lock().fail_setting(ErrorKind::System, message);
        }
        drive(0)();
        for other in others.into_iter().flatten() {
            other.join().expect("a worker does not panic");
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        let spare = mem::take(&mut *self.0.spare.lock().unwrap_or_else(PoisonError::into_inner));
        for strand in spare {
            strand.inbox.post(None);
        }
    }
}

struct Driver<'a> {
    kernel: &'a Arc<Kernel>,
    depot: &'a Arc<Depot>,
}

impl Driver<'_> {
    fn hire(&self) -> io::Result<Arc<Strand>> {
        if let Some(strand) = self
            .depot
            .spare
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .pop()
        {
            return Ok(strand);
        }
        let strand = Arc::new(Strand {
            inbox: Letterbox::new(),
            depot: Arc::clone(self.depot),
        });
        let own = Arc::clone(&strand);
        thread::Builder::new()
            .stack_size(self.kernel.stack_size)
            .spawn(move || own.serve())?;
        Ok(strand)
    }
}

impl Carrier for Driver<'_> {
    const KEEPS_THREAD: bool = false;

    fn start(
        &mut self,
        state: &mut Locked<'_>,
        seat: Seat,
        pid: Pid,
        behavior: Behavior<'static>,
    ) -> Option<Pid> {
        let handed = state.unlocked(|| match self.hire() {
            Ok(strand) => {
                strand
                    .inbox
                    .post(Some((Arc::clone(self.kernel), pid, behavior)));
                Ok(self.depot.drivers[seat].wait())
            }
            Err(error) => {
                worker::shielded(|| drop(behavior));
                Err(error)
            }
        });
        handed.unwrap_or_else(|error| {
            state.fail_start(
                pid,
                &format_args!("the system has no thread for it: {error}"),
            );
            None
        })
    }

    fn resume(&mut self, state: &mut Locked<'_>, seat: Seat, _: Pid, body: Body) -> Option<Pid> {
        let Body::Thread(strand) = body else {
            unreachable!("this backend makes only threads")
        };
        state.unlocked(|| {
            strand.inbox.bell.ring();
            self.depot.drivers[seat].wait()
        })
    }
}
