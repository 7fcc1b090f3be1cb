//! What a run has to tell.

use std::fmt;
use std::sync::Arc;

use crate::Stamp;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// Nothing was left to do, and only [servers](crate::Context::serve_forever) still wait.
    Finished,
    /// The limit of [`run_until`](crate::Simulation::run_until) was reached. The run can go on.
    TimeLimit,
    /// A process or a [`Stopper`](crate::Stopper) stopped it for good.
    Stopped,
    /// Nothing was left to do, but processes still wait.
    Deadlocked,
    /// A process panicked, or broke a rule of the kernel.
    Panicked,
    /// A process [met bad input](crate::Context::fail), a setting was wrong, or the system refused
    /// a stack or a thread.
    Failed,
}

/// The result of a run. All of it but the statistics is the same in every configuration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the run ended.
    pub outcome: Outcome,
    /// In ticks: the time limit, the time of the stop or failure, or else the last time at which a
    /// process ran.
    pub end_time: u64,
    /// The lines logged in this run, unless [`on_log`](crate::Simulation::on_log) took them. They
    /// are sorted by stamp, then by path, then in program order.
    pub log: Vec<LogLine>,
    /// The processes of a deadlock, sorted by path. Parents that wait for children are left out.
    pub blocked: Vec<Blocked>,
    /// The processes that still made calls long after a [`Stopper`](crate::Stopper) was used, and
    /// had to be unwound, sorted by path.
    pub stalled: Vec<Blocked>,
    /// What the scheduler did.
    pub statistics: Statistics,
}

/// One call of [`Context::log`](crate::Context::log). It is shown as `time:delta path text`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogLine {
    /// The stamp of the process.
    pub stamp: Stamp,
    /// The path of the process.
    pub path: Arc<str>,
    /// What it logged.
    pub text: String,
}

impl fmt::Display for LogLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.stamp, self.path, self.text)
    }
}

/// A process that waits. In a deadlock, it waits for something that will never come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Blocked {
    /// The path of the process.
    pub path: Arc<str>,
    /// When it began to wait. The kernel does not keep the start of a plain delay, so for a process
    /// in [`wait_for`](crate::Context::wait_for) this equals `until`.
    pub since: Stamp,
    /// When its delay or timeout ends, if it has one.
    pub until: Option<Stamp>,
    /// What it waits for, in words, such as `an item of FIFO 'frames'`.
    pub waits_for: String,
    /// The call that waits, as `file:line:column`.
    pub location: String,
    /// The length of a tick, in femtoseconds.
    pub(crate) tick: u64,
}

impl fmt::Display for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits for {}", shortened(&self.path), self.waits_for)?;
        if self.until != Some(self.since) {
            write!(f, " since {}", self.since.shown(self.tick))?;
        }
        if let Some(until) = self.until {
            write!(f, " until {}", until.shown(self.tick))?;
        }
        write!(f, ", at {}", self.location)
    }
}

/// A path as messages give it: a long one has its middle left out.
pub(crate) fn shortened(path: &str) -> impl fmt::Display {
    fmt::from_fn(move |f| match path.len() {
        ..=200 => f.write_str(path),
        length => {
            let (start, end) = (
                path.floor_char_boundary(60),
                path.ceil_char_boundary(length - 100),
            );
            write!(f, "{}…{}", &path[..start], &path[end..])
        }
    })
}

/// Counts since the simulation began. They depend on the configuration, and vary between runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// The segments run: the stretches of a process between two scheduling points.
    pub segments: u64,
    /// The segments that began ahead of the horizon.
    pub out_of_order_segments: u64,
    /// How often a process had to wait at the gate of each object, by name, most often first.
    pub gate_waits: Vec<(String, u64)>,
    /// The messages that workers have sent each other: wake-ups, firings and ends of children.
    pub mail: u64,
    /// How often a worker has read how far the others have come, and found that it had changed.
    pub horizon_rounds: u64,
    /// How often a process has moved to another worker.
    pub moves: u64,
}
