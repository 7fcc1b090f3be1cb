//! Limits, stops, outcomes and random streams.

use std::sync::{Arc, Mutex};

use sim_core::{Config, Outcome, Simulation, ms, ns, ticks};

use crate::every::{agreed, story, told};

fn ticker(sim: &mut Simulation, name: &str, period: u64) {
    sim.spawn(name, move |cx| {
        loop {
            cx.wait_for(ticks(period));
            cx.log("tick");
        }
    });
}

#[test]
fn a_run_goes_on_after_its_limit_and_takes_new_processes() {
    let stories = agreed(|mut sim| {
        ticker(&mut sim, "a", 4);
        let first = story(&sim.run_until(ticks(8)));
        sim.spawn("b", |cx| cx.log("new"));
        [
            first,
            story(&sim.run_until(ticks(3))),
            story(&sim.run_until(ticks(13))),
        ]
    });
    assert_eq!(stories[0], ["4:0 a tick", "8:0 a tick", "TimeLimit 8"]);
    assert_eq!(stories[1], ["TimeLimit 8"]);
    assert_eq!(stories[2], ["9:0 b new", "12:0 a tick", "TimeLimit 13"]);
}

#[test]
fn nothing_later_than_a_stop_shows() {
    let (first, again, pushed) = agreed(|mut sim| {
        ticker(&mut sim, "a", 5);
        let times = sim.output("times");
        sim.spawn("b", move |cx| {
            loop {
                cx.wait_for(ticks(4));
                times.push(cx, cx.now().time());
            }
        });
        sim.spawn("stopper", |cx| {
            cx.wait_for(ticks(10));
            cx.stop();
        });
        (story(&sim.run()), story(&sim.run()), sim.take_output(times))
    });
    assert_eq!(first, ["5:0 a tick", "10:0 a tick", "Stopped 10"]);
    assert_eq!(again, ["Stopped 10"]);
    assert_eq!(pushed, [4, 8]);
}

#[test]
fn a_stopper_ends_an_endless_run() {
    let outcome = agreed(|mut sim| {
        sim.clock("clock", ns(1));
        ticker(&mut sim, "a", 500);
        let stopper = sim.stopper();
        sim.on_log(move |_| stopper.stop());
        sim.run().unwrap().outcome
    });
    assert_eq!(outcome, Outcome::Stopped);
}

#[test]
fn a_waiting_server_is_no_deadlock() {
    let story = told(|sim| {
        let request = sim.event("request");
        sim.spawn("server", move |cx| {
            cx.serve_forever();
            cx.par(|par| par.spawn("port", |cx| cx.wait(request)));
        });
    });
    assert_eq!(story, ["Finished 0"]);
}

#[test]
fn a_deadlock_can_be_resolved_by_a_later_process() {
    let story = agreed(|mut sim| {
        let go = sim.event("go");
        sim.spawn("a", move |cx| {
            cx.wait_for(ticks(2));
            cx.wait(go);
            cx.log("free");
        });
        sim.run().unwrap_err();
        sim.spawn("b", move |cx| cx.notify(go));
        story(&sim.run())
    });
    assert_eq!(story, ["2:2 a free", "Finished 2"]);
}

#[test]
fn settled_side_effects_come_in_order_and_never_past_the_end() {
    let times = agreed(|mut sim| {
        let times = Arc::new(Mutex::new(Vec::new()));
        for period in [3, 7] {
            let times = Arc::clone(&times);
            sim.spawn("p", move |cx| {
                loop {
                    cx.wait_for(ticks(period));
                    cx.settle();
                    times.lock().unwrap().push(cx.now().time());
                    if cx.now().time() == 14 {
                        cx.stop();
                    }
                }
            });
        }
        sim.run().unwrap();
        times.lock().unwrap().clone()
    });
    assert_eq!(times, [3, 6, 7, 9, 12, 14]);
}

#[test]
fn a_random_stream_follows_the_seed_and_the_path_alone() {
    let draw = |seed, names: &[&str]| {
        let mut sim = Simulation::with_config(Config::new().seed(seed));
        let drawn = sim.output("drawn");
        for name in names {
            sim.spawn(name, move |cx| {
                let pair = [cx.random(), cx.random()];
                drawn.push(cx, pair);
            });
        }
        sim.run().unwrap();
        sim.take_output(drawn)
    };
    let both = draw(1, &["b", "a"]);
    assert_ne!(both[0], both[1]);
    assert_ne!(both[0][0], both[0][1]);
    assert_eq!(draw(1, &["a"]), both[..1]);
    assert_ne!(draw(2, &["a"]), both[..1]);
}

#[test]
fn the_resolution_sets_the_length_of_a_tick() {
    let mut sim = Simulation::with_config(Config::new().resolution(ns(10)));
    sim.spawn("a", |cx| cx.wait_for(ms(1)));
    assert_eq!(sim.run().unwrap().end_time, 100_000);
}
