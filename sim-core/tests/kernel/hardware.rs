//! Resolved signals, and clocks of any shape.

use std::convert::identity;

use sim_core::Logic::{self, One, Z, Zero};
use sim_core::{ErrorKind, Signal, Simulation, Time, fs, ticks};

use crate::every::{refused, told};

/// Logs each new value of `signal`, as `show` gives it.
pub fn watch<T, D>(sim: &mut Simulation, name: &str, signal: Signal<T>, show: fn(T) -> D)
where
    T: Clone + PartialEq + Send + 'static,
    D: std::fmt::Display + 'static,
{
    sim.method(name, &[signal.changed()], move |cx| {
        let value = signal.read(cx);
        cx.log(show(value));
    });
}

#[test]
fn parallel_writers_of_a_resolved_signal_drive_it_together() {
    let lines = told(|sim| {
        let wire = sim.resolved_signal("wire", Z, Logic::resolve);
        watch(sim, "wire", wire, identity);
        for (name, levels) in [("a", [One, One, Z, Z]), ("b", [One, Zero, Zero, Z])] {
            sim.spawn(name, move |cx| {
                for level in levels {
                    wire.write(cx, level);
                    cx.wait_for(ticks(1));
                }
            });
        }
    });
    let expected = "0:1 wire 1, 1:1 wire x, 2:1 wire 0, 3:1 wire z, Finished 4";
    assert_eq!(lines.join(", "), expected);
}

#[test]
fn children_take_over_from_their_parent_unless_they_are_spawned() {
    let lines = told(|sim| {
        let wire = sim.resolved_signal("wire", Z, Logic::resolve);
        watch(sim, "wire", wire, identity);
        sim.spawn("main", move |cx| {
            wire.write(cx, One);
            cx.wait_for(ticks(1));
            cx.par(|par| par.spawn("only", |cx| wire.write(cx, Zero)));
            cx.wait_for(ticks(1));
            cx.par(|par| {
                par.spawn("twin", |cx| wire.write(cx, Zero));
                par.spawn("twin", |cx| wire.write(cx, One));
            });
            cx.wait_for(ticks(1));
            wire.write(cx, One);
            cx.wait_for(ticks(1));
            cx.spawn("apart", move |cx| wire.write(cx, Zero));
        });
    });
    let expected = "0:1 wire 1, 1:1 wire 0, 2:1 wire x, 3:1 wire 1, 4:1 wire x, Finished 4";
    assert_eq!(lines.join(", "), expected);
}

#[test]
fn drivers_are_resolved_in_the_order_of_their_paths() {
    let lines = told(|sim| {
        let wire = sim.resolved_signal("wire", String::new(), |one, other| one + &other);
        watch(sim, "wire", wire, identity);
        for name in ["c", "a", "b"] {
            sim.spawn(name, move |cx| wire.write(cx, name.to_owned()));
        }
    });
    assert_eq!(lines[0], "0:1 wire abc");
}

#[test]
fn a_clock_has_a_duty_cycle_and_a_first_edge() {
    let edges = |rises_first| {
        let lines = told(|sim| {
            let clock = sim.clock_with("clock", ticks(10), ticks(2), ticks(3), rises_first);
            watch(sim, "wire", clock, identity);
            sim.spawn("end", |cx| {
                cx.wait_for(ticks(14));
                cx.stop();
            });
        });
        lines[..3].join(", ")
    };
    assert_eq!(edges(true), "3:1 wire true, 5:1 wire false, 13:1 wire true");
    assert_eq!(
        edges(false),
        "3:1 wire false, 11:1 wire true, 13:1 wire false"
    );
}

#[test]
fn a_clock_of_an_impossible_shape_is_refused() {
    for (high, first_edge, cause) in [
        (Time::ZERO, Time::ZERO, "to be high"),
        (ticks(10), Time::ZERO, "to be high"),
        (fs(1500), Time::ZERO, "to be high"),
        (ticks(5), fs(1), "its first edge"),
    ] {
        let (kind, _, message) =
            refused(|sim| _ = sim.clock_with("clock", ticks(10), high, first_edge, true));
        assert_eq!(kind, ErrorKind::BadSetting);
        assert!(message.contains(cause), "{message}");
    }
}
