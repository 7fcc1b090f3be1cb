//! `fork-join`: the cost of starting and ending a process.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Simulation, ticks};

use crate::checksum::checksum;

/// A process that starts empty children, joins them and waits one tick, over and over
#[derive(Args)]
pub struct ForkJoin {
    /// Children in each round
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = value_parser!(u32).range(..=1_000_000))]
    width: u32,

    /// Rounds
    #[arg(long, value_name = "N", default_value_t = 200_000)]
    rounds: u32,
}

impl Model for ForkJoin {
    const NAME: &str = "fork-join";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let end_time = checksum("checksum", sim, run);
        let names: Vec<String> = (0..self.width)
            .map(|child| format!("child{child}"))
            .collect();
        let rounds = self.rounds;
        sim.spawn("parent", move |cx| {
            for _ in 0..rounds {
                cx.par(|par| {
                    for name in &names {
                        par.spawn(name, |_| {});
                    }
                });
                cx.wait_for(ticks(1));
            }
            end_time.push(cx, cx.now().time());
        });
        Ok(())
    }
}
