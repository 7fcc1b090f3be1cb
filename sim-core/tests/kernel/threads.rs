//! What a process sees of its thread: thread-locals, the stack, the floating-point mode and cores.
#![allow(unsafe_code)]

use std::collections::HashSet;
use std::hint::black_box;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::{Duration, Instant};

use sim_core::backend::Posix;
use sim_core::{Config, Context, Scheduler, Simulation, Trigger, ticks, with_all_cores};

use crate::every::{Row, agreed, agreed_in, alone, configurations};

fn changed(change: impl Fn(Config) -> Config) -> impl Iterator<Item = Row> {
    let safe = configurations()
        .into_iter()
        .filter(|(_, migrating)| !migrating);
    safe.map(move |(config, _)| (change(config), false))
}

/// Has twelve processes check that `look` stays the same over many waits. It gives the moves.
fn moves_that_keep<T: PartialEq + 'static>(mut sim: Simulation, look: fn() -> T) -> u64 {
    let (edge, desk) = (sim.clock("clock", ticks(2)).rising(), sim.mutex("desk"));
    for _ in 0..12 {
        sim.spawn("p", move |cx| {
            let first = look();
            for _ in 0..10 {
                cx.wait(edge);
                desk.lock(cx);
                cx.wait_for(ticks(0));
                desk.unlock(cx);
                assert!(look() == first, "the process has changed threads");
            }
        });
    }
    sim.run_until(ticks(30)).unwrap().statistics.moves
}

#[test]
fn a_started_process_keeps_its_thread_locals_and_its_thread() {
    thread_local!(static LOCAL: Rc<()> = Rc::default());
    let moves = std::cell::Cell::new(0);
    agreed_in(changed(|config| config), |sim| {
        let look = || (LOCAL.with(Rc::as_ptr), thread::current().id());
        moves.set(moves.get() + moves_that_keep(sim, look));
    });
    assert!(moves.get() > 100, "only {moves:?} moves");
}

#[cfg(target_os = "linux")]
#[test]
fn fixed_homes_keep_a_process_on_its_kernel_thread() {
    agreed_in(changed(Config::fixed_homes), |sim| {
        // SAFETY: the call has no arguments.
        moves_that_keep(sim, || unsafe { libc::gettid() });
    });
}

#[test]
fn fixed_homes_give_each_worker_a_process_however_late_it_comes() {
    for workers in [2, 8].repeat(25) {
        let config = Config::new().fixed_homes().workers(workers);
        let used = agreed_in([(config, false)], move |mut sim| {
            let seen = sim.output("seen");
            for _ in 0..4 * workers {
                sim.spawn("p", move |cx| {
                    cx.wait_for(ticks(1));
                    seen.push(cx, thread::current().id());
                });
            }
            sim.run().unwrap();
            HashSet::<_>::from_iter(sim.take_output(seen)).len()
        });
        assert_eq!(used, workers);
    }
}

/// What `look` gives in each of `count` processes, while they all hold a worker.
fn side_by_side(config: Config, count: usize, look: fn() -> usize) -> Vec<usize> {
    agreed_in([(config.workers(count), false)], |mut sim| {
        let (barrier, seen) = (Arc::new(Barrier::new(count)), sim.output("seen"));
        for _ in 0..count {
            let barrier = Arc::clone(&barrier);
            sim.spawn("p", move |cx| {
                barrier.wait();
                seen.push(cx, look());
            });
        }
        sim.run().unwrap();
        sim.take_output(seen)
    })
}

#[test]
fn as_many_processes_as_workers_can_block_in_their_first_segment() {
    for config in [
        Config::new(),
        Config::new().fixed_homes(),
        Config::new().backend(Posix),
    ] {
        for scheduler in [Scheduler::Synchronous, Scheduler::OutOfOrder] {
            for count in [2, 3, 8] {
                let config = config.clone().scheduler(scheduler);
                assert_eq!(side_by_side(config, count, || 0).len(), count);
            }
        }
    }
}

#[test]
fn a_merge_that_waits_for_blocked_workers_does_not_keep_the_others_out() {
    for scheduler in [Scheduler::Synchronous, Scheduler::OutOfOrder] {
        let config = Config::new().scheduler(scheduler).workers(4);
        agreed_in([(config, false)], |mut sim| {
            sim.spawn("main", move |cx| {
                let barrier = &Barrier::new(4);
                cx.par(|par| {
                    for _ in 0..2 {
                        par.spawn("early", |_| _ = barrier.wait());
                    }
                    par.spawn("late", |cx| {
                        // Long enough for the team to try one shard again.
                        let start = Instant::now();
                        while start.elapsed() < Duration::from_millis(300) {
                            cx.par(|par| par.spawn("short", |_| ()));
                        }
                        cx.par(|par| (0..2).for_each(|_| par.spawn("p", |_| _ = barrier.wait())));
                    });
                });
            });
            sim.run().unwrap().outcome
        });
    }
}

#[test]
fn a_large_home_leaves_a_worker_that_is_blocked() {
    agreed_in([(Config::new().workers(2), false)], |mut sim| {
        let shared = Arc::new((Barrier::new(2), AtomicUsize::new(0)));
        for n in 0..4000 {
            let shared = Arc::clone(&shared);
            sim.spawn("p", move |cx| {
                // The early ones fill several homes of the first worker.
                cx.wait_for(ticks(if n < 1000 { 1 } else { 2 }));
                let (barrier, woken) = &*shared;
                (woken.fetch_add(1, Relaxed) < 2).then(|| barrier.wait());
            });
        }
        sim.run().unwrap().outcome
    });
}

#[test]
fn a_thread_that_a_process_starts_has_all_cores_if_it_asks_or_workers_are_unpinned() {
    fn cores() -> usize {
        let count = thread::spawn(|| thread::available_parallelism().unwrap().get());
        count.join().unwrap()
    }
    let all = cores();
    for config in [Config::new(), Config::new().fixed_homes()] {
        assert_eq!(
            side_by_side(config.clone(), all, || with_all_cores(cores)),
            vec![all; all]
        );
        assert_eq!(side_by_side(config.unpinned(), all, cores), vec![all; all]);
    }
}

#[test]
fn a_floating_point_mode_stays_with_its_process() {
    unsafe extern "C" {
        safe fn fesetround(mode: i32) -> i32;
    }
    const TOWARD_ZERO: i32 = if cfg!(target_arch = "x86_64") {
        0xc00
    } else {
        0xc0_0000
    };
    let is_nearest = || black_box(black_box(1.0_f64) / black_box(10.0)) == 0.1;
    agreed(|mut sim| {
        let edge = sim.clock("clock", ticks(2)).rising();
        for rounds_down in [true, false, true, false] {
            let step = move |is_first: bool| {
                if is_first && rounds_down {
                    assert!(is_nearest());
                    fesetround(TOWARD_ZERO);
                }
                assert_eq!(is_nearest(), !rounds_down);
            };
            sim.spawn("process", move |cx| {
                (0..5).for_each(|n| (step(n == 0), cx.wait(edge)).0);
                cx.par(|par| par.spawn("child", |_| assert!(is_nearest())));
            });
            sim.method("method", &[edge], move |cx| step(cx.now().time() == 0));
        }
        sim.run_until(ticks(12)).unwrap();
        assert!(is_nearest());
    });
}

/// Uses about so many bytes of stack.
fn descend(bytes: usize) -> u8 {
    let mut frame = [0; 1 << 12];
    black_box(&mut frame);
    bytes.checked_sub(frame.len()).map_or(0, descend) + black_box(&frame)[0]
}

#[test]
fn the_stack_size_holds_for_methods_too() {
    agreed_in(changed(|config| config.stack_size(64 << 20)), |mut sim| {
        sim.method("ram", &[Trigger::START], |_| _ = descend(10 << 20));
        sim.run().unwrap();
    });
}

#[test]
fn an_overflow_names_its_process() {
    for case in 0..2 * configurations().len() {
        let output = alone(case, |case| {
            agreed_in(configurations().drain(case / 2..), |mut sim| {
                let dive = |_: &mut Context| _ = descend(usize::MAX);
                match case % 2 {
                    0 => sim.spawn("diver", dive),
                    _ => sim.method("diver", &[Trigger::START], dive),
                }
                _ = sim.run();
            });
        });
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            errors.contains("diver") && errors.contains("overflow"),
            "{case}: {errors}"
        );
    }
}
