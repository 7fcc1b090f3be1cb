//! Runs on several hosts, as real programs on loopback. With the feature `mpi`, also under `mpirun`.
//!
//! Called with `run`, this program is a simulator of the tests' own models.

mod exactness;
mod failures;
mod joining;
mod models;
mod placing;
#[allow(dead_code)]
#[path = "../cli/program.rs"]
mod program;
mod programs;

use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

/// Lists test functions under their names.
macro_rules! tests {
    ($($test:ident),* $(,)?) => {
        pub const TESTS: &[(&str, fn())] = &[$((stringify!($test), $test)),*];
    };
}
use tests;

fn main() -> ExitCode {
    if std::env::args().nth(1).as_deref() == Some("run") {
        return models::main();
    }
    let tests = [
        exactness::TESTS,
        failures::TESTS,
        joining::TESTS,
        placing::TESTS,
    ]
    .concat();
    let trials = tests.into_iter().map(|(name, test)| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}
