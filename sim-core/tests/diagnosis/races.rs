use sim_core::diagnosis::Race;
use sim_core::{Context, ErrorKind, Simulation, Trigger, Variable, behavior, ticks};

use crate::everywhere;

fn races(build: fn(&mut Simulation)) -> Vec<Race> {
    everywhere(move |mut sim| {
        sim.detect_races();
        build(&mut sim);
        sim.run().unwrap();
        sim.races()
    })
}

#[test]
fn a_report_names_both_sides_and_counts_the_cycles() {
    const LINE: u32 = line!();
    let races = races(|sim| {
        let x = sim.variable("x", Some(String::new()));
        sim.spawn("reader", move |cx| {
            for _ in 0..3000 {
                cx.wait_for(ticks(2));
                x.read(cx);
            }
        });
        sim.spawn("writer", move |cx| {
            for _ in 0..2000 {
                cx.wait_for(ticks(3));
                x.write(cx, None);
            }
        });
    });
    let [race] = &races[..] else {
        panic!("{races:?}")
    };
    let place = |line, column| format!("{}:{}:{column}", file!(), LINE + line);
    let expected = [
        "error: race on 'x' of type Option<String>".to_owned(),
        format!("  --> {}: writer writes here", place(12, 19)),
        format!("  --> {}: reader reads here", place(6, 19)),
        format!("  --> {}: it is declared here", place(2, 21)),
        "   = in 1000 delta cycles, first at 6:0".to_owned(),
    ];
    assert_eq!(race.to_string(), expected.join("\n"));
}

#[test]
fn many_processes_at_one_place_are_one_entry() {
    let races = races(|sim| {
        let x = sim.variable("x", 0);
        for n in 0..50 {
            sim.spawn(&format!("p{n}"), move |cx| x.write(cx, 1));
        }
    });
    assert_eq!(races.len(), 1);
    assert_eq!(
        races[0].accesses.each_ref().map(|access| &*access.process),
        ["p0", "p1"]
    );
    assert_eq!(races[0].count, 1);
}

#[test]
fn reads_other_deltas_and_ordered_accesses_are_no_race() {
    let races = races(|sim| {
        let x = sim.variable("x", 0);
        sim.spawn("main", move |cx| {
            x.write(cx, 1);
            cx.par(|par| {
                par.spawn("a", |cx| _ = x.read(cx));
                par.spawn("b", |cx| _ = x.read(cx));
            });
            cx.par(|par| par.spawn("c", |cx| x.write(cx, 2)));
            x.write(cx, 3);
            cx.spawn("d", move |cx| x.write(cx, 4));
        });
        sim.spawn("later", move |cx| {
            cx.wait_for(ticks(0));
            x.write(cx, 5);
        });
    });
    assert_eq!(races, []);
}

#[test]
fn only_the_shared_elements_of_an_array_race() {
    let races = races(|sim| {
        let (apart, overlapping) = (
            sim.array("apart", vec![0; 4000]),
            sim.array("overlapping", vec![0u8; 9]),
        );
        for n in 0..2 {
            sim.spawn("half", move |cx| {
                (n..4000)
                    .step_by(2)
                    .for_each(|index| apart.write(cx, index, 1));
                overlapping.update(cx, 4 * n..4 * n + 5, |part| part.fill(1));
            });
        }
    });
    let [race] = &races[..] else {
        panic!("{races:?}")
    };
    assert_eq!(
        (&*race.variable, &*race.type_name, race.element),
        ("overlapping", "[u8; 9]", Some(4))
    );
}

#[test]
fn what_is_protected_on_both_sides_or_intended_is_no_race() {
    let races = races(|sim| {
        let [inside, locked, half, intended] =
            ["inside", "locked", "half", "intended"].map(|name| sim.variable(name, 0));
        let (monitor, mutex, queue) = (
            sim.monitor("monitor", ()),
            sim.mutex("mutex"),
            sim.queue("queue", 9),
        );
        sim.allow_races(intended);
        for n in 0..2 {
            sim.spawn(&format!("p{n}"), move |cx| {
                monitor.enter(cx, |cx| inside.write(cx, n));
                // The second comes to the mutex when it is free again, in the same delta cycle.
                (0..3 * n).for_each(|item| queue.send(cx, item));
                mutex.lock(cx);
                locked.write(cx, n);
                if n == 0 {
                    half.write(cx, n);
                }
                mutex.unlock(cx);
                assert_eq!(cx.now().delta(), 0);
                half.read(cx);
                intended.write(cx, n);
            });
        }
    });
    assert_eq!(
        Vec::from_iter(races.iter().map(|race| &race.variable)),
        ["half"]
    );
}

#[test]
fn methods_and_stages_race_too() {
    let races = races(|sim| {
        let (x, piped) = (sim.variable("x", 0), sim.piped("piped", 0, 1));
        sim.method("method", &[Trigger::START], move |cx| x.write(cx, 1));
        sim.spawn("main", move |cx| {
            x.read(cx);
            cx.pipe(3, |pipe| {
                pipe.stage("first", |cx, n| piped.write(cx, n));
                pipe.stage("second", |cx, _| _ = piped.read(cx));
                pipe.stage("third", |cx, n| piped.write(cx, n));
            });
        });
    });
    assert_eq!(
        Vec::from_iter(races.iter().map(|race| &race.variable)),
        ["x", "piped"]
    );
}

#[behavior]
fn writer(cx: &mut Context, x: Variable<u32>) {
    for n in 0..100 {
        cx.wait_for(ticks(1));
        x.write(cx, n);
    }
}

#[test]
fn races_end_with_the_run_even_where_prediction_went_further() {
    let races = everywhere(|mut sim| {
        sim.detect_races();
        let x = sim.variable("x", 0);
        sim.start("a", writer::behavior(x));
        sim.start("b", writer::behavior(x));
        sim.start("failing", failing::behavior());
        sim.run_until(ticks(3)).unwrap();
        assert_eq!(sim.races()[0].count, 3);
        assert_eq!(sim.run().unwrap_err().kind(), ErrorKind::Panic);
        sim.races()
    });
    assert_eq!(races[0].count, 7);
}

#[behavior]
fn failing(cx: &mut Context) {
    cx.wait_for(ticks(7));
    std::thread::sleep(std::time::Duration::from_millis(20));
    panic!("at 7");
}

#[test]
fn a_long_chain_of_ordered_writers_in_one_cycle_is_judged_quickly() {
    let races = crate::watched(crate::configurations()[0].clone(), |mut sim| {
        sim.detect_races();
        let x = sim.variable("x", 0);
        sim.spawn("main", move |cx| {
            for n in 0..50_000 {
                cx.par(|par| par.spawn("child", |cx| x.write(cx, n)));
            }
        });
        sim.run().unwrap();
        sim.races()
    });
    assert_eq!(races, []);
}

#[test]
#[should_panic(expected = "needs detect_races()")]
fn asking_for_races_without_looking_for_them_panics() {
    Simulation::new().races();
}

#[test]
fn detection_cannot_begin_after_a_run() {
    let mut sim = Simulation::new();
    sim.run().unwrap();
    sim.detect_races();
    let error = sim.run().unwrap_err();
    assert_eq!(
        error.to_string(),
        "detect_races must be called before the first run"
    );
}

#[test]
fn races_on_objects_that_processes_make_and_free_keep_their_names_and_order() {
    let names = crate::everywhere(|mut sim| {
        sim.detect_races();
        for maker in ["b", "a"] {
            sim.spawn(maker, move |cx| {
                for round in 0..4 {
                    let shared = cx.variable(&format!("{maker}{round}"), 0);
                    cx.par(|par| {
                        par.spawn("one", |cx| shared.write(cx, 1));
                        par.spawn("two", |cx| shared.write(cx, 2));
                    });
                    cx.free(shared);
                    cx.wait_for(ticks(1));
                }
            });
        }
        sim.run().unwrap();
        Vec::from_iter(sim.races().into_iter().map(|race| race.variable))
    });
    assert_eq!(names.join(" "), "a0 b0 a1 b1 a2 b2 a3 b3");
}
