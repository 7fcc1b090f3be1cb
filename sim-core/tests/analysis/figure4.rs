//! Figure 4 of Chen et al., "Out-of-Order Parallel Discrete Event Simulation for Transaction Level
//! Models". B2 is rebuilt from the paper's text, and its member `i` is a variable of its own.

use sim_core::analysis::Analysis;
use sim_core::{Context, Event, Simulation, Variable, behavior, ticks};

use crate::access_lists;

#[behavior]
fn b1(cx: &mut Context, e: Event, x: Variable<u32>) {
    let mut tmp = 0;
    while tmp < 2 {
        tmp += 1;
        cx.wait_for(ticks(1));
        cx.wait(e);
        x.write(cx, tmp);
    }
    cx.wait_for(ticks(3));
    x.write(cx, 27);
}

#[behavior]
fn b2(cx: &mut Context, e: Event, p: Variable<u32>, y: Variable<u32>, i: Variable<u32>) {
    loop {
        cx.wait_for(ticks(2));
        y.write(cx, 42);
        cx.notify(e);
        let rounds = i.read(cx) + 1;
        i.write(cx, rounds);
        if rounds == 2 {
            break;
        }
    }
    cx.wait_for(ticks(4));
    p.write(cx, 42);
}

#[behavior]
fn top(cx: &mut Context, e: Event, x: Variable<u32>, y: Variable<u32>, i: Variable<u32>) {
    cx.par(|par| {
        par.start("b1", b1::behavior(e, x));
        par.start("b2", b2::behavior(e, x, y, i));
    });
    let x = x.read(cx);
    cx.log(format_args!("x = {x}"));
}

fn model(mut sim: Simulation) -> Simulation {
    let [x, y, i] = ["x", "y", "b2.i"].map(|name| sim.variable(name, 0));
    let e = sim.event("e");
    sim.start("main", top::behavior(e, x, y, i));
    sim
}

fn analysis() -> Analysis {
    model(Simulation::new()).analyze()
}

#[test]
fn it_has_the_nine_segments() {
    let analysis = analysis();
    let graph: Vec<_> = analysis
        .segments()
        .iter()
        .map(|one| (&*one.process, one.boundary, &*one.next))
        .collect();
    let expected: [(_, _, &[usize]); 9] = [
        ("main", "start", &[1, 5]),
        ("main.b1", "start", &[2, 4]),
        ("main.b1", "wait_for", &[3]),
        ("main.b1", "wait", &[2, 4]),
        ("main.b1", "wait_for", &[8]),
        ("main.b2", "start", &[6]),
        ("main.b2", "wait_for", &[6, 7]),
        ("main.b2", "wait_for", &[8]),
        ("main", "join", &[]),
    ];
    assert_eq!(graph, expected);
}

#[test]
fn it_has_the_access_lists() {
    let expected = [
        "",
        "",
        "",
        "write x",
        "write x",
        "",
        "write y, update b2.i, notify e",
        "write x",
        "read x",
    ];
    assert_eq!(access_lists(&analysis()), expected);
}

#[test]
fn it_has_the_ctime_and_ntime_rows() {
    let analysis = analysis();
    let current: Vec<_> = analysis
        .segments()
        .iter()
        .map(|one| one.advance.to_string())
        .collect();
    assert_eq!(current.join(" "), "0:0 0:0 1:0 0:1 3:0 0:0 2:0 4:0 0:0");
    let next = |steps| {
        let advance = |one| {
            analysis
                .next_advance(one, steps)
                .map_or("∞".into(), |advance| advance.to_string())
        };
        (0..9).map(advance).collect::<Vec<String>>().join(" ")
    };
    assert_eq!(next(0), "0:0 1:0 0:1 1:0 0:0 2:0 2:0 0:0 ∞");
    assert_eq!(next(1), "1:0 1:1 1:0 1:1 ∞ 4:0 4:0 ∞ ∞");
}

#[test]
fn it_has_the_conflict_tables() {
    let analysis = analysis();
    let row = |from| {
        (0..9)
            .filter(|&with| analysis.conflict(from, with) == Some(0))
            .collect::<Vec<_>>()
    };
    assert_eq!(row(3), [3, 4, 7, 8]);
    assert_eq!(row(6), [6]);
    assert_eq!(row(8), [3, 4, 7]);
    assert!([0, 1, 2, 5].into_iter().all(|from| row(from).is_empty()));
    let steps_to_7: Vec<_> = (0..5).map(|from| analysis.conflict(from, 7)).collect();
    assert_eq!(steps_to_7, [2, 1, 1, 0, 0].map(Some));
}

#[test]
fn it_has_the_notification_tables() {
    let analysis = analysis();
    let entries: Vec<_> = (0..9)
        .flat_map(|from| {
            analysis
                .notified_by(from)
                .into_iter()
                .map(move |to| (from, to))
        })
        .collect();
    assert_eq!(entries, [(6, 3)]);
    assert_eq!(analysis.wake_advances(5)[&3].to_string(), "2:1");
    assert!(analysis.wake_advances(7).is_empty());
}

#[test]
fn it_runs_within_its_tables() {
    for config in crate::predicting() {
        let report = crate::watched(move || model(Simulation::with_config(config)).run().unwrap());
        assert_eq!(report.log[0].to_string(), "8:0 main x = 42");
    }
}
