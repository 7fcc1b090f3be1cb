//! Runs one shape, and prints a JSON object as its twin in `benches/systemc/shapes.hpp` does.

mod models;

use std::time::Instant;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, value_parser};
use serde_json::json;
use sim_core::{Config, Simulation, backend};

use self::models::{Load, Shape};

/// Times a common shape of system model
#[derive(Parser)]
struct Options {
    shape: Shape,

    /// Stages, pairs, registers, routers on a side, cores or nodes
    #[arg(long, value_parser = value_parser!(u32).range(1..))]
    size: u32,

    /// Items, cycles or rounds
    #[arg(long, value_parser = value_parser!(u32).range(1..))]
    steps: u32,

    /// Rounds of computing in each step
    #[arg(long)]
    work: u64,

    /// In the pipeline, let so many items with no work and so many with work take turns
    #[arg(long, num_args = 2, value_names = ["FINE", "COARSE"], value_parser = value_parser!(u32).range(1..))]
    phases: Vec<u32>,

    /// Use the quick backend in place of the default
    #[arg(long)]
    quick: bool,

    /// Workers of the default backend [default: the allowed cores]
    #[arg(long, conflicts_with = "quick")]
    workers: Option<usize>,

    /// Deal the processes out to all workers at the start, and keep them there
    #[arg(long, conflicts_with = "quick")]
    homed: bool,
}

fn main() -> Result<(), sim_core::Error> {
    let options = Options::parse();
    let config = match options.workers {
        Some(workers) => Config::new().workers(workers),
        None if options.quick => Config::new().backend(backend::Quick),
        None => Config::new(),
    };
    let mut sim = Simulation::with_config(match options.homed {
        true => config.fixed_homes(),
        false => config,
    });
    let load = Load {
        size: options.size as usize,
        steps: options.steps.into(),
        work: options.work,
        sums: sim.output("sums"),
    };
    match (options.shape, &options.phases[..]) {
        (shape, []) => shape.build(&mut sim, load),
        (Shape::Pipeline, &[fine, coarse]) => {
            models::phases(&mut sim, load, fine.into(), coarse.into())
        }
        _ => Options::command()
            .error(
                ErrorKind::ArgumentConflict,
                "only the pipeline takes --phases, once",
            )
            .exit(),
    }
    let start = Instant::now();
    let counts = sim.run()?.statistics;
    let seconds = start.elapsed().as_secs_f64();
    let checksum = sim
        .take_output(load.sums)
        .into_iter()
        .fold(0, u64::wrapping_add);
    let statistics = json!({
        "mail": counts.mail,
        "horizon_rounds": counts.horizon_rounds,
        "moves": counts.moves,
    });
    println!(
        "{}",
        json!({"wall_seconds": seconds, "results": {"checksum": checksum}, "statistics": statistics})
    );
    Ok(())
}
