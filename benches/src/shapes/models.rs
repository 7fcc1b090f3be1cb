//! Common shapes of system models, written as a user would, on the public API.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use sim_core::{Context, Event, Output, Ports, Signal, Simulation, Variable, behavior, ns};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Shape {
    Pipeline,
    Islands,
    Behaviors,
    Methods,
    Threads,
    Mesh,
    Cores,
    Phold,
}

#[derive(Clone, Copy, Ports)]
pub struct Load {
    pub size: usize,
    pub steps: u64,
    pub work: u64,
    /// The parts of the checksum.
    pub sums: Output<u64>,
}

impl Shape {
    pub fn build(self, sim: &mut Simulation, load: Load) {
        match self {
            Self::Pipeline => pipeline(sim, load, move |_| load.work),
            Self::Islands => islands(sim, load),
            Self::Behaviors => behaviors(sim, load),
            Self::Methods => clocked(sim, load, false),
            Self::Threads => clocked(sim, load, true),
            Self::Mesh => mesh(sim, load),
            Self::Cores => cores(sim, load),
            Self::Phold => phold(sim, load),
        }
    }
}

/// Computing that cannot be skipped: a shift, an XOR and a multiplication in each round.
#[inline(never)]
fn work(mut x: u64, rounds: u64) -> u64 {
    for _ in 0..=rounds {
        x = (x ^ (x >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
    x
}

/// The pipeline, in which `fine` items with no work and `coarse` items with work take turns.
pub fn phases(sim: &mut Simulation, load: Load, fine: u64, coarse: u64) {
    pipeline(sim, load, move |n| {
        if n % (fine + coarse) < fine {
            0
        } else {
            load.work
        }
    });
}

/// Streaming: stages joined by FIFOs of 16. Each computes `rounds(n)` on item `n`.
fn pipeline(sim: &mut Simulation, load: Load, rounds: impl Fn(u64) -> u64 + Copy + Send + 'static) {
    let (mut first, mut input) = sim.fifo("q0", 16);
    sim.spawn("source", move |cx| {
        (1..=load.steps).for_each(|n| first.send(cx, n))
    });
    for i in 1..=load.size {
        let (mut output, next) = sim.fifo(&format!("q{i}"), 16);
        let mut from = std::mem::replace(&mut input, next);
        sim.spawn(&format!("stage{i}"), move |cx| {
            for n in 0..load.steps {
                let item = from.receive(cx).unwrap();
                output.send(cx, work(item, rounds(n)));
            }
        });
    }
    sim.spawn("sink", move |cx| {
        let sum = (0..load.steps).fold(0u64, |sum, _| sum.wrapping_add(input.receive(cx).unwrap()));
        load.sums.push(cx, sum);
    });
}

/// What a client and its server share.
#[derive(Clone, Copy, Ports)]
struct Island {
    index: u64,
    value: Variable<u64>,
    request: Event,
    reply: Event,
}

impl Island {
    fn new(sim: &mut Simulation, index: u64) -> Self {
        Self {
            index,
            value: sim.variable(&format!("value{index}"), 0),
            request: sim.event(&format!("request{index}")),
            reply: sim.event(&format!("reply{index}")),
        }
    }
}

#[behavior]
fn client(cx: &mut Context, island: Island, load: Load) {
    for n in 0..load.steps {
        island.value.write(cx, work(n + island.index, load.work));
        cx.notify(island.request);
        cx.wait(island.reply);
    }
}

#[behavior]
fn server(cx: &mut Context, island: Island, load: Load) {
    let mut sum = 0u64;
    for _ in 0..load.steps {
        cx.wait(island.request);
        sum = sum.wrapping_add(work(island.value.read(cx), load.work));
        cx.wait_for(ns(101 + 2 * island.index));
        cx.notify(island.reply);
    }
    load.sums.push(cx, sum);
}

/// Subsystems that never meet: pairs that hand a variable over with two events, each at its own
/// pace. They start as plain closures, so the kernel does not know what they touch.
fn islands(sim: &mut Simulation, load: Load) {
    for i in 0..load.size as u64 {
        let island = Island::new(sim, i);
        sim.spawn(&format!("client{i}"), move |cx| client(cx, island, load));
        sim.spawn(&format!("server{i}"), move |cx| server(cx, island, load));
    }
}

/// The islands, started with their segment graphs.
fn behaviors(sim: &mut Simulation, load: Load) {
    for i in 0..load.size as u64 {
        let island = Island::new(sim, i);
        sim.start(&format!("client{i}"), client::behavior(island, load));
        sim.start(&format!("server{i}"), server::behavior(island, load));
    }
}

/// Register-transfer logic: on each clock edge, every register takes a function of two others.
fn clocked(sim: &mut Simulation, load: Load, as_threads: bool) {
    let edge = sim.clock("clock", ns(10)).rising();
    let q: Vec<Signal<u64>> = (0..load.size)
        .map(|i| sim.signal(&format!("q{i}"), i as u64 + 1))
        .collect();
    for i in 0..load.size {
        let (a, b, out) = (q[(i + 1) % load.size], q[(i + 5) % load.size], q[i]);
        let step = move |cx: &mut Context| {
            let next = work(
                a.read(cx).wrapping_add(b.read(cx).rotate_left(7)),
                load.work,
            );
            out.write(cx, next);
        };
        if as_threads {
            sim.spawn(&format!("r{i}"), move |cx| {
                loop {
                    cx.wait(edge);
                    step(cx);
                }
            });
        } else {
            sim.method(&format!("r{i}"), &[edge], step);
        }
    }
    sim.spawn("bench", move |cx| {
        cx.wait_for(ns(10 * load.steps - 2));
        let sum = q.iter().fold(0u64, |sum, q| sum.wrapping_add(q.read(cx)));
        load.sums.push(cx, sum);
        cx.stop();
    });
}

/// A network on a chip: a torus of routers that poll their FIFOs once a cycle.
fn mesh(sim: &mut Simulation, load: Load) {
    let n = load.size;
    let mut links = |name: &str| -> (Vec<_>, Vec<_>) {
        (0..n * n)
            .map(|i| sim.fifo::<u64>(&format!("{name}{i}"), 4))
            .map(|(tx, rx)| (Some(tx), rx))
            .unzip()
    };
    let ((mut to_west, west), (mut to_north, north)) = (links("west"), links("north"));
    for (i, (mut west, mut north)) in west.into_iter().zip(north).enumerate() {
        let mut east = to_west[i / n * n + (i + 1) % n].take().unwrap();
        let mut south = to_north[(i + n) % (n * n)].take().unwrap();
        sim.spawn(&format!("router{i}"), move |cx| {
            let mut state = i as u64 + 1;
            for _ in 0..load.steps {
                cx.wait_for(ns(10));
                let (a, b) = (
                    west.try_receive(cx).unwrap_or(1),
                    north.try_receive(cx).unwrap_or(2),
                );
                state = work(state ^ a ^ b.rotate_left(9), load.work);
                let _ = if state >> 63 == 0 {
                    east.try_send(cx, state)
                } else {
                    south.try_send(cx, state)
                };
            }
            load.sums.push(cx, state);
        });
    }
}

/// A multiprocessor: cores at their own speeds, which add to one shared counter at every 16th step.
fn cores(sim: &mut Simulation, load: Load) {
    let counter = sim.monitor("counter", 0u64);
    sim.spawn("soc", move |cx| {
        cx.par(|par| {
            for i in 0..load.size as u64 {
                par.spawn(&format!("core{i}"), move |cx| {
                    let mut x = i + 1;
                    for n in 1..=load.steps {
                        x = work(x, load.work);
                        cx.wait_for(ns(23 + 2 * i));
                        if n % 16 == 0 {
                            counter.enter(cx, |inside| {
                                *inside.state() = inside.state().wrapping_add(x)
                            });
                        }
                    }
                });
            }
        });
        let sum = counter.enter(cx, |inside| *inside.state());
        load.sums.push(cx, sum);
    });
}

/// PHOLD: each message makes one more, for a random node, 10 to 109 ns later. Four a node are in flight.
fn phold(sim: &mut Simulation, load: Load) {
    let nodes: Arc<[_]> = (0..load.size as u64)
        .map(|i| {
            let first: BinaryHeap<_> = (0..4)
                .map(|k| Reverse((k, work(4 * i + k + 1, 3))))
                .collect();
            (
                sim.monitor(&format!("inbox{i}"), first),
                sim.event(&format!("arrival{i}")),
            )
        })
        .collect();
    let end = 15 * load.steps;
    for i in 0..load.size {
        let nodes = nodes.clone();
        sim.spawn(&format!("node{i}"), move |cx| {
            let ((inbox, arrival), mut sum) = (nodes[i], 0u64);
            while cx.now().time() / 1000 < end {
                let now = cx.now().time() / 1000;
                let next = inbox.enter(cx, |inside| match inside.state().peek() {
                    Some(&Reverse((at, _))) if at <= now => Ok(inside.state().pop().unwrap().0.1),
                    first => Err(first.map_or(end, |first| first.0.0.min(end))),
                });
                match next {
                    Ok(message) => {
                        let x = work(message, load.work);
                        sum = sum.wrapping_add(x);
                        let ((to, wake), delay) =
                            (nodes[(x >> 32) as usize % load.size], 10 + (x >> 8) % 100);
                        to.enter(cx, |inside| inside.state().push(Reverse((now + delay, x))));
                        cx.notify_after(wake, ns(delay));
                    }
                    Err(at) => drop(cx.wait_timeout(arrival, ns(at - now))),
                }
            }
            load.sums.push(cx, sum);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_analysis_follows_every_segment_of_the_behaviors() {
        let mut sim = Simulation::new();
        let sums = sim.output("sums");
        let load = Load {
            size: 2,
            steps: 1000,
            work: 0,
            sums,
        };
        Shape::Behaviors.build(&mut sim, load);
        let analysis = sim.analyze();
        assert!(analysis.segments().len() > 4);
        assert!(analysis.segments().iter().all(|segment| !segment.opaque));
    }
}
