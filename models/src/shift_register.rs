//! `shift-register`: the cost of clocked logic, with method processes and signals.
//!
//! ```text
//! source -> stage0 -> stage1 -> ... -> sink        all on the rising edge of one clock
//! ```

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Simulation, ns};

use crate::checksum::checksum;

/// Clocked method processes, joined by signals
#[derive(Args)]
pub struct ShiftRegister {
    /// Registers
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(..=1_000_000))]
    stages: u32,

    /// Clock cycles
    #[arg(long, value_name = "N", default_value_t = 500_000, value_parser = value_parser!(u32).range(1..))]
    cycles: u32,
}

impl Model for ShiftRegister {
    const NAME: &str = "shift-register";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let result = checksum("checksum", sim, run);
        let edge = [sim.clock("clock", ns(10)).rising()];

        let first = sim.signal("q0", 0u32);
        let mut count = 0;
        sim.method("source", &edge, move |cx| {
            count += 1;
            first.write(cx, count);
        });
        let last = (0..self.stages).fold(first, |input, stage| {
            let output = sim.signal(&format!("q{}", stage + 1), 0);
            sim.method(&format!("stage{stage}"), &edge, move |cx| {
                let value = input.read(cx);
                output.write(cx, value);
            });
            output
        });
        let (mut sum, mut cycles_left) = (0, self.cycles);
        sim.method("sink", &edge, move |cx| {
            sum += u64::from(last.read(cx));
            cycles_left -= 1;
            if cycles_left == 0 {
                result.push(cx, sum);
                cx.stop();
            }
        });
        Ok(())
    }
}
