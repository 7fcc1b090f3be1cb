//! SpecC source, through the compiler in `sim-core/specc`. The examples are in `models/specc`.

use std::ffi::OsString;
use std::process::ExitCode;

use sim_core::harness::{Error, Model, Request, Run};
use sim_core::{Config, Simulation};
use sim_core_specc::Arguments;

pub const SCC: &str = "Compile a SpecC design to an executable, as a Makefile's SCC";
const EXAMPLE: (&str, &str) = ("mandelbrot.sc", include_str!("../specc/mandelbrot.sc"));

/// A design in the SpecC language
#[derive(clap::Args)]
pub struct Specc {
    #[command(flatten)]
    design: Arguments,
}

impl Model for Specc {
    const NAME: &str = "specc";

    fn prepare(&self, request: &Request) -> Result<(), Error> {
        self.design.prepare(request, EXAMPLE)
    }

    fn configure(&self, config: Config) -> Config {
        self.design.configure(config)
    }

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        self.design.build(sim, run)
    }
}

pub fn scc(arguments: Vec<OsString>) -> ExitCode {
    sim_core_specc::scc(Specc::NAME, arguments)
}
