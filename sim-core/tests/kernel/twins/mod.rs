//! Models whose traces, delta cycles included, are those of their SystemC twins in `twins.cpp`.

use sim_core::Reset::{Asynchronous, Synchronous};
use sim_core::{Context, Receiver, Sender, Simulation, Trigger, behavior, ps};

use crate::every::{agreed, assert_same, story};

const ROUNDS: u64 = 40;

pub struct Dice(pub u64);

impl Dice {
    /// From 1 to `sides`.
    pub fn roll(&mut self, sides: u64) -> u64 {
        self.0 = (self.0.wrapping_mul(6_364_136_223_846_793_005))
            .wrapping_add(1_442_695_040_888_963_407);
        1 + (self.0 >> 33) % sides
    }
}

#[track_caller]
fn matches(twin: &str, build: impl Fn(&mut Simulation)) {
    let mut trace = agreed(|mut sim| {
        build(&mut sim);
        story(&sim.run_until(ps(240)))
    });
    trace.pop();
    assert_same(
        &twin.lines().map(String::from).collect(),
        &trace,
        "the trace",
    );
}

#[behavior]
fn sender(cx: &mut Context, mut items: Sender<u64>) {
    let mut dice = Dice(1);
    for n in 0..ROUNDS {
        cx.wait_for(ps(dice.roll(if n < ROUNDS / 2 { 2 } else { 9 }) - 1));
        match items.send_timeout(cx, n, ps(dice.roll(4))) {
            Ok(()) => cx.log(format_args!("sent {n}")),
            Err(item) => cx.log(format_args!("kept {item}")),
        }
    }
}

#[behavior]
fn receiver(cx: &mut Context, mut items: Receiver<u64>) {
    let mut dice = Dice(2);
    for n in 0..ROUNDS {
        cx.wait_for(ps(dice.roll(if n < ROUNDS / 4 { 12 } else { 3 }) - 1));
        match items.receive_timeout(cx, ps(dice.roll(4))) {
            Ok(item) => cx.log(item.unwrap()),
            Err(_) => cx.log("nothing"),
        }
    }
}

#[test]
fn timeouts_give_the_trace_of_systemc() {
    matches(include_str!("timeouts.txt"), |sim| {
        let channels = [
            ("fifo", sim.fifo("fifo", 2)),
            ("handshake", sim.double_handshake("handshake")),
        ];
        for (name, (tx, rx)) in channels {
            sim.start(&format!("{name}.sender"), sender::behavior(tx));
            sim.start(&format!("{name}.receiver"), receiver::behavior(rx));
        }
    });
}

#[test]
fn select_and_next_trigger_give_the_trace_of_systemc() {
    matches(include_str!("select.txt"), |sim| {
        let alarm = sim.event("alarm");
        let [mut first, mut second, mut third] = [0, 1, 2].map(|index| {
            let (mut tx, rx) = sim.fifo("fifo", 16);
            sim.spawn("source", move |cx| {
                let mut dice = Dice(index);
                for n in 0..ROUNDS / 2 {
                    cx.wait_for(ps(dice.roll(16) - 1));
                    tx.send(cx, n);
                    if dice.roll(3) == 1 {
                        cx.notify_after(alarm, ps(dice.roll(4) - 1));
                    }
                }
            });
            rx
        });
        sim.spawn("merger", move |cx| {
            let mut dice = Dice(3);
            for _ in 0..2 * ROUNDS {
                let what = match cx.select_timeout(&[&first, &alarm, &second], ps(dice.roll(5))) {
                    Some(0) => format!("first {}", first.receive(cx).unwrap()),
                    Some(1) => "alarm".into(),
                    Some(_) => format!("second {}", second.receive(cx).unwrap()),
                    None => "nothing".into(),
                };
                cx.log(what);
                if dice.roll(4) == 1 {
                    cx.wait_for(ps(dice.roll(6)));
                }
            }
        });
        let (arrival, mut dice) = (sim.trigger(&third), Dice(4));
        sim.method("method", &[arrival], move |cx| {
            let items: String =
                std::iter::from_fn(|| Some(format!(" {}", third.try_receive(cx)?))).collect();
            cx.log(format_args!("has{items}"));
            match dice.roll(6) {
                1 => cx.next_trigger(&[alarm.into()]),
                2 => cx.next_trigger_timeout(&[], ps(dice.roll(9) - 1)),
                3 => cx.next_trigger_timeout(&[alarm.into()], ps(dice.roll(9))),
                _ => {}
            }
        });
    });
}

#[test]
fn resets_give_the_trace_of_systemc() {
    matches(include_str!("resets.txt"), |sim| {
        let clock = sim.clock("clock", ps(4));
        let [high, low, late] =
            [(true, 9, 1), (false, 10, 2), (false, 1, 3)].map(|(level, first, seed)| {
                let (reset, mut dice) = (sim.signal("reset", level), Dice(seed));
                sim.spawn("toggle", move |cx| {
                    cx.wait_for(ps(first));
                    loop {
                        let level = reset.read(cx);
                        reset.write(cx, !level);
                        cx.wait_for(ps(dice.roll(14) - 1));
                    }
                });
                reset
            });
        let mut count = |name, edge: Trigger, resets: &[_]| {
            sim.clocked(name, edge, resets, move |cx| {
                for n in 0.. {
                    cx.log(n);
                    cx.wait(edge);
                }
            });
        };
        count("synchronous", clock.rising(), &[Synchronous(high, true)]);
        count("asynchronous", clock.rising(), &[Asynchronous(low, false)]);
        count(
            "both",
            clock.falling(),
            &[Synchronous(high, false), Asynchronous(late, true)],
        );
    });
}
