//! A command line for your models: `list`, `run` and `compare`, with JSON, charts and safe output files.
//!
//! A model is a struct of [`clap`] options that implements [`Model`].
//!
//! ```no_run
//! use sim_core::harness::{Error, Harness, Model, Run};
//! use sim_core::{Simulation, ms};
//!
//! /// Counts the frames of a camera
//! #[derive(clap::Args)]
//! struct Camera {
//!     /// Frames to take
//!     #[arg(long, default_value_t = 3)]
//!     frames: u32,
//! }
//!
//! impl Model for Camera {
//!     const NAME: &str = "camera";
//!
//!     fn build(&self, sim: &mut Simulation, _: &mut Run) -> Result<(), Error> {
//!         let frames = self.frames;
//!         sim.spawn("camera", move |cx| {
//!             for n in 0..frames {
//!                 cx.wait_for(ms(33));
//!                 cx.log(format_args!("frame {n}"));
//!             }
//!         });
//!         Ok(())
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     Harness::new("my-simulator").model::<Camera>().main()
//! }
//! ```

mod analyze;
mod chart;
mod cli;
mod compare;
mod diagnose;
mod digest;
mod error;
mod execute;
mod host_options;
mod hosts;
mod input;
mod interrupt;
mod options;
mod output;
mod program;
mod progress;
mod record;
mod run;
mod sample;
mod settings;
mod statistics;
mod sweep;
mod table;
mod temporary;
mod terminal;
mod transcript;

use std::ffi::OsString;
use std::process::ExitCode;

pub use digest::Digest;
pub use error::Error;
pub use input::{open_input, read_input, read_text};
pub use output::OutputFile;
#[doc(hidden)]
pub use program::{Exit, Request};
pub use progress::Progress;
pub use run::{Results, Run};

use crate::{Config, Simulation};

/// A model that a [`Harness`] can run. Its fields are its command-line options, and the first
/// line of its doc comment is its description in `list` and `--help`.
pub trait Model: clap::Args + 'static {
    /// The model's name on the command line.
    const NAME: &'static str;

    /// The options that `compare` uses when it is given none of this model's, such as
    /// `["--slices=1,2,4"]`.
    const SWEEP: &'static [&'static str] = &[];

    /// Comes first in each run, for work whose result [`configure`](Self::configure) needs, such as
    /// compiling.
    ///
    /// This is no public API: it is for sim-core-specc, and any release may change it.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    #[doc(hidden)]
    fn prepare(&self, _request: &Request) -> Result<(), Error> {
        Ok(())
    }

    /// Sets this model's resolution, and its defaults for the stack size, the seed and the
    /// prediction, as in `config.resolution(ns(1)).stack_size(8 << 20)`. An option on the command
    /// line overrides its default. The backend, the scheduler and the workers are always the
    /// command line's.
    fn configure(&self, config: Config) -> Config {
        config
    }

    /// Loads the input and creates the model's processes and objects in `sim`. It is called once
    /// for each run, and its time is not part of `wall_seconds`.
    ///
    /// # Errors
    ///
    /// For bad options or input. The program prints the error and exits with status 2.
    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error>;
}

/// A command-line program for a set of models.
pub struct Harness {
    name: &'static str,
    about: Option<&'static str>,
    version: Option<&'static str>,
    models: Vec<cli::Entry>,
    tools: Vec<cli::Tool>,
    /// Takes the migration opt-in for a simulation, if the program has promised its contract.
    migration: Option<fn(&mut Simulation)>,
}

impl Harness {
    /// A program called `name`, with no models yet.
    pub fn new(name: &'static str) -> Self {
        Self {
            name,
            about: None,
            version: None,
            models: Vec::new(),
            tools: Vec::new(),
            migration: None,
        }
    }

    /// Sets the description at the top of `--help`.
    #[must_use]
    pub fn about(mut self, about: &'static str) -> Self {
        self.about = Some(about);
        self
    }

    /// Adds `--version`, which prints `version`.
    #[must_use]
    pub fn version(mut self, version: &'static str) -> Self {
        self.version = Some(version);
        self
    }

    /// Adds a model.
    ///
    /// # Panics
    ///
    /// If there is already a model of that name.
    #[must_use]
    pub fn model<M: Model>(mut self) -> Self {
        let taken = self.models.iter().any(|model| model.name == M::NAME);
        assert!(!taken, "two models are called '{}'", M::NAME);
        self.models.push(cli::Entry::of::<M>());
        self
    }

    /// Adds a model that is a program. Standard output is its own, so no progress is shown. It
    /// answers `--races` and `--vcd` itself, says how it has ended through [`Run::on_exit`], and runs
    /// on one host only.
    ///
    /// This is no public API: it is for the hybridsim command, and any release may change it.
    ///
    /// # Panics
    ///
    /// If there is already a model of that name.
    #[doc(hidden)]
    #[must_use]
    pub fn program<M: Model>(self) -> Self {
        let mut harness = self.model::<M>();
        harness
            .models
            .last_mut()
            .into_iter()
            .for_each(|entry| entry.is_program = true);
        harness
    }

    /// Adds a subcommand that reads its own arguments.
    ///
    /// This is no public API: it is for the hybridsim command, and any release may change it.
    #[doc(hidden)]
    #[must_use]
    pub fn tool(
        mut self,
        name: &'static str,
        about: &'static str,
        main: fn(Vec<OsString>) -> ExitCode,
    ) -> Self {
        self.tools.push(cli::Tool { name, about, main });
        self
    }

    /// Lets the processes of every model move without their thread-locals, unless `--homed` is given.
    ///
    /// # Safety
    ///
    /// Every model, added before or after this call, must keep the contract of
    /// [`Simulation::allow_migration`].
    #[must_use]
    #[allow(unsafe_code)]
    pub unsafe fn allow_migration(mut self) -> Self {
        // SAFETY: the caller has promised the contract for every model that this harness builds.
        self.migration = Some(|sim| unsafe {
            sim.allow_migration();
        });
        self
    }

    /// Reads the program's arguments, does what they ask, and returns the exit status.
    ///
    /// It handles `SIGINT`, `SIGTERM` and `SIGHUP` for the rest of the program's life, so call it once,
    /// from `main`.
    pub fn main(self) -> ExitCode {
        self.main_from(std::env::args_os().skip(1))
    }

    /// As [`main`](Self::main), with these arguments after the program's name.
    pub fn main_from(self, arguments: impl IntoIterator<Item: Into<OsString>>) -> ExitCode {
        let arguments = arguments.into_iter().map(Into::into);
        let words = std::iter::once(self.name.into()).chain(arguments).collect();
        // A panic in a model's `build` or `on_finish` has printed its own message.
        let dispatch = || cli::dispatch(&self, words).unwrap_or_else(Error::exit);
        std::panic::catch_unwind(dispatch).unwrap_or(execute::FAILURE.into())
    }
}

impl std::fmt::Debug for Harness {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Harness")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
