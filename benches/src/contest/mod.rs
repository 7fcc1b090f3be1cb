//! The runtime and its peers on the same small jobs, for the report and the criterion benchmark.
//!
//! Everyone has two workers, and each job is started and timed from inside its runtime.

mod hybrid;
mod may;
mod plain;
mod programs;
mod tokio;

use std::hint::black_box;
use std::time::{Duration, Instant};

const WORKERS: usize = 2;
const YIELDERS: u64 = 100;
const BATCH: u64 = 512;
const LOCKERS: u64 = 16;
/// The depth of a binary tree of forks.
const DEPTH: u32 = 14;

#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    Yield,
    Spawn,
    RoundTrip,
    PlacedRoundTrip,
    Mutex,
    ForkJoin,
    TaskTree,
    Ring,
    Sieve,
    FanIn,
    Pairs,
    Uneven,
    Sleepers,
}

impl Job {
    pub const ALL: [Self; 13] = [
        Self::Ring,
        Self::Sieve,
        Self::FanIn,
        Self::Pairs,
        Self::Uneven,
        Self::Sleepers,
        Self::Yield,
        Self::Spawn,
        Self::RoundTrip,
        Self::PlacedRoundTrip,
        Self::Mutex,
        Self::ForkJoin,
        Self::TaskTree,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Yield => "yield, 100 tasks",
            Self::Spawn => "spawn and join, batches of 512",
            Self::RoundTrip => "channel round trip",
            Self::PlacedRoundTrip => "round trip, placed together",
            Self::Mutex => "contended mutex, 16 tasks",
            Self::ForkJoin => "fork in a tree, by `join`",
            Self::TaskTree => "fork in a tree, by a task",
            Self::Ring => "hop round a ring of 503 tasks",
            Self::Sieve => "message in a prime sieve",
            Self::FanIn => "message from one of 64 senders",
            Self::Pairs => "request and reply, 32 pairs",
            Self::Uneven => "step of 16 tasks, four heavy",
            Self::Sleepers => "sleep, 20,000 tasks",
        }
    }

    /// The operations in one round.
    pub fn operations(self) -> u64 {
        match self {
            Self::Yield => YIELDERS,
            Self::Spawn => BATCH,
            Self::RoundTrip | Self::PlacedRoundTrip => 1,
            Self::Mutex => LOCKERS,
            Self::ForkJoin | Self::TaskTree => (1 << DEPTH) - 1,
            Self::Ring => programs::RING,
            Self::Sieve => programs::SIEVE.2,
            Self::FanIn => programs::SENDERS,
            Self::Pairs => programs::PAIRS,
            Self::Uneven => 100 * programs::UNEVEN,
            Self::Sleepers => programs::SLEEPERS * programs::SLEEPS,
        }
    }
}

/// One way to do one job.
pub struct Entry {
    pub job: Job,
    pub name: &'static str,
    /// The time that this many rounds take.
    pub time: Box<dyn Fn(u64) -> Duration>,
}

impl Entry {
    fn new(job: Job, name: &'static str, time: impl Fn(u64) -> Duration + 'static) -> Self {
        let time = Box::new(time);
        Self { job, name, time }
    }
}

/// The names of our entries: travelling homes, fixed homes and migrating tasks.
pub const OURS: [&str; 3] = ["travelling", "fixed", "migrating"];

pub fn entries() -> Vec<Entry> {
    let all = [
        hybrid::entries(),
        may::entries(),
        tokio::entries(),
        plain::entries(),
    ];
    all.into_iter().flatten().collect()
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// What each holder of the mutex does.
fn critical_section(total: &mut u64) {
    *total = black_box(*total + 1);
}
