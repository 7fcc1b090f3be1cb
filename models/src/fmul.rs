//! `fmul`: independent processes of equal load, the best case for any parallel simulator.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Progress, Run};
use sim_core::{Context, Output, Simulation, behavior};

use crate::checksum::checksum;

/// Independent processes that multiply floating-point numbers
#[derive(Args)]
pub struct Fmul {
    /// Parallel processes
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u32).range(1..=1_000_000))]
    instances: u32,

    /// Multiplications in each
    #[arg(long, value_name = "N", default_value_t = 4_000_000)]
    multiplications: u32,
}

impl Model for Fmul {
    const NAME: &str = "fmul";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let products = checksum("checksum", sim, run);
        let progress = run.progress(self.instances.into());
        for instance in 0..self.instances {
            let start = f64::from(instance + 1);
            let unit = unit::behavior(start, self.multiplications, products, progress.clone());
            sim.start(&format!("unit{instance}"), unit);
        }
        Ok(())
    }
}

#[behavior]
fn unit(cx: &mut Context, start: f64, count: u32, products: Output<u64>, progress: Progress) {
    products.push(cx, multiply(start, count).to_bits());
    progress.advance(1);
}

/// Each multiplication needs the last one's result, and the factor keeps that finite.
fn multiply(start: f64, count: u32) -> f64 {
    (0..count).fold(start, |product, _| product * 1.000_000_01)
}
