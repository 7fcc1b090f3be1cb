//! `scenario`: a timing model written as JSON. docs/scenarios.md defines the format.

mod graph;
mod interpret;
mod json;
mod parse;
mod program;

use std::path::{Path, PathBuf};

use clap::Args;
use sim_core::Simulation;
use sim_core::harness::{self, Error, Model, Run};

use interpret::World;

const MOST_BYTES: u64 = 16 << 20;

/// A timing model written as JSON
#[derive(Args)]
pub struct Scenario {
    /// The scenario [default: a built-in example]
    file: Option<PathBuf>,

    /// The same as FILE
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    input: Option<PathBuf>,
}

impl Model for Scenario {
    const NAME: &str = "scenario";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let (path, text) = match self.file.as_deref().or(self.input.as_deref()) {
            Some(path) => (path, harness::read_text(path, MOST_BYTES)?),
            None => (
                Path::new("example.json"),
                include_str!("example.json").to_owned(),
            ),
        };
        let program = parse::parse(&text)
            .map_err(|problem| Error::new(format_args!("{}:{problem}", path.display())))?;

        // Every loop has a count, so no scenario runs for ever.
        sim.set_delta_limit(u64::MAX);
        let world = World::new(sim, &program);
        let graph = graph::graph(&world, &program.main.steps);
        sim.start(
            "main",
            graph.behavior(move |cx| world.run(cx, &program.main, 1)),
        );

        run.allow_deadlock();
        run.on_finish(|results| {
            let report = results.report();
            let mut blocked: Vec<&str> = report
                .blocked
                .iter()
                .map(|process| &*process.path)
                .collect();
            blocked.sort_unstable();
            for path in &blocked {
                results.print(format_args!("blocked {path}"));
            }
            results.print(format_args!("end {}", report.end_time));
            results.field("blocked", blocked);
            Ok(())
        });
        Ok(())
    }
}
