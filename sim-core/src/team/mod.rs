//! Many shards at once: their locks, mail and floors, and splitting and merging them.
//!
//! Worker `k` runs shard `k`, and the thread that runs the simulation is worker 0. A run begins with
//! only the first shard open. The second worker watches its [pace](pace), and opens its own shard
//! when the steps are long enough to pay for it. Others follow while there is work to steal. Shards
//! then [exchange](exchange) mail and floors, and meet in a [council](council) only for what is rare.
//! All atomics of the kernel are in this module.

pub(crate) mod access;
pub(crate) mod barrier;
pub(crate) mod bell;
pub(crate) mod common;
mod council;
mod exchange;
pub(crate) mod idle;
mod lock;
pub(crate) mod objects;
pub(crate) mod outside;
pub(crate) mod pace;
mod post;
pub(crate) mod remote;
mod report;
mod shuffle;
mod standby;
pub(crate) mod trigger;
mod worker;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use self::access::{CommonCell, Desk};
use self::common::Common;
use self::objects::SimulationId;
use self::pace::Pace;
use self::shuffle::Shuffle;
use self::worker::Duty;
use crate::shard::Shard;
use crate::shard::ids::ShardId;

pub(crate) struct Setup {
    pub(crate) workers: usize,
    /// The length of a tick, in femtoseconds.
    pub(crate) tick: u64,
    pub(crate) is_out_of_order: bool,
    /// The seed of the test mode, in which shards split, merge and trade at random moments.
    pub(crate) shuffle: Option<u64>,
}

/// The shards of one simulation. `B` is what a backend keeps of each process.
pub(crate) struct Team<B> {
    desks: Box<[Desk<B>]>,
    common: CommonCell,
    pub(crate) simulation: SimulationId,
    pace: Pace,
    /// What the second worker does before it opens its shard.
    before_split: std::sync::OnceLock<Box<dyn Fn() + Send + Sync>>,
    /// Some process has a graph, so a worker that is idle may find work in a forecast.
    has_graphs: AtomicBool,
    /// A process stays with the worker that starts it.
    has_fixed_homes: AtomicBool,
    /// The other workers are to end.
    is_dismissed: crate::sync::atomic::AtomicBool,
}

impl<B> Team<B> {
    pub(crate) fn new(setup: &Setup) -> Self {
        let (simulation, workers) = (SimulationId::new(), setup.workers);
        let shuffle = setup.shuffle.filter(|_| workers > 1);
        if workers > 1 {
            // This is cheapest before there are threads.
            barrier::is_available();
        }
        let desk = |id| {
            let duty = Duty::new(id, shuffle.map(|seed| Shuffle::new(seed, id)));
            Desk::new(Shard::new(id, setup.is_out_of_order), duty, simulation)
        };
        Self {
            desks: (0..workers).map(ShardId::new).map(desk).collect(),
            common: CommonCell::new(Common::new(simulation, workers, setup.tick)),
            simulation,
            pace: Pace::new(workers > 1 && shuffle.is_none() && !cfg!(loom)),
            before_split: std::sync::OnceLock::new(),
            has_graphs: AtomicBool::new(false),
            has_fixed_homes: AtomicBool::new(false),
            is_dismissed: crate::sync::atomic::AtomicBool::new(false),
        }
    }

    pub(crate) fn workers(&self) -> usize {
        self.desks.len()
    }

    #[inline]
    fn desk(&self, id: ShardId) -> &Desk<B> {
        &self.desks[id.index()]
    }

    /// Has the run stop at the next call of any process. It waits for no process.
    pub(crate) fn ask_to_stop(&self) {
        self.desks.iter().for_each(|desk| desk.lock.ask_to_stop());
        // It may be waiting for the outside world, with no process left to make a call.
        self.desks[0].worker.bell.ring();
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn before_split(&self, prepare: impl Fn() + Send + Sync + 'static) {
        self.before_split.get_or_init(|| Box::new(prepare));
    }

    pub(crate) fn note_graph(&self) {
        if !self.has_graphs() {
            self.has_graphs.store(true, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn has_graphs(&self) -> bool {
        self.has_graphs.load(Relaxed)
    }

    /// Whether `shard` keeps its ready processes until its worker has come. With fixed homes, a
    /// worker that is late would otherwise have none for the whole run.
    fn is_reserved(&self, shard: &Shard<B>) -> bool {
        self.has_fixed_homes.load(Relaxed) && shard.running.is_none() && shard.has_ready()
    }

    /// Has the other workers end. No run is under way.
    pub(crate) fn dismiss(&self) {
        // The ring orders it before the worker's load.
        self.is_dismissed.store(true, Relaxed);
        self.desks[1..].iter().for_each(|desk| desk.worker.wake());
    }
}
