//! Models whose parallelism is known. Their work is processor time, so load does not change it.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use sim_core::diagnosis::{Profile, Projection};
use sim_core::{Simulation, ticks};

use crate::{configurations, watched};

const UNIT: Duration = Duration::from_millis(2);

fn work(units: u32) {
    let now = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap();
    let end = now() + units * UNIT;
    while now() < end {}
}

/// Holds a model to its speed-ups under `sync`, `ooo` and perfect prediction, as functions of the
/// cores, whichever configuration records it. It gives the last profile.
fn check(build: fn(&mut Simulation), known: fn(f64) -> [f64; 3]) -> Profile {
    let [sequential, _, _, threads, _, parallel] = configurations();
    let [.., last] = [parallel, threads, sequential].map(|config| {
        let profile = watched(config.clone(), move |mut sim| {
            sim.record_profile();
            build(&mut sim);
            sim.run().unwrap();
            sim.profile()
        });
        assert_eq!(profile.projections.len(), 8);
        for &Projection {
            cores,
            sync,
            ooo,
            predicted,
            ..
        } in &profile.projections
        {
            let known = known(cores as f64);
            let is_near = |(projected, known): (f64, f64)| (projected / known - 1.0).abs() < 0.1;
            assert!(
                [sync, ooo, predicted].into_iter().zip(known).all(is_near),
                "not {known:?} on {cores} cores, from {config:?}:\n{profile}"
            );
        }
        profile
    });
    last
}

/// Stages joined by FIFOs. Each item costs each stage a unit of work and a tick.
fn pipeline(sim: &mut Simulation, stages: usize, items: usize) {
    let mut input = None::<sim_core::Receiver<()>>;
    for stage in 0..stages {
        let (mut output, next) = sim.fifo(&format!("fifo{stage}"), items);
        let mut input = input.replace(next);
        sim.spawn(&format!("stage{stage}"), move |cx| {
            for _ in 0..items {
                input.as_mut().map(|input| input.receive(cx));
                cx.wait_for(ticks(1));
                work(1);
                output.send(cx, ());
            }
        });
    }
}

#[test]
fn a_chain_allows_no_speed_up() {
    let profile = check(|sim| pipeline(sim, 6, 1), |_| [1.0; 3]);
    let legs = profile
        .legs
        .iter()
        .filter(|leg| leg.work > UNIT / 2)
        .map(|leg| leg.process.to_string());
    assert_eq!(
        Vec::from_iter(legs),
        Vec::from_iter((0..6).map(|n| format!("stage{n}")))
    );
}

#[test]
fn a_balanced_pipeline_allows_its_stages_less_filling_and_draining() {
    // 4 stages and 13 items take 16 steps. Two cores need 27, with one idle in the first and last.
    check(
        |sim| pipeline(sim, 4, 13),
        |cores| {
            [if cores < 4.0 {
                52.0 / 27.0
            } else {
                52.0 / 16.0
            }; 3]
        },
    );
}

#[test]
fn independent_slices_allow_their_number() {
    let build = |sim: &mut Simulation| {
        sim.spawn("main", |cx| {
            cx.par(|par| (0..16).for_each(|_| par.spawn("slice", |_| work(8))))
        });
    };
    let profile = check(build, |cores| [cores.min(16.0); 3]);
    assert_eq!(&*profile.processes[0].path, "main.slice");
    assert!((profile.processes[0].work.div_duration_f64(128 * UNIT) - 1.0).abs() < 0.1);
}

#[test]
fn a_sequential_part_limits_the_speed_up_as_amdahl_says() {
    let build = |sim: &mut Simulation| {
        sim.spawn("main", |cx| {
            work(2);
            cx.par(|par| (0..8).for_each(|_| par.spawn("slice", |_| work(4))));
            work(2);
        });
    };
    check(build, |cores| [36.0 / (4.0 + 32.0 / cores.min(8.0)); 3]);
}

#[test]
fn work_at_different_times_overlaps_only_out_of_order() {
    let build = |sim: &mut Simulation| {
        for n in 0..4 {
            sim.spawn("unit", move |cx| {
                cx.wait_for(ticks(n));
                work(5);
            });
        }
    };
    check(build, |cores| [1.0, cores.min(4.0), cores.min(4.0)]);
}

#[test]
fn a_gate_is_named_as_the_obstacle_and_prediction_opens_it() {
    let build = |sim: &mut Simulation| {
        let gain = sim.variable("gain", 1);
        for n in 0..4 {
            sim.spawn("unit", move |cx| {
                cx.wait_for(ticks(n));
                gain.read(cx);
                work(5);
            });
        }
    };
    let profile = check(build, |cores| [1.0, 1.0, cores.min(4.0)]);
    assert_eq!(
        profile.obstacles[0].waits_for,
        "the gate of variable 'gain'"
    );
    assert!(profile.obstacles[0].limit_without > 3.6, "{profile}");
}

#[test]
fn no_prediction_opens_a_gate_to_a_true_dependence() {
    let build = |sim: &mut Simulation| {
        let (total, done) = (sim.variable("total", 0), sim.event("done"));
        for n in 0..3 {
            sim.spawn("unit", move |cx| {
                cx.wait_for(ticks(n));
                total.update(cx, |_| work(2));
                if n == 2 {
                    cx.notify(done);
                }
            });
        }
        sim.spawn("last", move |cx| {
            cx.wait(done);
            work(2);
        });
    };
    check(build, |_| [1.0; 3]);
}

#[test]
fn work_inside_a_monitor_is_sequential_and_work_after_it_is_not() {
    let build = |sim: &mut Simulation| {
        let monitor = sim.monitor("table", ());
        for _ in 0..2 {
            sim.spawn("unit", move |cx| {
                monitor.enter(cx, |_| work(4));
                work(4);
            });
        }
    };
    let profile = check(build, |_| [16.0 / 12.0; 3]);
    assert_eq!(profile.obstacles[0].waits_for, "a turn in monitor 'table'");
}

#[test]
fn a_fifo_that_is_too_short_for_a_burst_is_named() {
    let build = |sim: &mut Simulation| {
        let (mut sender, mut receiver) = sim.fifo("burst", 1);
        sim.spawn("sender", move |cx| {
            (0..3).for_each(|_| sender.send(cx, ()));
            work(6);
        });
        sim.spawn("receiver", move |cx| {
            work(6);
            (0..3).for_each(|_| _ = receiver.receive(cx));
        });
    };
    let profile = check(build, |_| [1.0; 3]);
    assert_eq!(profile.obstacles[0].waits_for, "room in FIFO 'burst'");
    assert!(profile.obstacles[0].limit_without > 1.8, "{profile}");
}

#[test]
fn an_empty_model_has_a_profile() {
    let profile = check(|_| {}, |_| [1.0; 3]);
    assert!(
        profile
            .to_string()
            .contains("a projection, not a measurement")
    );
}
