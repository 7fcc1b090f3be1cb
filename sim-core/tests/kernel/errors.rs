//! Each error names its culprit.

use sim_core::backend::Quick;
use sim_core::{Config, ErrorKind, Outcome, Simulation, Time, Trigger, fs, ticks};

use crate::every::{agreed, refused, story};

#[track_caller]
fn assert_names(message: &str, parts: &[&str]) {
    for part in parts {
        assert!(message.contains(part), "no '{part}' in: {message}");
    }
}

#[test]
fn a_deadlock_lists_each_process_with_its_object_and_line() {
    fn listen(cx: &mut sim_core::Context, go: sim_core::Event) {
        cx.wait(go);
    }
    let line = format!("{}:{}", file!(), line!() - 2);
    let (kind, outcome, message) = refused(|sim| {
        let ((_, mut input), go, lock) = (
            sim.fifo::<u8>("frames", 1),
            sim.event("go"),
            sim.mutex("lock"),
        );
        sim.spawn("a", move |cx| listen(cx, go));
        sim.spawn("b", move |cx| {
            cx.par(|par| par.spawn("in", |cx| _ = input.receive(cx)))
        });
        sim.spawn("c", move |cx| (0..2).for_each(|_| lock.lock(cx)));
    });
    assert_eq!((kind, outcome), (ErrorKind::Deadlock, Outcome::Deadlocked));
    assert_names(
        &message,
        &[
            "a waits for event 'go'",
            &line,
            "b.in waits for an item of FIFO 'frames'",
            "c waits for mutex 'lock'",
        ],
    );
    assert_eq!(message.matches(file!()).count(), 3, "{message}");
}

#[test]
fn the_earliest_panic_is_reported_and_nothing_after_it() {
    let (story, message) = agreed(|mut sim| {
        sim.spawn("main", |cx| {
            cx.par(|par| {
                for (name, at) in [("late", 9), ("early", 5)] {
                    par.spawn(name, move |cx| {
                        cx.wait_for(ticks(at));
                        cx.log("last words");
                        panic!("broken {name}");
                    });
                }
            });
            cx.log("goes on");
        });
        let result = sim.run();
        (story(&result), result.unwrap_err().to_string())
    });
    assert_eq!(story, ["5:0 main.early last words", "Panicked 5"]);
    assert_eq!(message, "main.early panicked at 5:0: broken early");
}

#[test]
fn an_endless_delta_loop_names_its_processes() {
    let (kind, _, message) = refused(|sim| {
        sim.set_delta_limit(200);
        let wire = sim.signal("wire", false);
        sim.method("inverter", &[Trigger::START, wire.changed()], move |cx| {
            let value = wire.read(cx);
            wire.write(cx, !value);
        });
        sim.spawn("spinner", |cx| {
            loop {
                cx.wait_for(Time::ZERO);
            }
        });
        sim.spawn("sleeper", |cx| cx.wait_for(ticks(1)));
    });
    assert_eq!(kind, ErrorKind::DeltaLimit);
    assert_names(&message, &["200 delta cycles", "inverter", "spinner"]);
    assert!(!message.contains("sleeper"));
}

#[test]
fn time_does_not_wrap() {
    let (kind, _, message) = refused(|sim| {
        sim.spawn("a", |cx| {
            (0..2).for_each(|_| cx.wait_for(ticks(u64::MAX - 1)))
        })
    });
    assert_eq!(kind, ErrorKind::TimeOverflow);
    assert_names(&message, &["a failed", "overflow", file!()]);
}

#[test]
fn two_writers_of_a_signal_are_both_named() {
    let (kind, _, message) = refused(|sim| {
        let s = sim.signal("bus", 0);
        for name in ["left", "right"] {
            sim.spawn(name, move |cx| s.write(cx, 1));
        }
    });
    assert_eq!(kind, ErrorKind::TwoWriters);
    assert_names(&message, &["signal 'bus'", "left at", "right at", file!()]);
}

#[test]
fn an_object_of_another_simulation_is_refused() {
    let mut other = Simulation::new();
    let (event, variable) = (other.event("e"), other.variable("v", 0));
    let kinds = [
        refused(|sim| sim.spawn("a", move |cx| cx.notify(event))),
        refused(|sim| sim.spawn("a", move |cx| cx.wait(event))),
        refused(|sim| sim.spawn("a", move |cx| variable.write(cx, 1))),
        refused(|sim| sim.method("a", &[event.into()], |_| {})),
    ];
    assert_eq!(kinds.map(|(kind, ..)| kind), [ErrorKind::ForeignObject; 4]);
}

#[test]
fn misuse_is_an_error_that_says_what_was_wrong() {
    type Build = fn(&mut Simulation);
    fn nest(cx: &mut sim_core::Context) {
        cx.par(|par| par.spawn("n", nest));
    }
    let cases: [(Build, &str); 6] = [
        (
            |sim| sim.method("m", &[Trigger::START], |cx| cx.wait_for(ticks(1))),
            "method process cannot wait",
        ),
        (
            |sim| sim.spawn("a", |cx| cx.wait_for(fs(1))),
            "not a whole number of ticks",
        ),
        (
            |sim| sim.spawn("a", |cx| _ = cx.wait_any(&[])),
            "no triggers",
        ),
        (|sim| sim.spawn("a", nest), "limit of 1000"),
        (
            |sim| {
                let array = sim.array("cells", vec![0; 3]);
                sim.spawn("a", move |cx| array.write(cx, 3, 1));
            },
            "array 'cells' has 3 elements",
        ),
        (
            |sim| {
                let lock = sim.mutex("lock");
                sim.spawn("a", move |cx| lock.unlock(cx));
            },
            "mutex 'lock', which it does not hold",
        ),
    ];
    for (build, words) in cases {
        let (kind, _, message) = refused(build);
        assert_eq!(kind, ErrorKind::Misuse);
        assert_names(&message, &[words]);
    }
}

#[test]
fn bad_input_and_bad_settings_fail_the_run() {
    let failed = refused(|sim| sim.spawn("a", |cx| cx.fail("no such frame")));
    assert_eq!(
        failed,
        (ErrorKind::BadInput, Outcome::Failed, "no such frame".into())
    );
    assert_names(
        &refused(|sim| _ = sim.fifo::<u8>("f", 0)).2,
        &["FIFO 'f'", "capacity"],
    );
    for config in [
        Config::new().workers(0),
        Config::new().backend(Quick).workers(2),
        Config::new().stack_size(1),
    ] {
        assert_eq!(
            Simulation::with_config(config).run().unwrap_err().kind(),
            ErrorKind::BadSetting
        );
    }
}
