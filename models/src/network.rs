//! `network`: a ring of processes with random shortcuts, all of them FIFOs.
//!
//! ```text
//!  ┌─> node0 ─> node1 ─> node2 ─> node3 ─┐
//!  │     └── shortcut ─────^             │
//!  └─────────────────────────────────────┘
//! ```
//!
//! The ring is a feedback loop of blocking calls. The shortcuts are polled, so what a node
//! computes depends on the exact stamp of every item and of every free slot.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Context, Receiver, Sender, Simulation, ns};

/// A ring of FIFOs with random shortcuts that are polled
#[derive(Args)]
pub struct Network {
    /// Processes in the ring
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = value_parser!(u32).range(1..=100_000))]
    nodes: u32,

    /// Polled FIFOs between random nodes
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u32).range(..=100_000))]
    shortcuts: u32,

    /// Items that each node passes on
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    rounds: u32,

    /// Integer operations for each item in each node
    #[arg(long, value_name = "N", default_value_t = 0)]
    work: u32,

    /// Chooses the shortcuts, the capacities and the delays
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,

    /// Log every round, not only the last
    #[arg(long)]
    trace: bool,
}

#[derive(Default)]
struct Shortcuts {
    outgoing: Vec<Sender<u64>>,
    incoming: Vec<Receiver<u64>>,
}

impl Model for Network {
    const NAME: &str = "network";

    fn build(&self, sim: &mut Simulation, _: &mut Run) -> Result<(), Error> {
        let mut state = self.seed;
        let mut random = |below: u32| {
            state = mix(state, 1);
            (state % u64::from(below)) as usize
        };
        let mut link = |name: String, capacity| {
            let ends = sim.fifo(&name, capacity);
            sim.allow_link(&ends.0);
            ends
        };
        let ring = (0..self.nodes).map(|node| link(format!("ring{node}"), 1 + random(4)));
        let (mut nexts, previous): (Vec<_>, Vec<_>) = ring.unzip();
        nexts.rotate_left(1);
        let mut shortcuts: Vec<_> = (0..self.nodes).map(|_| Shortcuts::default()).collect();
        for index in 0..self.shortcuts {
            let (sender, receiver) = link(format!("shortcut{index}"), 1 + random(3));
            shortcuts[random(self.nodes)].outgoing.push(sender);
            shortcuts[random(self.nodes)].incoming.push(receiver);
        }

        let Self {
            rounds,
            work,
            trace,
            ..
        } = *self;
        let nodes = nexts.into_iter().zip(previous).zip(shortcuts);
        for (index, ((mut next, mut previous), mut shortcuts)) in nodes.enumerate() {
            let (name, mut value) = (format!("node{index}"), mix(self.seed, index as u64));
            sim.placement(&name).uses(&(
                &next,
                &previous,
                &shortcuts.outgoing,
                &shortcuts.incoming,
            ));
            sim.spawn(&name, move |cx| {
                for round in 1..=rounds {
                    next.send(cx, value);
                    value = (0..work / 4).fold(value, |value, step| mix(value, step.into()));
                    cx.wait_for(ns(value % 8));
                    value = shortcuts.poll(cx, value);
                    value = mix(value, previous.receive(cx).unwrap_or(0));
                    if trace || round == rounds {
                        cx.log(format_args!("round {round}: {value:016x}"));
                    }
                }
            });
        }
        Ok(())
    }
}

impl Shortcuts {
    fn poll(&mut self, cx: &mut Context, mut value: u64) -> u64 {
        for sender in &mut self.outgoing {
            value = mix(value, sender.try_send(cx, value).is_ok().into());
        }
        for receiver in &mut self.incoming {
            value = mix(value, receiver.try_receive(cx).unwrap_or(0));
        }
        value
    }
}

fn mix(value: u64, other: u64) -> u64 {
    let value = value
        .wrapping_add(other)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    value ^ value >> 29
}
