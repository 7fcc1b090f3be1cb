//! What a behavior holds of the platform.

use std::ops::Range;

use sim_core::platform::{Master, Task};
use sim_core::{Context, Ports, Time, behavior, us};

/// What the operating system adds to each execution of a task.
const DISPATCH: Time = us(2);

/// Where a behavior does its work.
#[derive(Ports)]
pub struct Element {
    pub(super) timed: bool,
    /// `None` for a processing element that the behavior has to itself.
    pub(super) task: Option<Task>,
}

/// Calls `work`, which takes `delay` on `element`.
#[behavior]
pub fn execute<R, F: FnOnce() -> R>(
    cx: &mut Context,
    element: &mut Element,
    delay: Time,
    work: F,
) -> R {
    if let Some(task) = &mut element.task {
        return task.execute_with(cx, DISPATCH + delay, work);
    }
    // Waiting first lets the horizon move on while the work is being done.
    if element.timed {
        cx.wait_for(delay);
    }
    work()
}

/// One end of a ring buffer in the memory of a bus. The default is on no bus, and does nothing.
///
/// The ring has no flow control: the writer tells the reader of its data through a FIFO.
#[derive(Default, Ports)]
pub struct Port {
    pub(super) master: Option<Master>,
    pub(super) ring: Ring,
}

impl Port {
    pub fn is_on_bus(&self) -> bool {
        self.master.is_some()
    }
}

/// Appends `bytes` to the ring of `port`.
#[behavior]
pub fn write(cx: &mut Context, port: &mut Port, bytes: &[u8]) {
    if let Some(master) = &mut port.master {
        for (address, part) in port.ring.bursts(bytes.len()) {
            master
                .write(cx, address, &bytes[part])
                .expect("the ring is mapped");
        }
    }
}

/// Fills `bytes` with the next ones of the ring of `port`.
#[behavior]
pub fn read(cx: &mut Context, port: &mut Port, bytes: &mut [u8]) {
    if let Some(master) = &mut port.master {
        for (address, part) in port.ring.bursts(bytes.len()) {
            master
                .read(cx, address, &mut bytes[part])
                .expect("the ring is mapped");
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ring {
    pub(super) base: u64,
    pub(super) capacity: usize,
    pub(super) burst: usize,
    pub(super) position: usize,
}

impl Ring {
    /// Moves on by `length` bytes, and gives each transaction's address and part of those bytes.
    fn bursts(&mut self, length: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let size = self
                .burst
                .min(length - done)
                .min(self.capacity - self.position);
            let burst = (self.base + self.position as u64, done..done + size);
            self.position = (self.position + size) % self.capacity;
            done += size;
            (size > 0).then_some(burst)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transfer_is_split_at_the_burst_size_and_at_the_end_of_the_ring() {
        let mut ring = Ring {
            base: 100,
            capacity: 10,
            burst: 4,
            position: 0,
        };
        assert_eq!(Vec::from_iter(ring.bursts(7)), [(100, 0..4), (104, 4..7)]);
        assert_eq!(Vec::from_iter(ring.bursts(5)), [(107, 0..3), (100, 3..5)]);
    }
}
