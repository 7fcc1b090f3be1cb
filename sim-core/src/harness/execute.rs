//! One run from start to end, and the `run` verb.

use std::mem;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::cli::{Buildable, Invocation};
use super::error::BAD_INPUT;
use super::options::{Configuration, Extension, RunOptions, SharedOptions, spelling};
use super::output::Pending;
use super::record::{Record, json};
use super::run::Findings;
use super::statistics::peak_memory_bytes;
use super::transcript::Transcript;
use super::{Error, Exit, Progress, Request, Results, Run, diagnose, interrupt, terminal};
use crate::sync::lock;
use crate::{Config, Outcome, Simulation};

/// The exit status for a panic, a deadlock, a race or differing results.
pub(super) const FAILURE: u8 = 1;

pub(super) fn main(invocation: &Invocation) -> Result<ExitCode, Error> {
    let options: RunOptions = invocation.options()?;
    options.configuration()?;
    if invocation.entry.is_program && invocation.settings.pace.is_some() {
        return Err(Error::new(format_args!(
            "'{}' keeps its own time, which --pace cannot hold to the wall clock",
            invocation.entry.name
        )));
    }
    if options.hosts.is_wanted()? {
        if invocation.entry.is_program {
            return Err(Error::new(format_args!(
                "'{}' runs on one host only: its threads share memory, pointers and open files, \
                 which cannot be sent to another",
                invocation.entry.name
            )));
        }
        return super::hosts::main(invocation, &options);
    }
    for extension in options.extensions() {
        if let Some(status) = extension.take_over()? {
            return Ok(status);
        }
    }
    Ok(run(invocation, &options, None)?.0.into())
}

/// Runs the model and tells the user. Gives the exit status, and the error that it has shown.
pub(super) fn run(
    invocation: &Invocation,
    options: &RunOptions,
    last: Option<&dyn Extension>,
) -> Result<(u8, Option<String>), Error> {
    let configuration = options.configuration()?;
    let model = invocation.model()?;
    let mut extensions = options.extensions();
    extensions.extend(last);
    let plan = Plan {
        invocation,
        model: &*model,
        configuration,
        options: &options.shared,
        extensions: &extensions,
        show_log: !options.shared.json,
        is_compared: false,
    };
    let progress = match invocation.entry.is_program {
        true => Progress::hidden(),
        false => Progress::start(invocation.entry.name),
    };
    let Ended {
        mut record,
        status,
        outputs,
        notes,
        exit,
    } = plan.execute(progress)?;
    Pending::commit_all(outputs)?;
    // Only here is the program's peak that of one run.
    record.peak_memory_bytes = peak_memory_bytes();
    let printed = if options.shared.json {
        terminal::print(json(&record))
    } else {
        Ok(())
    };
    record.warnings.iter().for_each(terminal::warn);
    notes.iter().for_each(terminal::note);
    if let Some(error) = &record.error {
        terminal::note(format_args!("error: {error}"));
    }
    if status == 0 {
        printed?;
        if !options.shared.json && !exit.as_ref().is_some_and(|exit| exit.is_quiet) {
            terminal::note(record.summary());
        }
    }
    let own = exit.filter(|_| status == 0).map(|exit| exit.status);
    Ok((own.unwrap_or(status), record.error))
}

pub(super) struct Plan<'a> {
    pub(super) invocation: &'a Invocation<'a>,
    pub(super) model: &'a dyn Buildable,
    pub(super) configuration: Configuration,
    pub(super) options: &'a SharedOptions,
    pub(super) extensions: &'a [&'a dyn Extension],
    pub(super) show_log: bool,
    pub(super) is_compared: bool,
}

pub(super) struct Ended {
    pub(super) record: Record,
    pub(super) status: u8,
    /// The model's files, not yet in place. There are none after a failure.
    pub(super) outputs: Vec<Pending>,
    pub(super) notes: Vec<String>,
    /// For a program, how it has ended.
    pub(super) exit: Option<Exit>,
}

impl Plan<'_> {
    pub(super) fn execute(&self, progress: Progress) -> Result<Ended, Error> {
        let mut run = Run::new(progress.clone());
        let ended = self.build(&mut run).and_then(|sim| self.simulate(sim, run));
        progress.clear();
        ended
    }

    fn workers(&self) -> usize {
        let mut extensions = self.extensions.iter();
        let default = extensions.find_map(|extension| extension.default_workers());
        self.configuration.workers(self.options.workers.or(default))
    }

    fn migration(&self) -> Option<fn(&mut Simulation)> {
        self.invocation
            .harness
            .migration
            .filter(|_| !self.options.homed)
    }

    fn request(&self, config: &Config) -> Request {
        let mut request = Request::new(config);
        (request.until, request.prints_json) = (self.options.until, self.options.json);
        request.is_compared = self.is_compared;
        self.extensions
            .iter()
            .for_each(|extension| extension.amend(&mut request));
        request
    }

    pub(super) fn build(&self, run: &mut Run) -> Result<Simulation, Error> {
        self.model
            .prepare(&self.request(&self.configuration.apply(Config::new(), self.workers())))?;
        let config = self.invocation.config(self.model);
        let mut config = self.configuration.apply(config, self.workers());
        if let Some(steps) = self.options.predict {
            config = config.predict(steps);
        }
        if self.options.homed {
            config = config.fixed_homes();
        }
        for extension in self.extensions {
            config = extension.configure(config)?;
        }
        (run.request, run.is_program) = (self.request(&config), self.invocation.entry.is_program);
        let mut sim = Simulation::with_config(config);
        if let Some(allow) = self.migration() {
            allow(&mut sim);
        }
        self.invocation.settings.connect(&mut sim, run)?;
        for extension in self.extensions {
            extension.before_build(&mut sim, run)?;
        }
        self.model.build(&mut sim, run)?;
        for extension in self.extensions {
            extension.after_build(&mut sim, run)?;
        }
        run.check_inputs_survive(self.invocation.matches)?;
        run.until = self.options.until.or(run.until);
        Ok(sim)
    }

    /// Sends the log to a transcript. A run whose reader has left goes on only for its files.
    fn transcribe(&self, sim: &mut Simulation, run: &Run) -> Result<Arc<Mutex<Transcript>>, Error> {
        let transcript = Transcript::start(self.show_log, run.progress.clone())?;
        let (unit, tick) = (self.invocation.settings.time_unit, sim.resolution());
        let writes_files = !run.outputs.is_empty() || !run.diagnostics.is_empty();
        let (shared, stopper) = (Arc::clone(&transcript), sim.stopper());
        sim.on_log(move |line| {
            let mut transcript = lock(&shared);
            match unit {
                None => transcript.line(line),
                Some(unit) => transcript.timed_line(line, tick, unit),
            }
            if transcript.failure().is_some() && !writes_files {
                stopper.stop();
            }
        });
        Ok(transcript)
    }

    fn simulate(&self, mut sim: Simulation, mut run: Run) -> Result<Ended, Error> {
        let transcript = self.transcribe(&mut sim, &run)?;
        let ((result, wall), signal) = interrupt::watch(sim.stopper(), || {
            let start = Instant::now();
            (run.simulate(&mut sim), start.elapsed())
        });
        run.progress.clear();
        let report = result.as_ref().unwrap_or_else(|error| error.report());
        let mut exit = run
            .conclusion
            .take()
            .map(|conclude| conclude())
            .transpose()?;
        let own = exit.as_ref();
        let (end_time, statistics) = match own {
            Some(exit) => (exit.end_time, (&exit.statistics).into()),
            None => (report.end_time, (&report.statistics).into()),
        };
        let (outcome, mut status) = match (
            signal,
            own.and_then(|exit| exit.outcome).unwrap_or(report.outcome),
        ) {
            (Some(status), _) => ("interrupted", status),
            (None, Outcome::Finished) => ("finished", 0),
            (None, Outcome::TimeLimit) => ("time_limit", 0),
            (None, Outcome::Stopped) => ("stopped", 0),
            (None, Outcome::Deadlocked) => {
                ("deadlocked", if run.deadlock_allowed { 0 } else { FAILURE })
            }
            (None, Outcome::Panicked) => ("panicked", FAILURE),
            (None, Outcome::Failed) => ("failed", BAD_INPUT),
        };
        let resolution = sim.resolution();
        let end = resolution * end_time;
        let error = match &result {
            _ if signal.is_some() => {
                let message = format!("interrupted at tick {end_time} ({end:#})");
                Some(crate::shard::ending::list(message, &report.stalled))
            }
            _ if let Some(exit) = own.filter(|exit| exit.error.is_some()) => {
                status = exit.status;
                exit.error.clone()
            }
            Err(error) if status != 0 => Some(error.to_string()),
            _ => None,
        };

        let findings = Findings {
            warnings: mem::take(&mut run.warnings),
            ..Findings::default()
        };
        let mut results = Results {
            simulation: &mut sim,
            report,
            transcript: &transcript,
            findings,
        };
        // The first host lists the processes of all.
        let is_wanted = self.invocation.settings.lists_waiting || signal.is_some();
        if run.keeps_outputs && !run.is_program && is_wanted {
            diagnose::report_waiting(&mut results);
        }
        if let Some(exit) = &mut exit {
            results.field("status", exit.status);
            results.findings.digest = exit.digest.clone();
            exit.races
                .take()
                .into_iter()
                .for_each(|races| diagnose::show_races(&mut results, &races));
        }
        let mut concluded = run.on_end.drain(..).try_for_each(|end| end(&mut results));
        let good = concluded.is_ok() && status == 0;
        if good {
            concluded = run
                .on_finish
                .drain(..)
                .try_for_each(|finish| finish(&mut results));
        }
        let findings = results.findings;
        if findings.failed && status == 0 {
            status = FAILURE;
        }
        // A writer that a process still holds finishes its file when it is dropped.
        drop(sim);
        let (log_digest, unshown) = lock(&transcript).finish();
        Pending::commit_all(mem::take(&mut run.diagnostics))?;
        concluded?;
        let outputs = if good && status == 0 {
            run.outputs
        } else {
            Vec::new()
        };
        if let Some(unshown) = unshown.filter(|_| status == 0) {
            if unshown.is_closed_pipe() {
                Pending::commit_all(outputs)?;
            }
            return Err(unshown);
        }
        let record = Record {
            model: self.invocation.entry.name,
            backend: spelling(self.configuration.backend),
            scheduler: spelling(self.configuration.scheduler),
            workers: self.workers(),
            migration: !self.options.homed,
            outcome,
            end_time,
            end,
            resolution: resolution.to_string(),
            wall_seconds: wall.as_secs_f64(),
            digest: findings
                .digest
                .map_or_else(|| log_digest.clone(), |digest| digest.hex()),
            has_digest: exit.as_ref().is_none_or(|exit| exit.digest.is_some()),
            log_digest,
            results: findings.fields,
            statistics,
            peak_memory_bytes: None,
            error,
            warnings: findings.warnings,
            more: findings.top_fields,
        };
        Ok(Ended {
            record,
            status,
            outputs,
            notes: findings.notes,
            exit,
        })
    }
}
