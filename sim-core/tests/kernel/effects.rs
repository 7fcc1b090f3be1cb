//! What processes do outside the kernel near the end of a run, and ending those that let no time pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sim_core::{Config, Context, Outcome, Scheduler, Simulation, Trigger, behavior, ticks};

use crate::every::{agreed, agreed_in, alone, configurations};

type Effect<'a> = &'a dyn Fn(&Context);

/// The last time at which `watcher` has called its function, beside a test that stops at time 991.
fn last_effect(mut sim: Simulation, watcher: fn(&mut Context, Effect)) -> u64 {
    let (edge, last) = (
        sim.clock("clock", ticks(10)).rising(),
        Arc::new(AtomicU64::new(0)),
    );
    let own = Arc::clone(&last);
    sim.spawn("alarm", move |cx| {
        watcher(cx, &|cx| own.store(cx.now().time(), Relaxed))
    });
    sim.spawn("test", move |cx| {
        (0..100).for_each(|_| cx.wait(edge));
        cx.wait_for(ticks(1));
        cx.stop();
    });
    assert_eq!(sim.run().unwrap().outcome, Outcome::Stopped);
    drop(sim);
    last.load(Relaxed)
}

#[test]
fn a_watchdog_does_not_fire_after_the_end() {
    let at_once = |cx: &mut Context, effect: Effect| {
        cx.wait_for(ticks(1_000));
        effect(cx);
    };
    assert_eq!(agreed(|sim| last_effect(sim, at_once)), 0);
    let after_short_waits = |cx: &mut Context, effect: Effect| {
        (0..20).for_each(|_| cx.wait_for(ticks(1)));
        cx.wait_for(ticks(1_000_000));
        effect(cx);
    };
    assert_eq!(agreed(|sim| last_effect(sim, after_short_waits)), 0);
}

fn heartbeat(cx: &mut Context, effect: Effect) {
    loop {
        cx.wait_for(ticks(100));
        effect(cx);
    }
}

#[test]
fn a_plain_closure_leads_by_no_more_than_the_recent_past() {
    agreed(|sim| assert!((900..2 * 991).contains(&last_effect(sim, heartbeat))));
}

#[test]
fn the_synchronous_scheduler_lets_nothing_happen_after_the_end() {
    let synchronous =
        |(config, migrating): (Config, _)| (config.scheduler(Scheduler::Synchronous), migrating);
    let rows = configurations().into_iter().map(synchronous);
    assert_eq!(agreed_in(rows, |sim| last_effect(sim, heartbeat)), 900);
}

#[behavior]
fn checker(cx: &mut Context, cycles: u64) {
    for _ in 0..cycles {
        cx.wait_for(ticks(10));
    }
    panic!("the test took {cycles} cycles");
}

#[test]
fn a_panic_is_printed_only_if_it_lies_within_the_run() {
    let output = alone(0, |_| {
        for (cycles, outcome) in [(8, Outcome::Stopped), (4, Outcome::Panicked)] {
            agreed(|mut sim| {
                sim.start("checker", checker::behavior(cycles));
                sim.spawn("test", |cx| {
                    cx.wait_for(ticks(45));
                    cx.stop();
                });
                let result = sim.run();
                assert_eq!(
                    result
                        .as_ref()
                        .unwrap_or_else(|error| error.report())
                        .outcome,
                    outcome
                );
            });
        }
    });
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{errors}");
    let counts = ["took 8 cycles", "took 4 cycles"].map(|text| errors.matches(text).count());
    assert_eq!(counts, [0, configurations().len()], "{errors}");
}

#[test]
fn a_stopper_ends_and_names_processes_that_poll() {
    let stalled = agreed(|mut sim| {
        let (variable, signal) = (sim.variable("v", false), sim.signal("s", false));
        let (queue, (_sender, mut fifo)) = (sim.queue::<()>("q", 1), sim.fifo::<()>("f", 1));
        let (stopper, event) = (sim.stopper(), sim.event("e"));
        sim.spawn("a variable", move |cx| {
            stopper.stop();
            while !variable.read(cx) {}
        });
        sim.spawn("fifo", move |cx| while fifo.try_receive(cx).is_none() {});
        sim.method(
            "method",
            &[Trigger::START],
            move |cx| while !signal.read(cx) {},
        );
        sim.spawn("parent", move |cx| {
            cx.par(|par| par.spawn("signal", |cx| while !signal.read(cx) {}));
            cx.wait(event);
        });
        sim.spawn("queue", move |cx| while queue.try_receive(cx).is_none() {});
        let report = sim.run().unwrap();
        assert_eq!((report.outcome, report.end_time), (Outcome::Stopped, 0));
        assert!(
            report
                .stalled
                .iter()
                .all(|one| one.location.contains("effects.rs"))
        );
        Vec::from_iter(report.stalled.iter().map(|one| one.path.to_string()))
    });
    assert_eq!(
        stalled,
        ["a variable", "fifo", "method", "parent.signal", "queue"]
    );
}

#[test]
fn a_process_that_only_computes_for_long_after_a_stop_completes_its_delta_cycle() {
    let ending = agreed(|mut sim| {
        let stopper = sim.stopper();
        sim.spawn("encoder", move |cx| {
            stopper.stop();
            cx.log("begun");
            std::thread::sleep(std::time::Duration::from_millis(260));
            cx.log("done");
        });
        let report = sim.run().unwrap();
        (report.log.len(), report.stalled.len())
    });
    assert_eq!(ending, (2, 0));
}
