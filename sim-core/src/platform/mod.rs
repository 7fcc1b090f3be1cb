//! Parts for mapping behaviors onto hardware: a [`Processor`] that tasks share under a scheduler,
//! and a [`Bus`] with an address map, arbitration and blocking transport.
//!
//! ```
//! use sim_core::platform::{Bus, Memory, Processor, Scheduling};
//! use sim_core::{Simulation, ns, us};
//!
//! let mut sim = Simulation::new();
//! let mut cpu = Processor::new(&mut sim, "cpu", Scheduling::Priority)?;
//! let mut bus = Bus::builder(ns(10))
//!     .map("ram", 0x1000..0x2000, 2, Memory::new(0x1000))
//!     .build(&mut sim, "bus")?;
//!
//! for (name, priority, address) in [("logger", 1, 0x1000), ("control", 2, 0x1800)] {
//!     let (mut task, mut master) = (cpu.task(name, priority), bus.master(name, priority));
//!     sim.spawn(name, move |cx| {
//!         task.execute(cx, us(5));
//!         master.write(cx, address, b"done").expect("the address is mapped");
//!         cx.log("done");
//!     });
//! }
//!
//! let report = sim.run()?;
//! assert_eq!(report.log[0].to_string(), "5040000:0 control done");
//! assert_eq!(bus.utilisation(&mut sim, &report).busy, 80_000);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod address_map;
mod bus;
mod device;
mod error;
mod ports;
mod processor;
mod schedule;
mod sleeps;
mod utilisation;

pub use bus::{Arbitration, Bus, BusBuilder, Master};
pub use device::{Device, Memory};
pub use error::Error;
pub use processor::{Processor, Scheduling, Task};
pub use utilisation::{Share, Utilisation};

use crate::{Simulation, Time};

/// The length of a quantum or a cycle, which `setting` names.
fn positive_ticks(sim: &Simulation, setting: &str, time: Time) -> Result<u64, Error> {
    let ticks = sim.to_ticks(time).filter(|&ticks| ticks > 0);
    ticks.ok_or_else(|| {
        let tick = sim.resolution();
        Error::Setting(format!(
            "{setting} is {time}, not a positive count of ticks of {tick}"
        ))
    })
}
