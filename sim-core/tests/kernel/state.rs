//! Variables, arrays, signals, clocks and method processes.

use sim_core::{Time, Trigger, ticks};

use crate::every::{agreed, story, told};

#[test]
fn a_variable_is_read_in_the_order_of_stamps() {
    let story = told(|sim| {
        let x = sim.variable("x", 0);
        sim.spawn("reader", move |cx| {
            for _ in 0..3 {
                cx.wait_for(ticks(10));
                let value = x.read(cx);
                cx.log(value);
            }
        });
        sim.spawn("writer", move |cx| {
            for _ in 0..9 {
                cx.wait_for(ticks(3));
                x.update(cx, |x| *x += 1);
            }
        });
    });
    assert_eq!(
        story,
        [
            "10:0 reader 3",
            "20:0 reader 6",
            "30:0 reader 9",
            "Finished 30"
        ]
    );
}

#[test]
fn parts_of_an_array_are_filled_in_parallel() {
    let values = agreed(|mut sim| {
        let array = sim.array("array", vec![0; 6]);
        for part in 0..3 {
            sim.spawn("filler", move |cx| {
                array.update(cx, 2 * part..2 * part + 2, |cells| cells.fill(part))
            });
        }
        sim.spawn("adder", move |cx| {
            cx.wait_for(Time::ZERO);
            let sum = array.with(cx, .., |cells| cells.iter().sum());
            array.write(cx, 0, sum);
        });
        sim.run().unwrap();
        sim.array_values(array)
    });
    assert_eq!(values, [6, 0, 1, 1, 2, 2]);
}

#[test]
fn a_signal_takes_the_last_write_in_the_next_delta_and_fires_only_on_a_change() {
    let story = told(|sim| {
        let s = sim.signal("s", 0);
        sim.spawn("writer", move |cx| {
            for last in [2, 2, 3] {
                s.write(cx, 1);
                s.write(cx, last);
                let old = s.read(cx);
                cx.log(old);
                cx.wait_for(ticks(5));
            }
        });
        sim.method("watcher", &[s.changed()], move |cx| {
            let new = s.read(cx);
            cx.log(new);
        });
    });
    assert_eq!(
        story,
        [
            "0:0 writer 0",
            "0:1 watcher 2",
            "5:0 writer 2",
            "10:0 writer 2",
            "10:1 watcher 3",
            "Finished 15"
        ]
    );
}

#[test]
fn a_clock_has_both_edges_and_a_method_may_run_at_the_start() {
    let story = agreed(|mut sim| {
        let clock = sim.clock("clock", ticks(5));
        sim.method("rise", &[clock.rising()], |cx| cx.log("up"));
        sim.method("fall", &[clock.falling(), Trigger::START], |cx| {
            cx.log("down")
        });
        story(&sim.run_until(ticks(6)))
    });
    assert_eq!(
        story,
        [
            "0:0 fall down",
            "0:1 rise up",
            "2:1 fall down",
            "5:1 rise up",
            "TimeLimit 6"
        ]
    );
}

#[test]
fn a_parent_and_its_child_may_write_a_signal_in_one_delta() {
    let value = agreed(|mut sim| {
        let s = sim.signal("s", 0);
        sim.spawn("main", move |cx| {
            s.write(cx, 1);
            cx.par(|par| par.spawn("child", |cx| s.write(cx, 2)));
            cx.par(|par| par.spawn("child", |cx| s.write(cx, 3)));
        });
        sim.run().unwrap();
        sim.signal_value(s)
    });
    assert_eq!(value, 3);
}
