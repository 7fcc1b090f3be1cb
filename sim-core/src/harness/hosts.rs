//! `run` on several hosts. Host 0 goes through an ordinary run and tells the user; the others
//! build the model, run their parts, and end as it does.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use serde_json::json;

use super::cli::Invocation;
use super::execute::{self, Plan};
use super::host_options::{HostOptions, TransportName};
use super::options::{Extension, RunOptions, spelling};
use super::record::count;
use super::temporary::discard_all_and_exit;
use super::{Digest, Error, Progress, Run, input, interrupt, terminal};
use crate::distribution::{self, Exit, Layout, Manners, Session, Timing};
use crate::{Config, Simulation};

/// The options of `run` that need every process in one kernel.
const ONE_HOST_ONLY: [&str; 4] = ["races", "vcd", "timeline", "profile"];

const UNSHARED: &str = "every host reads the input for itself, so it must be an ordinary file";

pub(super) fn main(invocation: &Invocation, options: &RunOptions) -> Result<ExitCode, Error> {
    refuse_unfit(invocation)?;
    input::withhold_standard_input(UNSHARED);
    let hosts = &options.hosts;
    // Joining narrows the cores of this thread.
    let paid_cores = hybrid_threads::default_workers();
    let idle_cores = (hosts.transport == TransportName::Mpi)
        .then(distribution::binding_warning)
        .flatten();
    let manners = Manners {
        shares_terminal: hosts.shares_terminal(),
        tell,
        quit: discard_all_and_exit,
    };
    let session = match distribution::join(
        hosts.venue()?,
        hosts.join_timeout,
        hosts.peer_timeout,
        manners,
    ) {
        Ok(session) => session,
        Err(exit) => {
            tell(&exit);
            return Ok(exit.status.into());
        }
    };
    let part = Part {
        session: &session,
        invocation,
        options: hosts,
        run_options: options,
        paid_cores,
    };
    let name = &session.names[session.rank];
    if let Some(warning) = idle_cores {
        terminal::warn(format_args!("{name} {warning}"));
    }
    let ended = panic::catch_unwind(AssertUnwindSafe(|| match session.rank {
        0 => execute::run(invocation, options, Some(&part)),
        _ => Err(part.follow()),
    }));
    let (status, message) = match ended {
        Ok(Ok(ended)) => ended,
        Ok(Err(error)) if error.is_closed_pipe() => (0, None),
        Ok(Err(error)) if session.rank == 0 => {
            session.leave(&Exit::bad_input(format_args!("{name}: {error}")));
            return Err(error);
        }
        Ok(Err(error)) => session.abandon(Exit::bad_input(format_args!("{name}: {error}"))),
        Err(_) => session.abandon(Exit::failure(format_args!(
            "{name} panicked outside its processes"
        ))),
    };
    let message = match message.unwrap_or_else(|| "the run failed".into()) {
        message if session.names.iter().any(|name| message.starts_with(name)) => message,
        message => format!("{name}: {message}"),
    };
    session.leave(&Exit { status, message });
    Ok(status.into())
}

fn tell(exit: &Exit) {
    terminal::note(format_args!("error: {}", exit.message));
}

fn refuse_unfit(invocation: &Invocation) -> Result<(), Error> {
    let matches = invocation.matches;
    let is_given =
        |id: &str| matches.value_source(id) == Some(clap::parser::ValueSource::CommandLine);
    if let Some(id) = matches
        .ids()
        .find(|id| ONE_HOST_ONLY.contains(&id.as_str()) && is_given(id.as_str()))
    {
        return Err(Error::new(format_args!("--{id} works only on one host")));
    }
    match matches.try_get_one::<PathBuf>("input") {
        Ok(Some(path)) if is_stream(path) => Err(unshared(path)),
        _ => Ok(()),
    }
}

fn is_stream(path: &Path) -> bool {
    path == "-"
        || path == "/dev/stdin"
        || fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

fn unshared(path: &Path) -> Error {
    Error::file(path, UNSHARED)
}

/// This host's part in the run.
struct Part<'a> {
    session: &'a Arc<Session>,
    invocation: &'a Invocation<'a>,
    options: &'a HostOptions,
    run_options: &'a RunOptions,
    /// The cores that the program's CPU quota pays for, before they are shared out.
    paid_cores: usize,
}

impl Part<'_> {
    /// The whole run of a host other than 0. It returns only if the model cannot be built.
    fn follow(&self) -> Error {
        let mut run = Run::new(Progress::hidden());
        let mut built = || {
            let plan = Plan {
                invocation: self.invocation,
                model: &*self.invocation.model()?,
                configuration: self.run_options.configuration()?,
                options: &self.run_options.shared,
                extensions: &[self],
                show_log: false,
                is_compared: false,
            };
            plan.build(&mut run)
        };
        let mut sim = match built() {
            Ok(sim) => sim,
            Err(error) => return error,
        };
        let _ = interrupt::watch(sim.stopper(), || run.simulate(&mut sim));
        unreachable!("the end of the run ends the program")
    }

    /// What all hosts must have in common before they build the model.
    fn terms(&self) -> Vec<(String, String)> {
        let Invocation {
            harness,
            entry,
            matches,
            settings,
        } = self.invocation;
        let until = self
            .run_options
            .shared
            .until
            .map_or("not given".into(), |until| until.to_string());
        let ours = [
            (
                "the program",
                [harness.name, harness.version.unwrap_or("")]
                    .join(" ")
                    .trim()
                    .to_owned(),
            ),
            (
                "the simulator's version",
                env!("CARGO_PKG_VERSION").to_owned(),
            ),
            ("the model", entry.name.to_owned()),
            ("--timing", spelling(self.options.timing)),
            ("--until", until),
            (
                "--seed",
                settings
                    .seed
                    .map_or("not given".into(), |seed| seed.to_string()),
            ),
        ];
        let mut terms = Vec::from(ours.map(|(name, value)| (name.to_owned(), value)));
        for (name, id) in self.model_options() {
            if let (Err(_), Some(values)) =
                (matches.try_get_many::<PathBuf>(&id), matches.get_raw(&id))
            {
                terms.push((
                    name,
                    values
                        .map(|value| value.to_string_lossy())
                        .collect::<Vec<_>>()
                        .join(","),
                ));
            }
        }
        terms
    }

    /// The same afterwards. Input files are compared by content, since their paths may differ.
    fn later_terms(
        &self,
        sim: &Simulation,
        run: &Run,
        layout: &Layout,
    ) -> Result<Vec<(String, String)>, Error> {
        let mut terms = Vec::new();
        for (name, id) in self.model_options() {
            let paths = self
                .invocation
                .matches
                .try_get_many::<PathBuf>(&id)
                .ok()
                .flatten();
            let inputs = paths
                .into_iter()
                .flatten()
                .filter(|path| !run.output_paths.contains(path));
            let contents = inputs
                .map(|path| content(path))
                .collect::<Result<Vec<_>, _>>()?;
            if !contents.is_empty() {
                terms.push((name, contents.join(", ")));
            }
        }
        let mut digest = Digest::new();
        layout.describe(sim, |bytes| digest.update(bytes));
        terms.push((
            "the digest of the processes, the objects and their places".into(),
            digest.hex(),
        ));
        Ok(terms)
    }

    /// The name and the identifier of each.
    fn model_options(&self) -> Vec<(String, String)> {
        let describe = |arg: &clap::Arg| {
            let id = arg.get_id().to_string();
            (
                arg.get_long()
                    .map_or_else(|| id.to_uppercase(), |long| format!("--{long}")),
                id,
            )
        };
        self.invocation
            .entry
            .command()
            .get_arguments()
            .map(describe)
            .collect()
    }
}

fn content(path: &Path) -> Result<String, Error> {
    if is_stream(path) {
        return Err(unshared(path));
    }
    let read = || {
        let (mut file, mut digest) = (
            BufReader::with_capacity(1 << 16, File::open(path)?),
            Digest::new(),
        );
        while let bytes @ [_, ..] = file.fill_buf()? {
            digest.update(bytes);
            let count = bytes.len();
            file.consume(count);
        }
        std::io::Result::Ok(format!("a file with the digest {}", digest.hex()))
    };
    Ok(read().unwrap_or_else(|_| "no readable file".into()))
}

impl Extension for Part<'_> {
    /// The programs of `--hosts` share one CPU quota.
    fn default_workers(&self) -> Option<usize> {
        let Session { rank, .. } = **self.session;
        let share = distribution::quota_share(self.paid_cores, rank, self.session.hosts());
        self.options
            .is_local()
            .then(|| share.min(hybrid_threads::default_workers()))
    }

    fn configure(&self, mut config: Config) -> Result<Config, Error> {
        // A host's tables say nothing of the processes on the others.
        config.uses_tables = false;
        Ok(config)
    }

    fn before_build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        self.session.agree(&self.terms());
        sim.keep_hints();
        run.keeps_outputs = self.session.rank == 0;
        Ok(())
    }

    fn after_build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let (session, timing) = (self.session, self.options.timing);
        let layout = Layout::new(sim, session.hosts(), &self.options.place).map_err(Error::new)?;
        let terms = self.later_terms(sim, run, &layout)?;
        let courier = sim.distribute(session, &layout, timing);
        if session.rank != 0 {
            // This host never calls them. But what they hold may be large, and a process that shares
            // it would free it during the run, so they go only if they may hold a file.
            if run.outputs.iter().any(|output| output.has_writer()) {
                run.on_finish.clear();
            }
            if let Some(held) = run.outputs.iter().position(|output| output.has_writer()) {
                let cause =
                    "only host 0 writes files, so the process that has this one must be there";
                return Err(Error::file(&run.output_paths[held], cause));
            }
        }
        let mut placement = vec![Vec::new(); session.hosts()];
        layout
            .members
            .iter()
            .for_each(|member| placement[member.host].push(member.name.to_string()));
        let (transport, is_json) = (
            spelling(self.options.transport),
            self.run_options.shared.json,
        );
        run.on_end(move |results| {
            let lateness = courier.lateness();
            let counts: Vec<_> = placement
                .iter()
                .map(|names| names.len().to_string())
                .collect();
            let mut note = format!(
                "{} over {transport} with {} processes, {} timing: {}",
                count(placement.len() as u64, "host"),
                counts.join(" + "),
                spelling(timing),
                count(lateness.messages, "message")
            );
            if timing == Timing::Relaxed {
                let tick = results.simulation().resolution();
                note += &format!(
                    ", {} late, by {:#} in all and {:#} at most",
                    lateness.late,
                    tick * lateness.total_ticks,
                    tick * lateness.most_ticks
                );
            }
            if !is_json {
                results.note(note);
            }
            results.top_field("hosts", placement.len());
            let distribution = json!({
                "transport": transport,
                "timing": spelling(timing),
                "placement": placement,
                "messages": lateness.messages,
                "late_messages": lateness.late,
                "total_lateness": lateness.total_ticks,
                "max_lateness": lateness.most_ticks,
            });
            results.top_field("distribution", distribution);
            Ok(())
        });
        session.agree(&terms);
        Ok(())
    }
}
