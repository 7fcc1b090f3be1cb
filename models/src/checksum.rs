//! One number as a model's whole result.

use sim_core::harness::Run;
use sim_core::{Output, Simulation};

/// An output whose values are summed after the run, and shown as the result `name`.
pub fn checksum(name: &'static str, sim: &mut Simulation, run: &mut Run) -> Output<u64> {
    let output = sim.output(name);
    run.on_finish(move |results| {
        let values = results.simulation().take_output(output);
        // A run that `--until` cut short may have no result.
        if let Some(sum) = values.into_iter().reduce(u64::wrapping_add) {
            results.digest(sum.to_le_bytes());
            results.print(format_args!("{name} {sum}"));
            results.field(name, sum);
        }
        Ok(())
    });
    output
}
