//! The way of a strip from one stage to the next.

use serde::{Deserialize, Serialize};
use sim_core::{Context, Ports, Receiver, Sender, Simulation, behavior};

use super::codec::Strip;
use super::packing;
use crate::level::{self, Port};

/// The strips that a FIFO holds, and so how far a stage can run ahead of the next.
const DEPTH: usize = 4;

/// What a link's FIFO carries.
#[derive(Serialize, Deserialize)]
pub enum Parcel {
    Samples(#[serde(with = "packing::samples")] Strip),
    Coefficients(#[serde(with = "packing::dense")] Strip),
    Levels(#[serde(with = "packing::sparse")] Strip),
    /// So many values wait in the memory of the bus.
    Stored(usize),
}

#[derive(Ports)]
pub struct Outlet {
    fifo: Sender<Parcel>,
    port: Port,
    on_bus: bool,
    wrap: fn(Strip) -> Parcel,
}

#[derive(Ports)]
pub struct Inlet {
    fifo: Receiver<Parcel>,
    port: Port,
}

/// The bytes that a link's ring needs for strips of so many values: those in the FIFO, one that
/// is being written and one that is being read.
pub fn ring_size(values: usize) -> usize {
    (DEPTH + 2) * values * size_of::<i16>()
}

/// A link whose data goes through `ports` if those are on a bus, or else through its FIFO.
pub fn link(
    sim: &mut Simulation,
    name: &str,
    wrap: fn(Strip) -> Parcel,
    ports: (Port, Port),
) -> (Outlet, Inlet) {
    let (sender, receiver) = sim.fifo(name, DEPTH);
    sim.allow_link(&sender);
    (
        Outlet {
            fifo: sender,
            on_bus: ports.0.is_on_bus(),
            port: ports.0,
            wrap,
        },
        Inlet {
            fifo: receiver,
            port: ports.1,
        },
    )
}

#[behavior]
pub fn send(cx: &mut Context, outlet: &mut Outlet, strip: Strip) {
    let parcel = if outlet.on_bus {
        level::write(cx, &mut outlet.port, bytemuck::cast_slice(&strip));
        Parcel::Stored(strip.len())
    } else {
        (outlet.wrap)(strip)
    };
    outlet.fifo.send(cx, parcel);
}

#[behavior]
pub fn close(cx: &mut Context, outlet: Outlet) {
    outlet.fifo.close(cx);
}

#[behavior]
pub fn receive(cx: &mut Context, inlet: &mut Inlet) -> Option<Strip> {
    match inlet.fifo.receive(cx)? {
        Parcel::Samples(strip) | Parcel::Coefficients(strip) | Parcel::Levels(strip) => Some(strip),
        Parcel::Stored(values) => {
            let mut strip = vec![0; values];
            level::read(cx, &mut inlet.port, bytemuck::cast_slice_mut(&mut strip));
            Some(strip)
        }
    }
}
