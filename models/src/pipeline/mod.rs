//! `pipeline`: a chain of processes joined by FIFOs.
//!
//! ```text
//! source -> stage0 -> stage1 -> ... -> sink
//! ```

mod arithmetic;

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Simulation, Time};

use crate::checksum::checksum;

/// A source, a chain of stages and a sink, joined by FIFOs
#[derive(Args)]
pub struct Pipeline {
    /// Stages between the source and the sink
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = value_parser!(u32).range(..=1_000_000))]
    stages: u32,

    /// Items sent through [default: 5000000, and fewer as --flops grows]
    #[arg(long, value_name = "N")]
    items: Option<u32>,

    /// Capacity of each FIFO
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = value_parser!(u32).range(1..=1_000_000))]
    depth: u32,

    /// Floating-point operations for each item in each stage
    #[arg(long, value_name = "N", default_value_t = 0)]
    flops: u32,

    /// Simulated time for each item, stage by stage and repeated, such as 3ns,5ns,7ns [default: none]
    #[arg(long, value_name = "TIMES", value_delimiter = ',')]
    delays: Vec<Time>,
}

impl Model for Pipeline {
    const NAME: &str = "pipeline";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        // With no delays every hop is a delta cycle at time 0, and their number is bounded.
        sim.set_delta_limit(u64::MAX);
        let result = checksum("checksum", sim, run);
        let (depth, flops) = (self.depth as usize, self.flops);
        let items = self.items.unwrap_or((5_000_000 / (1 + flops / 10)).max(1));

        let (mut first, mut upstream) = sim.fifo::<f64>("link0", depth);
        sim.allow_link(&first);
        sim.placement("source").uses(&first);
        sim.spawn("source", move |cx| {
            for item in 0..items {
                first.send(cx, item.into());
            }
            first.close(cx);
        });
        let mut delays = self.delays.iter().copied().cycle();
        for stage in 0..self.stages {
            let (mut output, downstream) = sim.fifo(&format!("link{}", stage + 1), depth);
            let mut input = std::mem::replace(&mut upstream, downstream);
            let delay = delays.next();
            let name = format!("stage{stage}");
            sim.allow_link(&output);
            sim.placement(&name)
                .uses(&(&input, &output))
                .load(1 + flops / 10);
            sim.spawn(&name, move |cx| {
                while let Some(item) = input.receive(cx) {
                    let item = arithmetic::transform(item, flops);
                    if let Some(delay) = delay {
                        cx.wait_for(delay);
                    }
                    output.send(cx, item);
                }
                output.close(cx);
            });
        }
        sim.placement("sink").uses(&(&upstream, result));
        sim.spawn("sink", move |cx| {
            let mut sum = 0;
            while let Some(item) = upstream.receive(cx) {
                sum = arithmetic::absorb(sum, item);
            }
            result.push(cx, sum);
        });
        Ok(())
    }
}
