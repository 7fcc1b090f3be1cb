//! What the harness offers a model before and after one run.

use std::fmt::{self, Debug, Display};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde_json::{Map, Value};

use super::output::Pending;
use super::program::{Conclusion, Request};
use super::transcript::Transcript;
use super::{Digest, Error, OutputFile, Progress};
use crate::sync::lock;
use crate::{Config, Report, Simulation, Time};

pub(super) type Callback = Box<dyn FnOnce(&mut Results) -> Result<(), Error>>;

/// One run of a model, as [`Model::build`](super::Model::build) sees it.
pub struct Run {
    pub(super) progress: Progress,
    pub(super) outputs: Vec<Pending>,
    pub(super) output_paths: Vec<PathBuf>,
    /// False on the hosts after the first.
    pub(super) keeps_outputs: bool,
    pub(super) diagnostics: Vec<Pending>,
    pub(super) on_end: Vec<Callback>,
    pub(super) on_finish: Vec<Callback>,
    pub(super) deadlock_allowed: bool,
    pub(super) until: Option<Time>,
    pub(super) warnings: Vec<String>,
    pub(super) request: Request,
    pub(super) is_program: bool,
    pub(super) waveform: Option<OutputFile>,
    pub(super) conclusion: Option<Conclusion>,
}

impl Run {
    pub(super) fn new(progress: Progress) -> Self {
        Self {
            progress,
            outputs: Vec::new(),
            output_paths: Vec::new(),
            keeps_outputs: true,
            diagnostics: Vec::new(),
            on_end: Vec::new(),
            on_finish: Vec::new(),
            deadlock_allowed: false,
            until: None,
            warnings: Vec::new(),
            request: Request::new(&Config::new()),
            is_program: false,
            waveform: None,
            conclusion: None,
        }
    }

    /// Opens the file of an option such as `--output`, if the option was given. Write to it from
    /// [`on_finish`](Self::on_finish), or stream to it from a process that calls
    /// [`settle`](crate::Context::settle) before each write.
    ///
    /// If the path is `-` or leads to standard output, the file has that to itself: the log and
    /// the results go to standard error.
    ///
    /// # Errors
    ///
    /// If the path cannot be written.
    pub fn output(&mut self, path: Option<&Path>) -> Result<Option<OutputFile>, Error> {
        self.output_paths.extend(path.map(Path::to_owned));
        let path = path.map(|path| {
            if self.keeps_outputs {
                path
            } else {
                Path::new("/dev/null")
            }
        });
        path.map(|path| open(&mut self.outputs, &self.diagnostics, path))
            .transpose()
    }

    /// Has `finish` called after a good run: one that finished, stopped itself or reached
    /// `--until`. Its time is not part of `wall_seconds`. If it fails, so does the run.
    pub fn on_finish(&mut self, finish: impl FnOnce(&mut Results) -> Result<(), Error> + 'static) {
        self.on_finish.push(Box::new(finish));
    }

    /// Turns the spinner into a bar of `steps` steps.
    pub fn progress(&mut self, steps: u64) -> Progress {
        self.progress.set_total(steps);
        self.progress.clone()
    }

    /// Counts a run that ends with blocked processes as a good one.
    pub fn allow_deadlock(&mut self) {
        self.deadlock_allowed = true;
    }

    /// Ends the run at `limit`, unless `--until` gives another. A model with a clock needs one.
    pub fn until(&mut self, limit: Time) {
        self.until = Some(limit);
    }

    /// Tells the user, after the run, of something that did not stop it, such as an input that was
    /// cut short. The text goes to standard error and to `warnings` in the JSON object.
    pub fn warn(&mut self, text: impl Display) {
        self.warnings.push(text.to_string());
    }

    pub(super) fn simulate(&self, sim: &mut Simulation) -> Result<Report, crate::Error> {
        // A program keeps to the limit itself.
        match self.until.filter(|_| !self.is_program) {
            Some(limit) => sim.run_until(limit),
            None => sim.run(),
        }
    }

    /// Refuses to replace a file that a second option names, such as `--input`.
    pub(super) fn check_inputs_survive(&self, options: &clap::ArgMatches) -> Result<(), Error> {
        let values = options
            .ids()
            .filter_map(|id| options.try_get_many::<PathBuf>(id.as_str()).ok()?);
        let named: Vec<_> = values
            .flatten()
            .filter_map(|path| path.canonicalize().ok())
            .collect();
        let mut targets = self
            .outputs
            .iter()
            .chain(&self.diagnostics)
            .filter_map(Pending::target);
        match targets.find(|target| named.iter().filter(|path| path == target).count() > 1) {
            Some(target) => Err(Error::file(target, "two options name this file")),
            None => Ok(()),
        }
    }

    /// Has `end` called whatever the outcome, before the callbacks of `on_finish`.
    pub(super) fn on_end(&mut self, end: impl FnOnce(&mut Results) -> Result<(), Error> + 'static) {
        self.on_end.push(Box::new(end));
    }

    /// Opens a file that is put in place whatever the outcome.
    pub(super) fn diagnostic_file(&mut self, path: &Path) -> Result<OutputFile, Error> {
        open(&mut self.diagnostics, &self.outputs, path)
    }
}

fn open(files: &mut Vec<Pending>, others: &[Pending], path: &Path) -> Result<OutputFile, Error> {
    let file = Pending::create(path)?;
    if files.iter().chain(others).any(|other| file.collides(other)) {
        return Err(Error::file(path, "two options name this file"));
    }
    Ok(files.push_mut(file).writer())
}

/// Where a model states what it computed, in [`Run::on_finish`].
pub struct Results<'a> {
    pub(super) simulation: &'a mut Simulation,
    pub(super) report: &'a Report,
    pub(super) transcript: &'a Mutex<Transcript>,
    pub(super) findings: Findings,
}

/// What the callbacks of a run have stated.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) digest: Option<Digest>,
    pub(super) fields: Map<String, Value>,
    pub(super) top_fields: Map<String, Value>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<String>,
    pub(super) failed: bool,
}

impl<'a> Results<'a> {
    /// The simulation, for its outputs and final values.
    pub fn simulation(&mut self) -> &mut Simulation {
        self.simulation
    }

    /// The kernel's report. Its log is empty, because the harness has printed it.
    pub fn report(&self) -> &'a Report {
        self.report
    }

    /// Adds `bytes` to the run's digest. A model that never calls this gets the digest of its log
    /// and printed lines.
    pub fn digest(&mut self, bytes: impl AsRef<[u8]>) {
        self.findings.digest.get_or_insert_default().update(bytes);
    }

    /// Prints a line after the log, on standard output. `--json` and `compare` only hash it.
    pub fn print(&mut self, line: impl Display) {
        lock(self.transcript).line(line);
    }

    /// As [`Run::warn`], for what came to light during the run.
    pub fn warn(&mut self, text: impl Display) {
        self.findings.warnings.push(text.to_string());
    }

    /// Sets a member of `results` in the run's JSON object.
    pub fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.findings.fields.insert(name.to_owned(), value.into());
    }
}

impl Results<'_> {
    /// Sets a member of the run's JSON object itself.
    pub(super) fn top_field(&mut self, name: &str, value: impl Into<Value>) {
        self.findings
            .top_fields
            .insert(name.to_owned(), value.into());
    }

    /// Adds text for standard error.
    pub(super) fn note(&mut self, text: impl Display) {
        self.findings.notes.push(text.to_string());
    }

    /// Makes the exit status 1 and discards the model's output files.
    pub(super) fn fail(&mut self) {
        self.findings.failed = true;
    }
}

impl Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run").finish_non_exhaustive()
    }
}

impl Debug for Results<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
