//! A processor, a bus and a memory, each from the level that needs it.

use serde_json::{Value, json};
use sim_core::harness::{Error, Results};
use sim_core::platform::{Arbitration, Bus, Memory, Processor, Scheduling, Utilisation};
use sim_core::{Simulation, Time, ns, us};

use super::parts::Ring;
use super::{Element, Level, Policy, Port, Refinement};

const QUANTUM: Time = us(100);
/// With the default width, a 32-bit bus at 100 MHz.
const CYCLE: Time = ns(10);
const WAIT_STATES: u32 = 2;
const MEMORY_BASE: u64 = 0x2000_0000;

/// The platform that behaviors are mapped onto.
pub struct Board {
    level: Level,
    processor: Option<Processor>,
    bus: Option<Bus>,
    burst: usize,
    /// The bytes of memory that rings have taken.
    taken: usize,
}

impl Board {
    /// A board whose parts are named under `name`, with `memory` bytes for its buffers.
    pub fn new(
        sim: &mut Simulation,
        name: &str,
        refinement: &Refinement,
        memory: usize,
    ) -> Result<Self, Error> {
        let level = refinement.level;
        let (scheduling, arbitration) = match refinement.sharing {
            Policy::Priority => (Scheduling::Priority, Arbitration::Priority),
            Policy::RoundRobin => (Scheduling::RoundRobin(QUANTUM), Arbitration::RoundRobin),
        };
        let processor = (level >= Level::Sched)
            .then(|| Processor::new(sim, &format!("{name}.cpu"), scheduling));
        let bus = (level >= Level::Net).then(|| {
            let addresses = MEMORY_BASE..MEMORY_BASE + memory as u64;
            Bus::builder(CYCLE)
                .arbitration(arbitration)
                .map("memory", addresses, WAIT_STATES, Memory::new(memory))
                .build(sim, &format!("{name}.bus"))
        });
        Ok(Self {
            level,
            processor: processor.transpose().map_err(Error::new)?,
            bus: bus.transpose().map_err(Error::new)?,
            burst: refinement.burst as usize,
            taken: 0,
        })
    }

    /// A unit for one behavior alone.
    pub fn hardware(&self) -> Element {
        Element {
            timed: self.level >= Level::Arch,
            task: None,
        }
    }

    /// A task of the processor, and until there is one a unit like any other.
    pub fn software(&mut self, name: &str, priority: u32) -> Element {
        let task = self.processor.as_mut().map(|cpu| cpu.task(name, priority));
        Element {
            task,
            ..self.hardware()
        }
    }

    /// The writing and the reading end of a ring in the next `capacity` bytes of the memory.
    pub fn buffer(&mut self, name: &str, capacity: usize) -> (Port, Port) {
        let base = MEMORY_BASE + self.taken as u64;
        let ring = Ring {
            base,
            capacity,
            burst: self.burst,
            position: 0,
        };
        self.taken += capacity;
        let mut port = |end: &str, priority| {
            let master = self
                .bus
                .as_mut()
                .map(|bus| bus.master(&format!("{name}.{end}"), priority));
            Port { master, ring }
        };
        // Readers go first, since they make room.
        (port("writer", 0), port("reader", 1))
    }

    /// States the utilisation of the processor and the bus, each under its name.
    pub fn report(&self, results: &mut Results) {
        let report = results.report();
        let sim = results.simulation();
        let processor = self
            .processor
            .as_ref()
            .map(|cpu| cpu.utilisation(sim, report));
        let bus = self.bus.as_ref().map(|bus| bus.utilisation(sim, report));
        for used in processor.into_iter().chain(bus) {
            results.print(&used);
            results.field(&used.name, to_json(&used));
        }
    }
}

fn to_json(used: &Utilisation) -> Value {
    let shares = used.shares.iter().map(|share| {
        json!({
            "name": share.name,
            "busy": share.busy,
            "waiting": share.waiting,
            "completed": share.completed,
        })
    });
    json!({ "utilisation": used.fraction(), "busy": used.busy, "shares": Value::from_iter(shares) })
}
