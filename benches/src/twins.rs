//! The SystemC twins in `benches/systemc`.

use std::path::PathBuf;
use std::process::Command;

use crate::bench::Bench;
use crate::case::{Case, Timing, output};
use crate::{Result, repository};

/// The program that holds every twin.
pub struct Twins(PathBuf);

impl Twins {
    pub fn build(bench: &Bench) -> Result<Self> {
        let program = bench.scratch().join("twins");
        let mut compiler = Command::new("g++");
        compiler.args(["-std=c++17", "-O3", "-DNDEBUG", "-ffp-contract=off"]);
        compiler.arg(repository().join("benches/systemc/main.cpp"));
        output(compiler.args(["-lsystemc", "-o"]).arg(&program))
            .map_err(|error| format!("this needs g++ and libsystemc-dev: {error}"))?;
        Ok(Self(program))
    }

    /// The twin that the arguments in `line` choose.
    pub fn case(&self, line: &str) -> Case<'static> {
        let mut twin = Command::new(&self.0);
        twin.args(line.split(' '))
            .env("SYSTEMC_DISABLE_COPYRIGHT_MESSAGE", "1");
        Case::program(twin)
    }
}

/// Fails unless each of our runs gives the results that the twin gives, and its end time if we
/// state one.
pub fn agree(twin: &Timing, ours: [&Timing; 2]) -> Result<()> {
    let theirs = &twin.runs[0];
    for run in ours.iter().flat_map(|timing| &timing.runs) {
        let ends_apart = run
            .get("end_time")
            .is_some_and(|end| *end != theirs["end_time"]);
        if ends_apart || run["results"] != theirs["results"] {
            return Err(format!("SystemC gives {theirs}, and we give {run}").into());
        }
    }
    Ok(())
}

/// The version of SystemC that a twin ran on.
pub fn version(twin: &Timing) -> String {
    twin.runs[0]["version"].as_str().unwrap_or("?").to_owned()
}
