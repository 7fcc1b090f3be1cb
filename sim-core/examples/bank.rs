//! A bank with two tellers, and customers who give up when they have waited too long.

use sim_core::{Context, Error, Simulation, ms};

/// A random number of milliseconds, exponentially distributed.
fn exponential(cx: &mut Context, mean: f64) -> u64 {
    let uniform = (cx.random() as f64 + 1.0) / 2f64.powi(64);
    (-mean * uniform.ln()) as u64
}

fn main() -> Result<(), Error> {
    let mut sim = Simulation::new();
    let tellers = sim.semaphore("tellers", 2);
    sim.spawn("door", move |cx| {
        for n in 0..200 {
            let gap = exponential(cx, 60_000.0);
            cx.wait_for(ms(gap));
            cx.spawn(&format!("customer{n}"), move |cx| {
                let (need, patience) = (exponential(cx, 150_000.0), exponential(cx, 240_000.0));
                cx.log(format_args!(
                    "comes for {need} ms, and will wait {patience} ms"
                ));
                let visit = tellers.hold_timeout(cx, ms(patience), |cx| {
                    cx.log("is served");
                    cx.wait_for(ms(need));
                });
                cx.log(if visit.is_some() {
                    "leaves"
                } else {
                    "gives up"
                });
            });
        }
    });
    let millisecond = sim.to_ticks(ms(1)).expect("a tick is 1 ps");
    for line in sim.run()?.log {
        println!(
            "{} ms {} {}",
            line.stamp.time() / millisecond,
            line.path,
            line.text
        );
    }
    Ok(())
}
