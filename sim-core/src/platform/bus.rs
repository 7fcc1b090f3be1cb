//! A shared bus with blocking transport.

use std::fmt::{self, Debug};
use std::ops::Range;

use super::address_map::{AddressMap, Region};
use super::schedule::{Client, Policy, Schedule};
use super::sleeps::Sleeps;
use super::{Device, Error, Utilisation, positive_ticks};
use crate::shard::ids::ObjectId;
use crate::shard::line::Line;
use crate::team::objects::Key;
use crate::{Context, Inside, Monitor, Report, Simulation, Time};

/// How a [`Bus`] chooses among the masters that want it. Requests of the same time compete alike,
/// in whichever delta they are made. A transaction that has begun is never interrupted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arbitration {
    /// The master of the highest priority; of equals, the one that has waited longest, and then
    /// the one that was added first.
    #[default]
    Priority,
    /// The next master after the last one served, in the order in which they were added.
    RoundRobin,
}

/// The settings and the address map of a [`Bus`], from [`Bus::builder`].
#[must_use]
pub struct BusBuilder {
    cycle: Time,
    width: usize,
    arbitration: Arbitration,
    regions: Vec<Region>,
}

impl BusBuilder {
    /// Sets the bytes that move in a cycle. The default is 4.
    pub fn width(mut self, bytes: usize) -> Self {
        self.width = bytes;
        self
    }

    /// Sets the arbitration. The default is by priority.
    pub fn arbitration(mut self, arbitration: Arbitration) -> Self {
        self.arbitration = arbitration;
        self
    }

    /// Puts `device` at `addresses`. Each transaction with it takes `wait_states` more cycles.
    pub fn map(
        mut self,
        name: &str,
        addresses: Range<u64>,
        wait_states: u32,
        device: impl Device,
    ) -> Self {
        let (name, device) = (name.to_owned(), Some(Box::new(device) as _));
        self.regions.push(Region {
            name,
            addresses,
            wait_states,
            device,
        });
        self
    }

    /// Adds the bus to `sim`.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if the cycle is not a positive count of the simulation's ticks, the
    /// width is zero, or an address range is empty or overlaps another.
    pub fn build(self, sim: &mut Simulation, name: &str) -> Result<Bus, Error> {
        if self.width == 0 {
            return Err(Error::Setting(format!("the width of {name} is zero")));
        }
        let state = State {
            cycle: positive_ticks(sim, &format!("the cycle of {name}"), self.cycle)?,
            width: self.width,
            map: AddressMap::new(name, self.regions)?,
            schedule: Schedule::new(match self.arbitration {
                Arbitration::Priority => Policy::Ranked,
                Arbitration::RoundRobin => Policy::Rotating,
            }),
            released: sim.add_object("bus", name, Line::new(1, false)),
            sleeps: Sleeps::default(),
        };
        let state = sim.monitor(name, state);
        #[cfg(feature = "harness")]
        sim.bring_home(state, |state| &mut state.schedule);
        Ok(Bus {
            name: name.to_owned(),
            masters: Vec::new(),
            state,
        })
    }
}

impl Debug for BusBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BusBuilder").finish_non_exhaustive()
    }
}

/// A bus that carries one transaction at a time, between a [`Master`] and a [`Device`].
///
/// A transaction takes a cycle for the address, the device's wait states, and a cycle for each
/// word of data. Arbitration takes no time of its own, and transactions may start at any tick.
#[derive(Debug)]
pub struct Bus {
    name: String,
    masters: Vec<String>,
    state: Monitor<State>,
}

struct State {
    cycle: u64,
    width: usize,
    map: AddressMap,
    schedule: Schedule,
    /// The masters that wait for a device to return.
    released: Key<Line>,
    /// By master: its last wait for the end of its cycles.
    sleeps: Sleeps,
}

impl Bus {
    /// Starts on a bus whose clock has the period `cycle`.
    pub fn builder(cycle: Time) -> BusBuilder {
        BusBuilder {
            cycle,
            width: 4,
            arbitration: Arbitration::default(),
            regions: Vec::new(),
        }
    }

    /// Adds a master, for one process to own. A larger `priority` is a higher one.
    pub fn master(&mut self, name: &str, priority: u32) -> Master {
        let client = Client {
            index: self.masters.len(),
            priority,
        };
        self.masters.push(name.to_owned());
        Master {
            state: self.state,
            client,
        }
    }

    /// The bus's use up to the end of the latest run, whose `report` this is.
    ///
    /// # Panics
    ///
    /// If the bus belongs to another simulation.
    pub fn utilisation(&self, sim: &mut Simulation, report: &Report) -> Utilisation {
        sim.state(self.state)
            .schedule
            .utilisation(report.end_time, &self.name, &self.masters)
    }
}

/// A process's right to start transactions on a [`Bus`].
///
/// If the process is aborted in a transaction, the bus moves no data. It spends the cycles, or as
/// many as come before the master's next call. If it is aborted while the device waits, the bus is free from then on.
#[derive(Debug)]
pub struct Master {
    state: Monitor<State>,
    client: Client,
}

impl Master {
    /// Fills `data` from `address` on, in one transaction, and waits until that is over.
    ///
    /// # Errors
    ///
    /// [`Error::Unmapped`], at once, unless one device covers all the bytes; or the device's own
    /// error, at the end of the transaction.
    pub fn read(&mut self, cx: &mut Context, address: u64, data: &mut [u8]) -> Result<(), Error> {
        self.transport(cx, address, data.len(), |cx, device, offset| {
            device.read(cx, offset, data)
        })
    }

    /// Writes `data` from `address` on, in one transaction, and waits until that is over.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read).
    pub fn write(&mut self, cx: &mut Context, address: u64, data: &[u8]) -> Result<(), Error> {
        self.transport(cx, address, data.len(), |cx, device, offset| {
            device.write(cx, offset, data)
        })
    }

    pub(crate) fn object(&self) -> ObjectId {
        self.state.key.id()
    }

    fn transport(
        &self,
        cx: &mut Context,
        address: u64,
        length: usize,
        access: impl FnOnce(&mut Context, &mut dyn Device, u64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.state.enter(cx, |inside| {
            let now = inside.now().time();
            let bus = inside.state();
            let (region, offset) = bus.map.decode(address, length)?;
            let words = length.div_ceil(bus.width) as u64;
            let cycles = 1 + u64::from(bus.map.0[region].wait_states) + words;
            let length = cycles.saturating_mul(bus.cycle);
            if bus.schedule.request(now, self.client, length) {
                // The others sleep until a time that counts on the aborted transaction.
                inside.wake_clients(|bus| &mut bus.sleeps);
            }

            self.await_last_cycle(inside);
            let device = inside.state().map.0[region].device.take();
            let mut tenure = Tenure {
                inside,
                region,
                device,
            };
            let device = tenure
                .device
                .as_mut()
                .expect("only the holder of the bus borrows a device");
            access(tenure.inside, &mut **device, offset)
        })
    }

    /// Returns as the holder of the bus, once the master's cycles have been served.
    fn await_last_cycle(&self, inside: &mut Inside<State>) {
        loop {
            let now = inside.now().time();
            let bus = inside.state();
            let left = bus.schedule.time_left(now, self.client);
            let released = bus.released;
            if bus.schedule.holder.is_some() {
                inside.offer(released, 0);
                inside.wait_in_line(released, 1);
            } else if let Some(left) = left {
                inside.sleep(|bus| &mut bus.sleeps, self.client, left);
            } else {
                bus.schedule.holder = Some(self.client);
                return;
            }
        }
    }
}

/// The hold of a master on the bus and on one device. It ends even if the master is aborted.
struct Tenure<'a, 'b> {
    inside: &'a mut Inside<'b, State>,
    region: usize,
    device: Option<Box<dyn Device>>,
}

impl Drop for Tenure<'_, '_> {
    fn drop(&mut self) {
        let now = self.inside.now().time();
        let bus = self.inside.state();
        bus.map.0[self.region].device = self.device.take();
        bus.schedule.advance(now);
        bus.schedule.holder = None;
        let released = bus.released;
        self.inside.offer(released, 1);
    }
}
