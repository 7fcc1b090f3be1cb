//! The options of `run`, and those that `compare` shares with it.

use std::fmt::{self, Display};
use std::process::ExitCode;
use std::str::FromStr;

use clap::{Args, ValueEnum};

use super::diagnose::DiagnosisOptions;
use super::host_options::HostOptions;
use super::{Error, Request, Run};
use crate::backend::{Hybrid, Posix, Quick};
use crate::{Config, Scheduler, Simulation, Time};

const MOST_WORKERS: usize = 1024;

#[derive(Args)]
#[command(next_help_heading = "Run options")]
pub(super) struct RunOptions {
    /// What a process is
    #[arg(long, value_enum, default_value_t = BackendName::Hybrid)]
    backend: BackendName,

    /// Which processes run at once [default: ooo; seq on quick]
    #[arg(long, value_enum)]
    scheduler: Option<SchedulerName>,

    #[command(flatten)]
    pub(super) shared: SharedOptions,

    #[command(flatten)]
    pub(super) hosts: HostOptions,

    #[command(flatten)]
    diagnosis: DiagnosisOptions,
}

impl RunOptions {
    /// The option groups, in the order in which they are applied.
    pub(super) fn extensions(&self) -> Vec<&dyn Extension> {
        vec![&self.diagnosis]
    }

    pub(super) fn configuration(&self) -> Result<Configuration, Error> {
        let quick = self.backend == BackendName::Quick;
        if let Some(workers @ 2..) = self.shared.workers.filter(|_| quick) {
            return Err(Error::new(format_args!(
                "the quick backend runs on one thread, so it cannot have {workers} workers; \
                 use --backend hybrid or posix"
            )));
        }
        let default = if quick {
            SchedulerName::Seq
        } else {
            SchedulerName::Ooo
        };
        Ok(Configuration {
            backend: self.backend,
            scheduler: self.scheduler.unwrap_or(default),
        })
    }
}

/// A group of `run` options, and its part in each stage of a run.
pub(super) trait Extension {
    /// Comes first. A status ends the program with no run of its own.
    fn take_over(&self) -> Result<Option<ExitCode>, Error> {
        Ok(None)
    }

    /// The workers of a run that does not say how many it wants.
    fn default_workers(&self) -> Option<usize> {
        None
    }

    fn amend(&self, _request: &mut Request) {}

    fn configure(&self, config: Config) -> Result<Config, Error> {
        Ok(config)
    }

    fn before_build(&self, _sim: &mut Simulation, _run: &mut Run) -> Result<(), Error> {
        Ok(())
    }

    fn after_build(&self, _sim: &mut Simulation, _run: &mut Run) -> Result<(), Error> {
        Ok(())
    }
}

#[derive(Args)]
pub(super) struct SharedOptions {
    /// Most processes that compute at once [default: the allowed cores]
    #[arg(long, value_name = "N", value_parser = workers)]
    pub(super) workers: Option<usize>,

    /// Keep each process on the kernel thread that started it
    #[arg(long)]
    pub(super) homed: bool,

    /// Segments that ooo looks ahead in a process's tables [default: all]
    #[arg(long, value_name = "STEPS")]
    pub(super) predict: Option<usize>,

    /// Stop at this simulated time, such as 10ms
    #[arg(long, value_name = "TIME")]
    pub(super) until: Option<Time>,

    /// Print one JSON object in place of the text
    #[arg(long)]
    pub(super) json: bool,
}

fn workers(text: &str) -> Result<usize, String> {
    let count = text
        .parse()
        .ok()
        .filter(|count| (1..=MOST_WORKERS).contains(count));
    count.ok_or_else(|| format!("a run needs from 1 to {MOST_WORKERS} workers"))
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum BackendName {
    /// A coroutine on the calling thread
    Quick,
    /// A kernel thread
    Posix,
    /// A coroutine on a pool of pinned worker threads
    Hybrid,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum SchedulerName {
    /// One process
    Seq,
    /// The processes of one delta cycle
    Sync,
    /// Any processes, each at its own local time
    Ooo,
}

/// How a choice is spelled on the command line.
pub(super) fn spelling(choice: impl ValueEnum) -> String {
    choice
        .to_possible_value()
        .expect("no choice is hidden")
        .get_name()
        .to_owned()
}

/// A backend and a scheduler, written `hybrid/ooo`.
#[derive(Clone, Copy)]
pub(super) struct Configuration {
    pub(super) backend: BackendName,
    pub(super) scheduler: SchedulerName,
}

impl Configuration {
    /// The workers that this configuration can use, out of those asked for.
    pub(super) fn workers(self, asked: Option<usize>) -> usize {
        if self.backend == BackendName::Quick || self.scheduler == SchedulerName::Seq {
            1
        } else {
            asked.unwrap_or_else(hybrid_threads::default_workers)
        }
    }

    pub(super) fn apply(self, config: Config, workers: usize) -> Config {
        let config = config.workers(workers).scheduler(match self.scheduler {
            SchedulerName::Seq => Scheduler::Sequential,
            SchedulerName::Sync => Scheduler::Synchronous,
            SchedulerName::Ooo => Scheduler::OutOfOrder,
        });
        match self.backend {
            BackendName::Quick => config.backend(Quick),
            BackendName::Posix => config.backend(Posix),
            BackendName::Hybrid => config.backend(Hybrid),
        }
    }
}

impl Display for Configuration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", spelling(self.backend), spelling(self.scheduler))
    }
}

impl FromStr for Configuration {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (backend, scheduler) = text.split_once('/')?;
            Some(Self {
                backend: BackendName::from_str(backend, false).ok()?,
                scheduler: SchedulerName::from_str(scheduler, false).ok()?,
            })
        };
        parse().ok_or("expected quick, posix or hybrid, a slash, and seq, sync or ooo")
    }
}
