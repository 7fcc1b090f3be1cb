//! `coupled`: a control loop whose parts share variables and events, and no FIFO.
//!
//! ```text
//!              gain, tick ┌─> unit0 ─┐ level0
//! supervisor ─────────────┤   ...    ├─────────> supervisor
//!                         └─> unitN ─┘ levelN, done
//! ```
//!
//! The units work in time slots, one after the other, and read `gain` at every step. Until a unit
//! ends its slot, only its tables show that it will not change `gain`, nor wake the supervisor
//! that does. So the further the scheduler looks ahead, the sooner the next unit starts.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Context, Event, Output, Ports, Simulation, Time, Variable, behavior, us};

use crate::checksum::checksum;
use crate::work::churn;

/// The steps in a unit's slot.
const STEPS: u64 = 8;
const STEP: Time = us(1);

/// Units in time slots, coupled by shared variables and events
#[derive(Args)]
pub struct Coupled {
    /// Units, each with a time slot in every round
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u32).range(1..=10_000))]
    units: u32,

    /// Rounds of the control loop
    #[arg(long, value_name = "N", default_value_t = 200)]
    rounds: u32,

    /// Rounds of synthetic work in each of a slot's eight steps
    #[arg(long, value_name = "N", default_value_t = 50_000)]
    work: u32,
}

/// What the supervisor tells every unit.
#[derive(Clone, Copy, Ports)]
struct Orders {
    gain: Variable<u64>,
    tick: Event,
}

impl Model for Coupled {
    const NAME: &str = "coupled";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let orders = Orders {
            gain: sim.variable("gain", 1),
            tick: sim.event("tick"),
        };
        let done = sim.event("done");
        let mut levels = Vec::new();
        for n in 0..u64::from(self.units) {
            let level = sim.variable(&format!("level{n}"), n);
            let slot = STEP * (1 + n * STEPS);
            let done = (n + 1 == u64::from(self.units)).then_some(done);
            sim.start(
                &format!("unit{n}"),
                unit::behavior(orders, level, done, slot, self.work.into()),
            );
            levels.push(level);
        }
        let result = checksum("checksum", sim, run);
        sim.start(
            "supervisor",
            supervisor::behavior(orders, levels, done, self.rounds, result),
        );
        Ok(())
    }
}

#[behavior]
fn supervisor(
    cx: &mut Context,
    orders: Orders,
    levels: Vec<Variable<u64>>,
    done: Event,
    rounds: u32,
    result: Output<u64>,
) {
    let mut gain = 1;
    for _ in 0..rounds {
        orders.gain.write(cx, gain);
        cx.notify(orders.tick);
        cx.wait(done);
        for level in &levels {
            gain = churn(gain ^ level.read(cx), 1);
        }
    }
    result.push(cx, gain);
}

/// Only the last unit has `done`.
#[behavior]
fn unit(
    cx: &mut Context,
    orders: Orders,
    level: Variable<u64>,
    done: Option<Event>,
    slot: Time,
    work: u64,
) {
    cx.serve_forever();
    let mut state = level.read(cx);
    loop {
        cx.wait(orders.tick);
        cx.wait_for(slot);
        for _ in 0..STEPS {
            state = churn(state ^ orders.gain.read(cx), work);
            cx.wait_for(STEP);
        }
        level.write(cx, state);
        if let Some(done) = done {
            cx.notify(done);
        }
    }
}
