//! Models that are programs, such as SpecC designs: standard output and the exit status are their own.
//!
//! This is no public API: it is for sim-core-specc, and any release may change it.

use serde_json::Value;

use super::{Digest, Error, OutputFile, Run};
use crate::{Config, Outcome, Scheduler, Statistics, Time};

/// What the command line asks of one run.
///
/// This is no public API: it is for sim-core-specc, and any release may change it.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// Which processes may run at once.
    pub scheduler: Scheduler,
    /// How many may.
    pub workers: usize,
    /// As [`Config::predict`].
    pub predict: usize,
    /// As [`Config::stack_size`]. It is final only once the model has been configured.
    pub stack_size: usize,
    /// The value of `--until`.
    pub until: Option<Time>,
    /// `--races` was given.
    pub finds_races: bool,
    /// `--profile` was given.
    pub is_profiled: bool,
    /// `--json` was given.
    pub prints_json: bool,
    /// It is one of the runs of `compare`, which shows no output.
    pub is_compared: bool,
    /// The model is built for `analyze`, and will not run.
    pub is_analysis: bool,
}

impl Request {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            scheduler: config.scheduler_in_force(),
            workers: config.workers_in_force(),
            predict: config.predict,
            stack_size: config.stack_size,
            until: None,
            finds_races: false,
            is_profiled: false,
            prints_json: false,
            is_compared: false,
            is_analysis: false,
        }
    }
}

/// How a program has ended, in place of what the kernel's report says.
///
/// This is no public API: it is for sim-core-specc, and any release may change it.
#[doc(hidden)]
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Exit {
    /// `None` leaves the kernel's, as when the run was stopped from outside.
    pub outcome: Option<Outcome>,
    /// The exit status. Without an `error`, any is that of a good run.
    pub status: u8,
    /// What went wrong.
    pub error: Option<String>,
    /// In ticks.
    pub end_time: u64,
    /// What its scheduler did.
    pub statistics: Statistics,
    /// That of its output, if it has been captured.
    pub digest: Option<Digest>,
    /// If they were looked for, its races, each as text and as JSON.
    pub races: Option<Vec<(String, Value)>>,
    /// No summary is to be printed.
    pub is_quiet: bool,
}

pub(super) type Conclusion = Box<dyn FnOnce() -> Result<Exit, Error>>;

impl Run {
    /// What the command line asks of this run.
    ///
    /// This is no public API: it is for sim-core-specc, and any release may change it.
    #[doc(hidden)]
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Takes the file of `--vcd`, which a [program](super::Harness::program) writes itself.
    ///
    /// This is no public API: it is for sim-core-specc, and any release may change it.
    #[doc(hidden)]
    pub fn waveform(&mut self) -> Option<OutputFile> {
        self.waveform.take()
    }

    /// Has `conclude` called after the run, however that ended.
    ///
    /// This is no public API: it is for sim-core-specc, and any release may change it.
    #[doc(hidden)]
    pub fn on_exit(&mut self, conclude: impl FnOnce() -> Result<Exit, Error> + 'static) {
        self.conclusion = Some(Box::new(conclude));
    }
}
