//! The options of `run specc`, and its part in the harness.

pub(crate) mod scc;

use std::cell::RefCell;
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::{OsStringValueParser, TypedValueParser};
use sim_core::harness::{Digest, Error, Request, Run};
use sim_core::{Config, Simulation, Time, ns};

use crate::cache::Cache;
use crate::compile::{Compiled, Input, Options, compile};
use crate::run::streams::{self, Capture};
use crate::run::{self, Plan};
use crate::schedule::Settings;
use crate::stored::{self, Link, Stored};
use crate::toolchain::{operand, option};

/// A SpecC design and how to build it, as options of a command line.
///
/// This is no public API: it is for the hybridsim command, and any release may change it.
///
/// A [`Model`](sim_core::harness::Model) that is added with
/// [`Harness::program`](sim_core::harness::Harness::program) flattens these into its own, and passes
/// its calls on to the three methods here. A design keeps thread-locals across its waits, so that harness
/// must not allow migration.
#[derive(clap::Args)]
pub struct Arguments {
    /// The design, and after `--` its arguments [default: an example]
    #[arg(value_name = "FILE", value_parser = OsStringValueParser::new().map(PathBuf::from))]
    words: Vec<PathBuf>,
    /// A folder of headers
    #[arg(short = 'I', value_name = "DIR")]
    includes: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME=VALUE")]
    macros: Vec<OsString>,
    /// A folder of designs to import
    #[arg(long, value_name = "DIR")]
    import_path: Vec<PathBuf>,
    /// A C file, object file or library to link
    #[arg(long, value_name = "FILE")]
    link: Vec<PathBuf>,
    /// Compile without optimization, for gdb
    #[arg(long)]
    debug: bool,
    /// Run other threads beside a computation that takes more real time than this
    #[arg(long, value_name = "TIME", default_value = "5us")]
    grain: Time,
    /// Print no summary
    #[arg(long)]
    quiet: bool,
    #[arg(skip)]
    design: RefCell<Option<Compiled>>,
    /// Standard input, for runs that are compared.
    #[arg(skip)]
    input: RefCell<Option<File>>,
}

impl Arguments {
    /// Compiles the design. Without one it takes `example`, which is a file's name and text.
    ///
    /// # Errors
    ///
    /// For a fault in the source, a file that cannot be read, or a C compiler that fails.
    pub fn prepare(
        &self,
        request: &Request,
        example: (&'static str, &'static str),
    ) -> Result<(), Error> {
        if self.design.borrow().is_some() {
            return Ok(());
        }
        let mut options = Options {
            includes: self.includes.clone(),
            macros: self
                .macros
                .iter()
                .map(|definition| option("-D", definition))
                .collect(),
            import_paths: self.import_path.clone(),
            links: self.link.iter().map(|path| operand(path).into()).collect(),
            is_instrumented: request.finds_races,
            is_for_debugger: self.debug,
        };
        let cache = Cache::open()?;
        let input = match self.words.first() {
            Some(path) => input(path, &mut options, &cache)?,
            None => Input::Text(example.0, example.1),
        };
        self.design.replace(Some(compile(input, &options)?));
        Ok(())
    }

    /// Gives the design's threads stacks that hold their local variables.
    pub fn configure(&self, config: Config) -> Config {
        match &*self.design.borrow() {
            Some(design) => config.stack_size(design.model.stack),
            None => config,
        }
    }

    /// Loads the design with fresh globals, and adds its threads to `sim`.
    ///
    /// # Errors
    ///
    /// If it has not been prepared or cannot be loaded, or another design is still loaded.
    pub fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let (design, request) = (self.design.borrow(), run.request().clone());
        let design = design
            .as_ref()
            .ok_or_else(|| Error::new("the design has not been prepared"))?;
        if request.is_analysis {
            crate::graph::describe(&design.model, sim);
            return Ok(());
        }
        let whole = |time: Time, what| {
            sim.to_ticks(time).ok_or_else(|| {
                Error::new(format_args!(
                    "{what} is no whole number of picoseconds in 64 bits"
                ))
            })
        };
        let waveform = run.waveform();
        let settings = Settings {
            scheduler: request.scheduler,
            // Both observers need the threads in order.
            workers: if request.finds_races || waveform.is_some() {
                1
            } else {
                request.workers
            },
            predict: request.predict,
            until: request
                .until
                .map_or(Ok(u64::MAX), |until| whole(until, "the time limit"))?,
            grain: Duration::from_nanos(
                whole(self.grain, "the grain")?.div_ceil(whole(ns(1), "a nanosecond")?),
            ),
        };
        let name = self.words.is_empty().then(|| "specc".into());
        let arguments = name
            .into_iter()
            .chain(self.words.iter().map(OsString::from))
            .collect();
        if request.is_compared && design.model.reads_input {
            streams::replay_input(&mut self.input.borrow_mut())?;
        }
        streams::end_at_closed_pipe();
        let plan = Plan {
            settings,
            stack: request.stack_size,
            arguments,
            finds_races: request.finds_races,
            is_profiled: request.is_profiled,
            waveform,
        };
        let (conclude, is_quiet) = (run::start(design, sim, plan)?, self.quiet);
        let capture = (request.is_compared || request.prints_json)
            .then(Capture::begin)
            .transpose()?;
        run.on_exit(move || {
            let mut exit = conclude()?;
            exit.is_quiet = is_quiet;
            if let Some(capture) = capture {
                let digest = exit.digest.insert(Digest::new());
                capture.end(digest, !request.is_compared)?;
                digest.update([exit.status]);
            }
            Ok(exit)
        });
        Ok(())
    }
}

impl std::fmt::Debug for Arguments {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Arguments")
            .field("words", &self.words)
            .finish_non_exhaustive()
    }
}

/// What `path` holds. A file that `scc` has written may add to `options`.
fn input(path: &Path, options: &mut Options, cache: &Cache) -> Result<Input, crate::source::Error> {
    stored::read(path)?.map_or_else(
        || Ok(Input::File(path.to_owned())),
        |stored| unpack(stored, options, cache),
    )
}

fn unpack(
    stored: Stored,
    options: &mut Options,
    cache: &Cache,
) -> Result<Input, crate::source::Error> {
    Ok(match stored {
        Stored::Bundle(bundle) => Input::Bundle(bundle),
        Stored::Executable {
            bundle,
            links,
            is_for_debugger,
        } => {
            options.is_for_debugger |= is_for_debugger;
            for link in links {
                options.links.push(match link {
                    Link::Option(word) => word,
                    Link::File(name, bytes) => {
                        cache.files(&[(&name, &bytes[..])])?.join(name).into()
                    }
                });
            }
            Input::Bundle(bundle)
        }
    })
}
