//! Models whose traces, delta cycles included, are those of their SystemC twins in `twins.cpp`.

use sim_core::Reset::{Asynchronous, Synchronous};
use sim_core::{
    Context, Logic, LogicVector, Receiver, Sender, Signal, Simulation, Trigger, behavior, ps,
};

use crate::every::{agreed, assert_same, story};
use crate::hardware::watch;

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

#[behavior]
fn driver(cx: &mut Context, seed: u64, wire: Signal<Logic>, bus: Signal<LogicVector<4>>) {
    fn level(dice: &mut Dice) -> char {
        b"0011xzzzzzzz"[dice.roll(12) as usize - 1].into()
    }
    let mut dice = Dice(seed);
    for _ in 0..ROUNDS {
        wire.write(cx, level(&mut dice).try_into().unwrap());
        let levels: String = (0..4).map(|_| level(&mut dice)).collect();
        bus.write(cx, levels.parse().unwrap());
        cx.wait_for(ps(dice.roll(4) - 1));
        let levels = bus.read(cx);
        cx.log(levels);
    }
}

#[test]
fn resolved_signals_take_the_levels_that_they_take_in_systemc() {
    matches(include_str!("resolution.txt"), |sim| {
        let wire = sim.resolved_signal("wire", Logic::Z, Logic::resolve);
        let bus = sim.resolved_signal("bus", [Logic::Z; 4].into(), LogicVector::resolve);
        watch(sim, "wire", wire, |level| level);
        watch(sim, "bus", bus, |levels| levels);
        for n in 1..=3 {
            sim.start(&format!("driver{n}"), driver::behavior(n, wire, bus));
        }
    });
}

#[test]
fn clocks_have_the_edges_that_they_have_in_systemc() {
    matches(include_str!("clocks.txt"), |sim| {
        let clocks = [
            ("plain", sim.clock("plain", ps(20))),
            ("late", sim.clock_with("late", ps(40), ps(10), ps(7), true)),
            (
                "falling",
                sim.clock_with("falling", ps(30), ps(24), ps(0), false),
            ),
            ("both", sim.clock_with("both", ps(50), ps(5), ps(60), false)),
        ];
        for (name, clock) in clocks {
            watch(sim, &format!("{name}.edge"), clock, u8::from);
        }
    });
}
