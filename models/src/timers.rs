//! `timers`: the cost of advancing time with many processes.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Simulation, ticks};

use crate::checksum::checksum;

/// Many processes that only wait, each for its own sequence of delays
#[derive(Args)]
pub struct Timers {
    /// Processes
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u64).range(1..=4_000_000))]
    processes: u64,

    /// Delays in each
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    steps: u32,

    /// Let no process run ahead of the others, so that all are alive at once
    #[arg(long)]
    in_order: bool,
}

impl Model for Timers {
    const NAME: &str = "timers";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let end_times = checksum("checksum", sim, run);
        let (steps, in_order) = (u64::from(self.steps), self.in_order);
        for process in 0..self.processes {
            sim.spawn(&format!("timer{process}"), move |cx| {
                for step in 0..steps {
                    cx.wait_for(ticks(1 + (7919 * process + 31 * step) % 1000));
                    if in_order {
                        cx.settle();
                    }
                }
                end_times.push(cx, cx.now().time());
            });
        }
        Ok(())
    }
}
