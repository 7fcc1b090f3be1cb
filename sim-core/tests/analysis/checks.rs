//! Every call is checked against the graph.

use sim_core::analysis::{Graph, Verb};
use sim_core::channel::{Barrier, Mutex, Queue};
use sim_core::{Context, ErrorKind, Event, Simulation, Trigger, Variable, behavior, ticks};

use crate::{access_lists, checked, predicting, watched};

#[derive(Clone, Copy)]
struct Objects {
    x: Variable<u8>,
    y: Variable<u8>,
    e: Event,
}

/// What is said of a process that has waited 5 ticks, and whose graph then has it write `x`, or
/// notify `e` after 3 ticks, or wait 2 ticks.
fn refusal(rest: fn(&mut Context, Objects)) -> String {
    let messages = predicting().map(|config| {
        watched(move || {
            let mut sim = Simulation::with_config(config);
            let objects = Objects {
                x: sim.variable("x", 0),
                y: sim.variable("y", 0),
                e: sim.event("e"),
            };
            let [mut graph, mut write, mut notify, mut wait] = [(); 4].map(|()| Graph::new());
            write.access(Verb::Write, &objects.x);
            notify.notify_after(objects.e, ticks(3));
            wait.wait_for(ticks(2));
            graph.wait_at_least(ticks(4)).either([write, notify, wait]);
            sim.start(
                "p",
                graph.behavior(move |cx| {
                    cx.wait_for(ticks(5));
                    rest(cx, objects);
                }),
            );
            let error = sim.run().unwrap_err();
            assert_eq!(
                (error.kind(), sim.value(objects.y)),
                (ErrorKind::WrongGraph, 0)
            );
            error.to_string()
        })
    });
    assert!(
        messages.iter().all(|message| *message == messages[0]),
        "{messages:?}"
    );
    let (place, deed) = messages[0]
        .split_once("its graph does not let it ")
        .unwrap();
    assert!(place.starts_with("p failed at 5:0"), "{place}");
    deed.split_once(&format!(" after {}", file!()))
        .unwrap()
        .0
        .to_owned()
}

#[test]
fn a_call_outside_the_graph_fails_the_run_and_has_no_effect() {
    assert_eq!(refusal(|cx, o| o.y.write(cx, 1)), "write variable 'y'");
    assert_eq!(refusal(|cx, o| _ = o.x.read(cx)), "read variable 'x'");
    assert_eq!(
        refusal(|cx, o| (0..2).for_each(|n| o.x.write(cx, n))),
        "write variable 'x'"
    );
    assert_eq!(refusal(|cx, _| cx.wait_for(ticks(1))), "wait for 1 tick");
    assert_eq!(
        refusal(|cx, o| cx.notify_after(o.e, ticks(2))),
        "notify event 'e' with a delay of 2 ticks"
    );
    assert_eq!(refusal(|cx, o| cx.cancel(o.e)), "cancel event 'e'");
    assert_eq!(refusal(|cx, o| cx.wait(o.e)), "wait for [event 'e']");
    assert_eq!(
        refusal(|cx, _| cx.spawn("c", |_| {})),
        "start the child 'c'"
    );
    assert_eq!(
        refusal(|cx, _| cx.par(|par| par.spawn("c", |_| {}))),
        "start the child 'c'"
    );
    assert_eq!(
        refusal(|cx, _| _ = cx.trap("c", &[], |_| {})),
        "set up a trap or an interrupt"
    );
    assert_eq!(refusal(|cx, _| cx.stop()), "stop the simulation");
    assert_eq!(refusal(|_, _| {}), "end");
}

#[test]
fn a_loop_is_still_checked_after_many_rounds() {
    for (late, deed) in [(0, "wait for 3 ticks"), (1, "write variable 'y'")] {
        let error = watched(move || {
            let mut sim = Simulation::new();
            let [x, y] = ["x", "y"].map(|name| sim.variable(name, 0));
            let (mut graph, mut round) = (Graph::new(), Graph::new());
            round.wait_at_least(ticks(4)).access(Verb::Write, &x);
            graph.repeat(round);
            let rounds = move |cx: &mut Context| {
                for round in 0..50 {
                    cx.wait_for(ticks(if (round, late) == (40, 0) {
                        3
                    } else {
                        4 + round / 9
                    }));
                    if (round, late) == (40, 1) { y } else { x }.write(cx, 1);
                }
            };
            sim.start("p", graph.behavior(rounds));
            sim.run().unwrap_err()
        });
        assert_eq!(error.kind(), ErrorKind::WrongGraph);
        assert!(error.to_string().contains(deed), "{error}");
    }
}

#[test]
fn a_child_is_held_to_its_part_of_the_graph() {
    let error = watched(|| {
        let mut sim = Simulation::new();
        let x = sim.variable("x", 0);
        let mut graph = Graph::new();
        graph.par([("c".to_owned(), Graph::new())]);
        sim.start(
            "p",
            graph.behavior(move |cx| cx.par(|par| par.spawn("c", |cx| x.write(cx, 1)))),
        );
        sim.run().unwrap_err()
    });
    assert_eq!(error.kind(), ErrorKind::WrongGraph);
    assert!(
        error.to_string().starts_with("p.c failed at 0:0"),
        "{error}"
    );
}

#[test]
fn standard_channels_keep_to_their_graphs_when_they_block() {
    #[behavior]
    fn party(cx: &mut Context, mutex: Mutex, barrier: Barrier, queue: Queue<u8>, sends: bool) {
        mutex.lock(cx);
        cx.wait_for(ticks(1));
        mutex.unlock(cx);
        barrier.wait(cx);
        for n in 0..20 {
            if sends {
                queue.send(cx, n);
            } else {
                assert_eq!(queue.receive(cx), Some(n));
            }
        }
    }
    let analysis = checked(|sim| {
        let (mutex, barrier, queue) = (sim.mutex("m"), sim.barrier("b", 2), sim.queue("q", 1));
        sim.start("sender", party::behavior(mutex, barrier, queue, true));
        sim.start("receiver", party::behavior(mutex, barrier, queue, false));
    });
    assert_eq!(
        access_lists(&analysis)[..7],
        [
            "", "enter m", "", "enter m", "enter b", "enter q", "enter q"
        ]
    );
}

#[test]
fn calls_that_return_at_once_and_aborted_behaviors_keep_to_their_graphs() {
    #[behavior]
    fn endless(cx: &mut Context, none: Vec<Trigger>) {
        cx.wait_all(&none);
        cx.par(|_| {});
        loop {
            cx.wait_for(ticks(1));
        }
    }
    #[behavior]
    fn guard(cx: &mut Context, e: Event) {
        cx.notify_after(e, ticks(3));
        cx.trap("body", &[e.into()], |cx| {
            cx.par(|par| par.start("inner", endless::behavior(Vec::new())))
        });
        assert_eq!(cx.now().time(), 3);
    }
    let analysis = checked(|sim| {
        let e = sim.event("e");
        sim.start("guard", guard::behavior(e));
    });
    assert!(analysis.segments()[0].opaque);
}
