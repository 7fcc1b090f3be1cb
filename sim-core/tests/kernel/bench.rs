//! What the caller does between two runs, and what it is told.

use sim_core::{ErrorKind, Simulation, ms, ticks, us};

use crate::every::{agreed, story};

#[test]
fn writes_and_notifications_take_effect_at_the_time_of_the_pause() {
    let lines = agreed(|mut sim| {
        let clock = sim.clock("clock", ticks(10));
        let (data, go) = (sim.signal("data", 0), sim.event("go"));
        let gain = sim.variable("gain", 1);
        sim.method("watch", &[data.changed(), go.into()], move |cx| {
            let product = data.read(cx) * gain.read(cx);
            cx.log(product);
        });
        sim.spawn("sample", move |cx| {
            loop {
                cx.wait(clock.rising());
                let value = data.read(cx);
                cx.log(value);
            }
        });
        sim.set_signal(data, 1);
        let mut lines = story(&sim.run_until(ticks(10)));
        sim.set_signal(data, 9);
        sim.set_signal(data, 2);
        sim.set_value(gain, 10);
        assert_eq!((sim.signal_value(data), sim.value(gain)), (1, 10));
        lines.extend(story(&sim.run_until(ticks(10))));
        sim.set_signal(data, 3);
        lines.extend(story(&sim.run_until(ticks(13))));
        sim.notify(go);
        lines.extend(story(&sim.run_until(ticks(20))));
        lines.join(", ")
    });
    let expected = "0:1 sample 1, 0:1 watch 1, 10:1 sample 1, TimeLimit 10, \
        10:3 watch 20, TimeLimit 10, 10:5 watch 30, TimeLimit 13, \
        13:1 watch 30, 20:1 sample 3, TimeLimit 20";
    assert_eq!(lines, expected);
}

#[test]
fn a_model_that_has_run_dry_is_written_at_the_limit() {
    let lines = agreed(|mut sim| {
        let go = sim.event("go");
        sim.spawn("waiter", move |cx| {
            for _ in 0..2 {
                cx.wait(go);
                cx.log("woken");
            }
        });
        let mut lines = story(&sim.run_until(ticks(7)));
        for _ in 0..2 {
            sim.notify(go);
            lines.extend(story(&sim.run()));
        }
        lines.join(", ")
    });
    let expected = "Deadlocked 0, 7:1 waiter woken, Deadlocked 7, 7:3 waiter woken, Finished 7";
    assert_eq!(lines, expected);
}

#[test]
fn a_process_that_has_yet_to_start_does_not_move_the_pause() {
    let lines = agreed(|mut sim| {
        let go = sim.event("go");
        sim.clock("clock", ticks(100));
        sim.method("watch", &[go.into()], |cx| cx.log("go"));
        sim.run_until(ticks(5)).unwrap();
        sim.spawn("late", |cx| cx.log("starts"));
        sim.run_until(ticks(5)).unwrap();
        sim.notify(go);
        story(&sim.run_until(ticks(6))).join(", ")
    });
    assert_eq!(lines, "5:1 watch go, 6:0 late starts, TimeLimit 6");
}

#[test]
fn the_caller_is_a_writer_like_any_other() {
    let mut sim = Simulation::new();
    let data = sim.signal("data", 0);
    sim.spawn("writer", move |cx| data.write(cx, 1));
    sim.set_signal(data, 2);
    let error = sim.run().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TwoWriters);
    assert!(error.to_string().contains("the test bench at "), "{error}");
    sim.set_signal(data, 3);
    assert_eq!(sim.run().unwrap_err().kind(), ErrorKind::TwoWriters);
}

#[test]
#[should_panic = "another simulation"]
fn an_event_of_another_simulation_is_refused() {
    let foreign = Simulation::new().event("foreign");
    Simulation::new().notify(foreign);
}

#[test]
fn after_a_limit_each_process_tells_where_it_waits_and_since_when() {
    let waiting = agreed(|mut sim| {
        let (ready, (_, mut frames)) = (sim.event("ready"), sim.fifo::<u8>("frames", 1));
        let clock = sim.clock("clock", us(400));
        sim.method("method", &[clock.changed()], |_| {});
        sim.spawn("server", move |cx| {
            cx.serve_forever();
            frames.receive(cx);
        });
        sim.spawn("main", move |cx| {
            cx.wait_for(ms(1));
            cx.par(|par| {
                par.spawn("patient", |cx| cx.wait(ready));
                par.spawn("hasty", |cx| _ = cx.wait_timeout(ready, ms(32)));
            });
        });
        assert!(sim.run_until(ms(2)).unwrap().blocked.is_empty());
        Vec::from_iter(sim.waiting().iter().map(ToString::to_string))
    });
    let parts = waiting.iter().map(|line| line.split_once(", at ").unwrap());
    let (waits, places): (Vec<_>, Vec<_>) = parts.unzip();
    let expected = [
        "clock waits for time to pass until 2.2 ms:0",
        "main.hasty waits for event 'ready' since 1 ms:0 until 33 ms:0",
        "main.patient waits for event 'ready' since 1 ms:0",
        "server waits for an item of FIFO 'frames' since 0:0",
    ];
    assert_eq!(waits, expected);
    assert!(places[1..].iter().all(|place| place.starts_with(file!())));
}

#[test]
fn messages_give_times_with_units() {
    let message = |fault: fn(&mut sim_core::Context)| {
        let mut sim = Simulation::new();
        sim.set_delta_limit(5);
        sim.spawn("p", move |cx| {
            cx.wait_for(ms(33));
            fault(cx);
        });
        sim.run().unwrap_err().to_string()
    };
    assert_eq!(message(|_| panic!("no")), "p panicked at 33 ms:0: no");
    assert!(message(|cx| _ = cx.wait_any(&[])).starts_with("p failed at 33 ms:0,"));
    let endless = message(|cx| (0..9).for_each(|_| cx.wait_for(ticks(0))));
    assert!(endless.starts_with("time 33 ms has not ended"), "{endless}");
    let deadlock = message(|cx| {
        let never = cx.event("never");
        cx.wait(never);
    });
    let start = "deadlock at time 33 ms:\n  p waits for event 'never' since 33 ms:0, at";
    assert!(deadlock.starts_with(start), "{deadlock}");
}
