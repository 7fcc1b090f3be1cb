//! `fmul`: independent processes of equal load, the best case for any parallel simulator.

use clap::{Args, value_parser};
use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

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
        let multiplications = self.multiplications;
        for instance in 0..self.instances {
            let progress = progress.clone();
            sim.spawn(&format!("unit{instance}"), move |cx| {
                products.push(
                    cx,
                    multiply(f64::from(instance + 1), multiplications).to_bits(),
                );
                progress.advance(1);
            });
        }
        Ok(())
    }
}

/// Each multiplication needs the last one's result, and the factor keeps that finite.
fn multiply(start: f64, count: u32) -> f64 {
    (0..count).fold(start, |product, _| product * 1.000_000_01)
}
