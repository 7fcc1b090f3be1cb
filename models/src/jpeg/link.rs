//! The way of a strip from one stage to the next.

use serde::{Deserialize, Serialize};
use sim_core::{Context, Ports, Receiver, Sender, Simulation, behavior};

use super::codec::Strip;
use crate::level::{self, Port};

/// The strips that a FIFO holds, and so how far a stage can run ahead of the next.
const DEPTH: usize = 4;

/// What a link's FIFO carries.
#[derive(Serialize, Deserialize)]
enum Parcel {
    Whole(#[serde(with = "packed")] Strip),
    /// So many values wait in the memory of the bus.
    Stored(usize),
}

/// A strip crosses between hosts as one block of bytes, which is far quicker than value by value.
mod packed {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(strip: &[i16], serializer: S) -> Result<S::Ok, S::Error> {
        let values: Vec<_> = strip.iter().map(|value| value.to_le_bytes()).collect();
        serializer.serialize_bytes(values.as_flattened())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<i16>, D::Error> {
        let (values, _) = <&[u8]>::deserialize(from)?.as_chunks();
        Ok(values.iter().copied().map(i16::from_le_bytes).collect())
    }
}

#[derive(Ports)]
pub struct Outlet {
    fifo: Sender<Parcel>,
    port: Port,
    on_bus: bool,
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
pub fn link(sim: &mut Simulation, name: &str, ports: (Port, Port)) -> (Outlet, Inlet) {
    let (sender, receiver) = sim.fifo(name, DEPTH);
    sim.allow_link(&sender);
    (
        Outlet {
            fifo: sender,
            on_bus: ports.0.is_on_bus(),
            port: ports.0,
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
        Parcel::Whole(strip)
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
        Parcel::Whole(strip) => Some(strip),
        Parcel::Stored(values) => {
            let mut strip = vec![0; values];
            level::read(cx, &mut inlet.port, bytemuck::cast_slice_mut(&mut strip));
            Some(strip)
        }
    }
}
