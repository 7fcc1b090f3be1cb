//! No wake-up at a channel is lost, and a waiter keeps its place.

use std::sync::Arc;

use sim_core::{Context, Simulation, ticks};

use crate::every::{agreed, told};

type Act = Arc<dyn Fn(&mut Context) + Send + Sync>;

/// A way to take a unit of a channel and a way to give one. It begins with one unit, or with none.
pub struct Supply {
    pub take: Act,
    pub give: Act,
    is_full: bool,
}

pub const KINDS: [&str; 6] = ["items", "room", "mutex", "semaphore", "handshake", "token"];

impl Supply {
    pub fn new(sim: &mut Simulation, kind: &str) -> Self {
        let (queue, mutex) = (sim.queue(kind, 1), sim.mutex(kind));
        let (semaphore, token) = (sim.semaphore(kind, 0), sim.token(kind, 0));
        let handshake = sim.handshake(kind);
        let send: Act = Arc::new(move |cx| queue.send(cx, ()));
        let receive: Act = Arc::new(move |cx| queue.receive(cx).unwrap());
        let (take, give): (Act, Act) = match kind {
            "items" => (receive, send),
            "room" => (send, receive),
            "mutex" => (
                Arc::new(move |cx| mutex.lock(cx)),
                Arc::new(move |cx| mutex.unlock(cx)),
            ),
            "semaphore" => (
                Arc::new(move |cx| semaphore.acquire(cx)),
                Arc::new(move |cx| semaphore.release(cx)),
            ),
            "handshake" => (
                Arc::new(move |cx| handshake.receive(cx)),
                Arc::new(move |cx| handshake.send(cx)),
            ),
            _ => (
                Arc::new(move |cx| token.consume(cx, 3)),
                Arc::new(move |cx| token.produce(cx, 3)),
            ),
        };
        let is_full = ["room", "mutex"].contains(&kind);
        Self {
            take,
            give,
            is_full,
        }
    }

    /// A channel that has nothing until time 10, and then one unit.
    pub fn opening_at_10(sim: &mut Simulation, kind: &str) -> Arc<Self> {
        let supply = Arc::new(Self::new(sim, kind));
        let own = Arc::clone(&supply);
        sim.spawn("a", move |cx| {
            if own.is_full {
                (own.take)(cx);
            }
            cx.wait_for(ticks(10));
            (own.give)(cx);
        });
        supply
    }

    /// Holds the unit for a while.
    pub fn visit(&self, cx: &mut Context, length: u64) {
        (self.take)(cx);
        cx.log("served");
        cx.wait_for(ticks(length));
        (self.give)(cx);
    }
}

/// The story of a first waiter, whose guard fires at `10:1`, and a second.
fn two_waiters(kind: &str, first: fn(&mut Context, &Supply, sim_core::Trigger)) -> Vec<String> {
    told(|sim| {
        let (supply, alarm) = (Supply::opening_at_10(sim, kind), sim.event("alarm"));
        let own = Arc::clone(&supply);
        sim.spawn("first", move |cx| first(cx, &own, alarm.into()));
        sim.spawn("second", move |cx| {
            cx.wait_for(ticks(2));
            supply.visit(cx, 2);
        });
        sim.spawn("timer", move |cx| {
            cx.wait_for(ticks(10));
            cx.notify(alarm);
        });
    })
}

#[test]
fn what_a_trapped_waiter_would_have_had_goes_to_the_next() {
    for kind in KINDS {
        let story = two_waiters(kind, |cx, supply, alarm| {
            cx.trap("body", &[alarm], |cx| supply.visit(cx, 2));
        });
        assert_eq!(story, ["10:1 second served", "Finished 12"], "{kind}");
    }
}

#[test]
fn a_frozen_waiter_is_passed_over_and_looks_again_when_it_thaws() {
    for kind in KINDS {
        let story = two_waiters(kind, |cx, supply, alarm| {
            let handler = |cx: &mut Context, _| cx.wait_for(ticks(5));
            cx.interrupt("body", &[alarm], |cx| supply.visit(cx, 2), handler);
        });
        let served = ["10:1 second served", "15:1 first.body served"];
        assert_eq!(story, [served[0], served[1], "Finished 17"], "{kind}");
    }
}

#[test]
fn a_waiter_that_is_overtaken_keeps_its_place() {
    for kind in KINDS {
        let story = told(|sim| {
            let supply = Supply::opening_at_10(sim, kind);
            for (name, arrival) in [("z", 1), ("y", 2), ("quick", 10)] {
                let supply = Arc::clone(&supply);
                sim.spawn(name, move |cx| {
                    cx.wait_for(ticks(arrival));
                    supply.visit(cx, 5);
                });
            }
        });
        let served = ["10:0 quick served", "15:1 z served", "20:1 y served"];
        assert_eq!(story[..3], served, "{kind}");
    }
}

#[test]
fn waiters_go_before_one_that_comes_back_in_the_next_delta_cycle() {
    for kind in KINDS {
        let turns = agreed(|mut sim| {
            let supply = Supply::opening_at_10(&mut sim, kind);
            for name in ["m0", "m1", "m2"] {
                let supply = Arc::clone(&supply);
                sim.spawn(name, move |cx| {
                    loop {
                        supply.visit(cx, 10);
                        cx.wait_for(ticks(0));
                    }
                });
            }
            let log = sim.run_until(ticks(70)).unwrap().log;
            String::from_iter(log.iter().map(|line| &line.path[1..]))
        });
        assert_eq!(turns, "0120120", "{kind}");
    }
}
