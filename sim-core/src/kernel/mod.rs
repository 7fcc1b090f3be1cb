//! The kernel: one [`State`] behind one lock, which every backend and scheduler shares.
//!
//! Each file adds the methods of one job to `State`. None of them blocks or runs a behavior:
//! `process` holds the calls that a process makes, and `backend` the threads and stacks.

pub(crate) mod agenda;
pub(crate) mod barrier;
pub(crate) mod bell;
mod dispatch;
pub(crate) mod ending;
pub(crate) mod events;
pub(crate) mod family;
mod forecast;
pub(crate) mod foresight;
mod horizon;
pub(crate) mod identity;
pub(crate) mod lock;
pub(crate) mod log;
pub(crate) mod objects;
pub(crate) mod pace;
mod preempt;
mod queue;
mod ready;
pub(crate) mod remote;
pub(crate) mod signal;
pub(crate) mod table;
pub(crate) mod turn;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use self::agenda::Agenda;
use self::bell::Bell;
use self::dispatch::Crew;
use self::ending::Ending;
use self::events::Events;
use self::foresight::Foresight;
use self::lock::{Guard, Lock};
use self::log::Log;
use self::objects::Objects;
use self::pace::Pace;
use self::ready::Ready;
use self::remote::Remote;
use self::table::{Pid, Table};
use self::turn::Turn;
use crate::diagnosis::probes::Diagnosis;
use crate::{Config, Scheduler, Stamp};

const DEFAULT_DELTA_LIMIT: u64 = 10_000_000;

/// The index of a worker.
pub(crate) type Seat = usize;

pub(crate) type Locked<'a> = Guard<'a, State>;

pub(crate) struct Kernel {
    pub(crate) state: Lock<State>,
    pub(crate) bells: Arc<[Bell]>,
    /// The length of a tick, in femtoseconds.
    pub(crate) tick: u64,
    pub(crate) seed: u64,
    pub(crate) stack_size: usize,
    /// The look-ahead, if tables are in use.
    pub(crate) predict: Option<usize>,
}

pub(crate) struct State {
    /// The horizon: no process will do anything at an earlier stamp. It may lag behind the best
    /// such bound until somebody needs it to move.
    pub(crate) now: Stamp,
    /// The last stamp at which anything may happen in this run.
    pub(crate) limit: Stamp,
    /// The first stamp that other hosts keep the horizon from.
    beyond: Stamp,
    pub(crate) delta_limit: u64,
    /// Whether processes may run ahead of the horizon.
    pub(crate) out_of_order: bool,
    pub(crate) migrating: bool,
    pub(crate) table: Table,
    pub(crate) ready: Ready,
    pub(crate) agenda: Agenda,
    pub(crate) crew: Crew,
    pub(crate) events: Events,
    pub(crate) objects: Objects,
    pub(crate) turn: Turn,
    pub(crate) log: Log,
    pub(crate) pace: Pace,
    pub(crate) ending: Ending,
    pub(crate) diagnosis: Diagnosis,
    pub(crate) foresight: Foresight,
    /// Processes whose trap or interrupt has fired in the step that is being taken.
    tripped: Vec<Pid>,
    pub(crate) segments: u64,
    pub(crate) segments_ahead: u64,
    /// Set by a [`Stopper`](crate::Stopper), which must not need the lock.
    pub(crate) stop_request: Arc<AtomicBool>,
    pub(crate) remote: Option<Box<Remote>>,
}

impl Kernel {
    pub(crate) fn new(config: &Config) -> Arc<Self> {
        let workers = config.workers_in_force();
        let bells: Arc<[Bell]> = (0..workers).map(|_| Bell::default()).collect();
        let state = State {
            now: Stamp::ZERO,
            limit: Stamp::NEVER,
            beyond: Stamp::NEVER,
            delta_limit: DEFAULT_DELTA_LIMIT,
            out_of_order: config.scheduler_in_force() == Scheduler::OutOfOrder,
            migrating: config.backend.moves_freely() || workers == 1,
            table: Table::default(),
            ready: Ready::new(workers),
            agenda: Agenda::default(),
            crew: Crew::new(Arc::clone(&bells)),
            events: Events::default(),
            objects: Objects::new(),
            turn: Turn::default(),
            log: Log::default(),
            pace: Pace::new(workers),
            ending: Ending::default(),
            diagnosis: Diagnosis::default(),
            foresight: Foresight::default(),
            tripped: Vec::new(),
            segments: 0,
            segments_ahead: 0,
            stop_request: Arc::default(),
            remote: None,
        };
        Arc::new(Self {
            state: Lock::new(state, State::is_first_worker_alone),
            bells,
            tick: config.resolution.as_resolution().unwrap_or(1),
            seed: config.seed,
            stack_size: config.stack_size,
            predict: (config.scheduler_in_force() == Scheduler::OutOfOrder && config.uses_tables)
                .then_some(config.predict),
        })
    }
}
