//! Whole runs of two processes on two workers of the hybrid backend, out of order: the horizon,
//! its gates, mail, splits and merges, and the end.

use loom_kernel::{Config, Error, Outcome, Simulation, ticks};

use crate::explore;

/// With 1916, the first worker merges at once and then splits. With 553, the second worker asks for
/// the merge after a segment. The later process begins in the second shard.
const SHUFFLED: [(u64, [&str; 2]); 3] = [
    (1916, ["listener", "notifier"]),
    (553, ["listener", "notifier"]),
    (553, ["notifier", "listener"]),
];

/// Each interleaving of the model must log `expected` and end in `outcome`.
fn check(build: fn(&mut Simulation), expected: &'static [&str], outcome: Outcome) {
    check_with(Config::new(), build, expected, outcome);
}

fn check_with(
    config: Config,
    build: impl Fn(&mut Simulation) + Send + Sync + 'static,
    expected: &'static [&str],
    outcome: Outcome,
) {
    explore(1, move || {
        let mut sim = Simulation::with_config(config.clone().workers(2));
        // SAFETY: loom's threads all have the same thread-locals.
        unsafe { sim.allow_migration() };
        build(&mut sim);
        let result = sim.run();
        let report = result.as_ref().unwrap_or_else(Error::report);
        let log = Vec::from_iter(report.log.iter().map(ToString::to_string));
        assert_eq!(log, expected);
        assert_eq!(report.outcome, outcome);
    });
}

#[test]
fn a_gate_holds_a_reader_until_the_earlier_write() {
    let build = |sim: &mut Simulation| {
        let x = sim.variable("x", 0);
        sim.spawn("reader", move |cx| {
            cx.wait_for(ticks(2));
            let value = x.read(cx);
            cx.log(value);
        });
        sim.spawn("writer", move |cx| {
            cx.wait_for(ticks(1));
            x.write(cx, 1);
        });
    };
    check(build, &["2:0 reader 1"], Outcome::Finished);
}

#[test]
fn the_horizon_does_not_pass_an_item_on_its_way() {
    let build = |sim: &mut Simulation| {
        let ((mut sender, mut receiver), x) = (sim.fifo("f", 1), sim.variable("x", 0));
        sim.spawn("receiver", move |cx| {
            let item = receiver.receive(cx).unwrap();
            x.write(cx, item);
        });
        sim.spawn("sender", move |cx| {
            sender.send(cx, 5);
            cx.wait_for(ticks(1));
            let value = x.read(cx);
            cx.log(value);
        });
    };
    check(build, &["1:0 sender 5"], Outcome::Finished);
}

#[test]
fn a_run_does_not_end_while_a_notification_is_due() {
    let build = |sim: &mut Simulation| {
        let go = sim.event("go");
        sim.spawn("listener", move |cx| {
            cx.wait(go);
            cx.log("heard");
        });
        sim.spawn("notifier", move |cx| {
            cx.wait_for(ticks(1));
            cx.notify(go);
        });
    };
    check(build, &["1:1 listener heard"], Outcome::Finished);
}

#[test]
fn a_stop_hides_what_ran_ahead_of_it() {
    let build = |sim: &mut Simulation| {
        sim.spawn("ahead", |cx| {
            cx.log("shown");
            cx.wait_for(ticks(2));
            cx.log("hidden");
        });
        sim.spawn("stopper", |cx| cx.stop());
    };
    check(build, &["0:0 ahead shown"], Outcome::Stopped);
}

#[test]
fn a_tie_at_a_monitor_goes_by_path() {
    let build = |sim: &mut Simulation| {
        let count = sim.monitor("count", 0);
        for name in ["b", "a"] {
            sim.spawn(name, move |cx| {
                let place = count.enter(cx, |inside| std::mem::replace(inside.state(), 1));
                cx.log(place);
            });
        }
    };
    check(build, &["0:0 a 0", "0:0 b 1"], Outcome::Finished);
}

#[test]
fn a_listener_hears_its_event_while_shards_merge_and_split() {
    for (seed, names) in SHUFFLED {
        let build = move |sim: &mut Simulation| {
            let go = sim.event("go");
            for name in names {
                sim.spawn(name, move |cx| {
                    if name == "notifier" {
                        cx.notify_after(go, ticks(1));
                        cx.wait_for(ticks(2));
                        cx.settle();
                    } else {
                        cx.wait(go);
                    }
                    cx.log("woke");
                });
            }
        };
        let log = &["1:0 listener woke", "2:0 notifier woke"];
        check_with(Config::new().shuffle(seed), build, log, Outcome::Finished);
    }
}

#[test]
fn a_trapped_body_may_end_in_another_shard_before_its_guard_waits() {
    let build = |sim: &mut Simulation| {
        let reset = sim.event("reset");
        sim.spawn("guard", move |cx| {
            cx.notify_after(reset, ticks(1));
            cx.trap("body", &[reset.into()], |cx| cx.wait_for(ticks(2)));
            cx.log("trapped");
        });
    };
    check(build, &["1:0 guard trapped"], Outcome::Finished);
}
