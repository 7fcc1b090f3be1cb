//! The command line: `PROGRAM VERB MODEL [options]`.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, value_parser};
use clap_complete::Shell;

use super::analyze::{self, AnalyzeOptions};
use super::compare::{self, CompareOptions};
use super::options::RunOptions;
use super::settings::Settings;
use super::{Error, Harness, Model, Progress, Request, Run, execute, interrupt, sweep, terminal};
use crate::{Config, Simulation};

/// A subcommand that takes a model.
struct Verb {
    name: &'static str,
    about: &'static str,
    options: fn(Command) -> Command,
    /// Whether a model option may be a list.
    sweeps: bool,
    shows_log: bool,
    main: fn(&Invocation) -> Result<ExitCode, Error>,
}

const VERBS: &[Verb] = &[
    Verb {
        name: "run",
        about: "Run a model once",
        options: RunOptions::augment_args,
        sweeps: false,
        shows_log: true,
        main: execute::main,
    },
    Verb {
        name: "compare",
        about: "Time a model on every backend and scheduler, and check that the results agree",
        options: CompareOptions::augment_args,
        sweeps: true,
        shows_log: false,
        main: compare::main,
    },
    Verb {
        name: "analyze",
        about: "Show a model's segment graph, conflict tables and possible races",
        options: AnalyzeOptions::augment_args,
        sweeps: false,
        shows_log: false,
        main: analyze::main,
    },
];

const EXIT_STATUSES: &str = "Exit status: 0 for success; 1 for a panic, a deadlock, a race or \
                             differing results; 2 for bad options or input.";
const SWEEPS: &str =
    "A list as a model option, such as --size 1,2,4, is a sweep: one row for each value.";

/// The part of [`Model`] that works through a pointer.
pub(super) trait Buildable {
    fn prepare(&self, request: &Request) -> Result<(), Error>;
    fn configure(&self, config: Config) -> Config;

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error>;
}

impl<M: Model> Buildable for M {
    fn prepare(&self, request: &Request) -> Result<(), Error> {
        Model::prepare(self, request)
    }

    fn configure(&self, config: Config) -> Config {
        Model::configure(self, config)
    }

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        Model::build(self, sim, run)
    }
}

/// A subcommand that takes no model.
pub(super) struct Tool {
    pub(super) name: &'static str,
    pub(super) about: &'static str,
    pub(super) main: fn(Vec<OsString>) -> ExitCode,
}

/// A model before its options are known.
pub(super) struct Entry {
    pub(super) name: &'static str,
    pub(super) sweep: &'static [&'static str],
    pub(super) is_program: bool,
    options: fn(Command) -> Command,
    pub(super) parse: fn(&ArgMatches) -> Result<Box<dyn Buildable>, clap::Error>,
}

impl Entry {
    pub(super) fn of<M: Model>() -> Self {
        Self {
            name: M::NAME,
            sweep: M::SWEEP,
            is_program: false,
            options: M::augment_args,
            parse: |matches| Ok(Box::new(M::from_arg_matches(matches)?)),
        }
    }

    pub(super) fn command(&self) -> Command {
        (self.options)(Command::new(self.name).next_help_heading("Model options"))
    }
}

/// A verb's command line, with the model that it names.
pub(super) struct Invocation<'a> {
    pub(super) harness: &'a Harness,
    pub(super) entry: &'a Entry,
    pub(super) matches: &'a ArgMatches,
    pub(super) settings: Settings,
}

impl Invocation<'_> {
    /// The verb's own options.
    pub(super) fn options<T: FromArgMatches>(&self) -> Result<T, Error> {
        T::from_arg_matches(self.matches).map_err(Error::usage)
    }

    pub(super) fn model(&self) -> Result<Box<dyn Buildable>, Error> {
        (self.entry.parse)(self.matches).map_err(Error::usage)
    }

    /// The model's settings, under those of the command line.
    pub(super) fn config(&self, model: &dyn Buildable) -> Config {
        self.settings.apply(model.configure(Config::new()))
    }

    /// Builds the model for inspection. Its output files are left as they are.
    pub(super) fn elaborate(&self) -> Result<Simulation, Error> {
        let model = self.model()?;
        let mut run = Run::new(Progress::hidden());
        run.request.is_analysis = true;
        model.prepare(&run.request)?;
        let mut sim = Simulation::with_config(self.config(&*model));
        model.build(&mut sim, &mut run)?;
        Ok(sim)
    }
}

pub(super) fn dispatch(harness: &Harness, words: Vec<OsString>) -> Result<ExitCode, Error> {
    let is_named = |tool: &&Tool| words.get(1).is_some_and(|word| word == tool.name);
    if let Some(tool) = harness.tools.iter().find(is_named) {
        return Ok((tool.main)(words[2..].to_vec()));
    }
    let matches = command(harness)?
        .try_get_matches_from(words)
        .map_err(Error::usage)?;
    let (name, verb_matches) = matches.subcommand().expect("a subcommand is required");
    let Some(verb) = VERBS.iter().find(|verb| verb.name == name) else {
        return match name {
            "list" => list(harness),
            _ => completions(harness, verb_matches),
        };
    };
    let names = || {
        harness
            .models
            .iter()
            .map(|model| model.name)
            .collect::<Vec<_>>()
            .join(", ")
    };
    let Some((name, matches)) = verb_matches.subcommand() else {
        return Err(Error::new(format_args!(
            "'{name}' needs a model: one of {}",
            names()
        )));
    };
    let Some(entry) = harness.models.iter().find(|model| model.name == name) else {
        return Err(Error::new(format_args!(
            "unknown model '{name}'; the models are {}",
            names()
        )));
    };
    interrupt::install()?;
    (verb.main)(&Invocation {
        harness,
        entry,
        matches,
        settings: Settings::read(verb_matches, matches),
    })
}

fn command(harness: &Harness) -> Result<Command, Error> {
    let mut program = Command::new(harness.name)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .after_help(EXIT_STATUSES)
        .subcommand(Command::new("list").about("List the models"));
    if let Some(about) = harness.about {
        program = program.about(about);
    }
    if let Some(version) = harness.version {
        program = program.version(version);
    }
    for verb in VERBS {
        // Global options may stand before or after the model's name.
        let mut command = (verb.options)(Command::new(verb.name))
            .mut_args(|arg| arg.global(true))
            .about(verb.about)
            .long_about(None)
            .subcommand_value_name("MODEL")
            .subcommand_help_heading("Models")
            .disable_help_subcommand(true)
            .allow_external_subcommands(true);
        for entry in &harness.models {
            let mut model = entry.command();
            refuse_clashes(&command, &model)?;
            if verb.sweeps {
                let default = match entry.sweep {
                    [] => String::new(),
                    words => format!("\nWith no model option: {}", words.join(" ")),
                };
                model = sweep::accept_lists(model).after_help(format!("{SWEEPS}{default}"));
            }
            command = command.subcommand(Settings::offer(model, verb.shows_log));
        }
        let command = Settings::offer(command, verb.shows_log);
        program = program.subcommand(if verb.sweeps {
            command.after_help(SWEEPS)
        } else {
            command
        });
    }
    for tool in &harness.tools {
        program = program.subcommand(Command::new(tool.name).about(tool.about));
    }
    let shell = Arg::new("shell")
        .value_name("SHELL")
        .required(true)
        .value_parser(value_parser!(Shell));
    let about = "Print a script that completes commands, models and options in a shell";
    Ok(program.subcommand(Command::new("completions").about(about).arg(shell)))
}

fn completions(harness: &Harness, matches: &ArgMatches) -> Result<ExitCode, Error> {
    let shell: Shell = *matches.get_one("shell").expect("the shell is required");
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(harness)?, harness.name, &mut script);
    terminal::write(&script)?;
    Ok(ExitCode::SUCCESS)
}

fn refuse_clashes(verb: &Command, model: &Command) -> Result<(), Error> {
    for arg in model.get_arguments() {
        let clashes = |ours: &clap::Arg| {
            ours.get_id() == arg.get_id()
                || (arg.get_long().is_some() && ours.get_long() == arg.get_long())
        };
        if verb.get_arguments().any(clashes) {
            return Err(Error::new(format_args!(
                "model '{}' has an option '{}', as '{}' does; rename the model's",
                model.get_name(),
                arg.get_id(),
                verb.get_name()
            )));
        }
    }
    Ok(())
}

fn list(harness: &Harness) -> Result<ExitCode, Error> {
    let width = harness
        .models
        .iter()
        .map(|model| model.name.chars().count())
        .max()
        .unwrap_or(0);
    for model in &harness.models {
        let about = model
            .command()
            .get_about()
            .map(ToString::to_string)
            .unwrap_or_default();
        terminal::print(format!("{:width$}  {about}", model.name).trim_end())?;
    }
    Ok(ExitCode::SUCCESS)
}
