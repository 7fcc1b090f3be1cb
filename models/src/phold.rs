//! `phold`: the usual benchmark of parallel discrete-event simulation, on mailboxes.
//!
//! Each node works on an item, and posts the result to a random node with a random delay. So any
//! node may hear from any other, and only the least delay lets them run in parallel.

use std::sync::Arc;

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Run};
use sim_core::{Context, Poster, Simulation, ns};

use crate::checksum::checksum;

/// The items with which each node begins.
const ITEMS: u64 = 4;
/// The least delay, and how many others there are, in nanoseconds.
const LEAST: u64 = 10;
const DELAYS: u64 = 100;

/// Nodes that post items to each other with random delays
#[derive(Args)]
pub struct Phold {
    /// Processes, each with a mailbox
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u32).range(1..=1_000_000))]
    nodes: u32,

    /// Rounds of computing for each item
    #[arg(long, value_name = "N", default_value_t = 0)]
    work: u32,

    /// Items that a node handles, on average
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    steps: u32,
}

/// What a node needs to pass an item on.
#[derive(Clone)]
struct Network {
    nodes: Arc<[Poster<Item>]>,
    /// Where an item goes after its last hop.
    sink: Poster<u64>,
}

/// A value, and the hops that it has yet to make.
type Item = (u64, u32);

impl Model for Phold {
    const NAME: &str = "phold";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let mailboxes = (0..self.nodes).map(|node| sim.mailbox(&format!("inbox{node}"), ns(LEAST)));
        let (nodes, inboxes): (Vec<_>, Vec<_>) = mailboxes.unzip();
        nodes.iter().for_each(|&node| sim.allow_remote_posts(node));
        let (sink, mut results) = sim.mailbox("results", ns(LEAST));
        sim.allow_remote_posts(sink);
        let network = Network {
            nodes: nodes.into(),
            sink,
        };

        let (work, hops) = (self.work, self.steps.div_ceil(ITEMS as u32));
        for (node, mut inbox) in (0..).zip(inboxes) {
            let (name, network) = (format!("node{node}"), network.clone());
            sim.placement(&name).uses(&inbox);
            sim.spawn(&name, move |cx| {
                cx.serve_forever();
                for item in 1..=ITEMS {
                    network.pass(cx, mix(ITEMS * node + item, 3), hops);
                }
                loop {
                    let (value, hops) = inbox.receive(cx);
                    network.pass(cx, mix(value, work), hops);
                }
            });
        }

        let (sum, items) = (
            checksum("checksum", sim, run),
            ITEMS * u64::from(self.nodes),
        );
        sim.placement("sink").uses(&(&results, sum));
        sim.spawn("sink", move |cx| {
            let values = (0..items).map(|_| results.receive(cx) ^ cx.now().time());
            let total = values.fold(0, u64::wrapping_add);
            sum.push(cx, total);
        });
        Ok(())
    }
}

impl Network {
    #[inline]
    fn pass(&self, cx: &mut Context, value: u64, hops: u32) {
        let delay = ns(LEAST + (value >> 8) % DELAYS);
        let to = ((value >> 32) * self.nodes.len() as u64) >> 32;
        match hops.checked_sub(1) {
            Some(hops) => self.nodes[to as usize].post(cx, (value, hops), delay),
            None => self.sink.post(cx, value, delay),
        }
    }
}

/// The work of the benchmarks' shapes: a shift, an XOR and a multiplication in each round.
#[inline(never)]
fn mix(value: u64, rounds: u32) -> u64 {
    (0..=rounds).fold(value, |x, _| {
        (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
