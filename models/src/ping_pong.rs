//! `ping-pong`: the cost of one wake-up.

use clap::Args;
use sim_core::Simulation;
use sim_core::harness::{Error, Model, Run};

use crate::checksum::checksum;

/// Two processes that wake each other through two events
#[derive(Args)]
pub struct PingPong {
    /// Round trips, of two wake-ups each
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    rounds: u32,
}

impl Model for PingPong {
    const NAME: &str = "ping-pong";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        // Every wake-up is a delta cycle at time 0, and their number is bounded.
        sim.set_delta_limit(u64::MAX);
        let deltas = checksum("checksum", sim, run);
        let (ping, pong) = (sim.event("ping"), sim.event("pong"));
        let rounds = self.rounds;
        sim.spawn("server", move |cx| {
            for _ in 0..rounds {
                cx.notify(ping);
                cx.wait(pong);
            }
            deltas.push(cx, cx.now().delta());
        });
        sim.spawn("returner", move |cx| {
            for _ in 0..rounds {
                cx.wait(ping);
                cx.notify(pong);
            }
        });
        Ok(())
    }
}
