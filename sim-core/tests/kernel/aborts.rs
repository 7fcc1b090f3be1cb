//! What one process does while it unwinds changes no other's result, and a user's panic never
//! passes through the kernel.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use sim_core::{Context, ErrorKind, Simulation, ticks};

use crate::every::{agreed, refused, told};

struct OnDrop<'a, F: FnMut(&mut Context)>(&'a mut Context, F);

impl<F: FnMut(&mut Context)> Drop for OnDrop<'_, F> {
    fn drop(&mut self) {
        self.1(self.0);
    }
}

/// Unwinds with no message.
fn explode() -> ! {
    resume_unwind(Box::new("boom"))
}

#[test]
fn a_process_that_waits_while_it_panics_leaves_the_others_alone() {
    let story = told(|sim| {
        let (reset, never) = (sim.event("reset"), sim.event("never"));
        sim.spawn("a", |cx| {
            _ = catch_unwind(AssertUnwindSafe(|| {
                let _guard = OnDrop(cx, |cx| {
                    cx.wait_for(ticks(100));
                    cx.settle();
                    cx.log(thread::panicking());
                });
                explode()
            }));
            cx.log(thread::panicking());
        });
        sim.spawn("b", move |cx| {
            cx.notify_after(reset, ticks(50));
            cx.trap("body", &[reset.into()], |cx| {
                cx.wait(never);
                cx.log("ran after its abort");
            });
            cx.log(thread::panicking());
        });
    });
    assert_eq!(
        story,
        [
            "50:0 b false",
            "100:0 a true",
            "100:0 a false",
            "Finished 100"
        ]
    );
}

#[test]
fn a_guard_that_unlocks_in_an_abort_changes_no_other_trap() {
    let story = told(|sim| {
        let (bus, reset) = (sim.mutex("bus"), sim.event("reset"));
        let (start, cancel) = (sim.event("start"), sim.event("cancel"));
        sim.spawn("cpu", move |cx| {
            cx.notify_after(reset, ticks(10));
            cx.trap("program", &[reset.into()], |cx| {
                bus.lock(cx);
                OnDrop(cx, |cx| bus.unlock(cx)).0.wait_for(ticks(1000));
            });
        });
        sim.spawn("timer", move |cx| {
            cx.notify_after(start, ticks(10));
            cx.notify_after(cancel, ticks(20));
            cx.trap("count", &[cancel.into()], |cx| {
                cx.wait(start);
                cx.par(|par| {
                    par.spawn("tick", |cx| {
                        cx.wait_for(ticks(50));
                        cx.log("ran after its abort");
                    });
                });
            });
            bus.lock(cx);
            cx.log("locked");
        });
    });
    assert_eq!(story, ["20:0 timer locked", "Finished 20"]);
}

#[test]
fn a_simulation_that_runs_in_a_destructor_of_a_panicking_thread_still_traps() {
    struct Runs<'a>(Simulation, &'a mut usize);
    impl Drop for Runs<'_> {
        fn drop(&mut self) {
            *self.1 = self.0.run().map_or(9, |report| report.log.len());
        }
    }
    let lines = agreed(|mut sim| {
        let (reset, mut lines) = (sim.event("reset"), 9);
        sim.spawn("main", move |cx| {
            cx.notify_after(reset, ticks(1));
            cx.trap("body", &[reset.into()], |cx| {
                cx.wait_for(ticks(2));
                cx.log("ran after its abort");
            });
        });
        _ = catch_unwind(AssertUnwindSafe(|| {
            let _runs = Runs(sim, &mut lines);
            explode()
        }));
        lines
    });
    assert_eq!(lines, 0);
}

/// Panics in the method that it names.
struct Faulty(&'static str);

impl Faulty {
    fn enter(&self, method: &str) {
        if self.0 == method && !thread::panicking() {
            explode();
        }
    }
}

impl Write for Faulty {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        self.enter("write");
        Err(io::ErrorKind::StorageFull.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.enter("flush");
        Err(io::ErrorKind::StorageFull.into())
    }
}

impl Clone for Faulty {
    fn clone(&self) -> Self {
        self.enter("clone");
        Self(self.0)
    }
}

impl PartialEq for Faulty {
    fn eq(&self, other: &Self) -> bool {
        self.enter("eq");
        other.enter("eq");
        false
    }
}

impl Drop for Faulty {
    fn drop(&mut self) {
        self.enter("drop");
    }
}

#[test]
fn a_writer_that_panics_fails_the_run_and_no_child_outlives_its_parent() {
    for method in ["write", "drop"] {
        for is_timeline in [false, true] {
            let ending = agreed(|mut sim| {
                let (count, token) = (sim.signal("count", 0), Arc::new(()));
                match is_timeline {
                    true => sim.write_timeline(Faulty(method)),
                    false => sim.write_vcd(Faulty(method)),
                }
                let own = Arc::clone(&token);
                sim.spawn("parent", move |cx| {
                    for round in 0..200 {
                        count.write(cx, round);
                        cx.wait_for(ticks(1));
                        let held = Arc::clone(&own);
                        cx.par(|par| par.spawn("child", move |_| drop(held)));
                        assert_eq!(Arc::strong_count(&own), 2);
                    }
                });
                let has_failed = sim
                    .run()
                    .is_err_and(|error| !error.to_string().contains("parent"));
                drop(sim);
                (has_failed, Arc::strong_count(&token))
            });
            assert_eq!(ending, (true, 1), "{method}, timeline: {is_timeline}");
        }
    }
}

#[test]
fn a_value_that_panics_in_the_kernel_fails_the_run() {
    for method in ["clone", "eq", "drop"] {
        let (kind, _, message) = refused(|sim| {
            let signal = sim.signal("s", Faulty(""));
            sim.spawn("writer", move |cx| {
                for value in [method, "", ""] {
                    signal.write(cx, Faulty(value));
                    cx.wait_for(ticks(1));
                    cx.settle();
                    std::mem::forget(signal.read(cx));
                }
            });
        });
        assert_eq!(kind, ErrorKind::Panic, "{method}");
        assert!(message.ends_with("boom"), "{message}");
    }
}

#[test]
fn a_log_reader_or_a_payload_that_panics_fails_the_run() {
    let (_, _, message) = refused(|sim| {
        sim.on_log(|_| explode());
        sim.spawn("a", |cx| {
            (0..3).for_each(|n| (cx.log(n), cx.wait_for(ticks(1))).0)
        });
    });
    assert_eq!(message, "the log's reader panicked at 0:0: boom");
    let (_, _, message) =
        refused(|sim| sim.spawn("a", |_| resume_unwind(Box::new(Faulty("drop")))));
    assert_eq!(message, "a panicked at 0:0: (no message)");
}

#[test]
fn values_that_panic_as_a_simulation_is_dropped_do_no_harm() {
    let left = agreed(|mut sim| {
        let token = Arc::new(());
        let [waiting, unstarted, method] = [(); 3].map(|()| (Faulty("drop"), Arc::clone(&token)));
        let never = sim.event("never");
        sim.variable("v", Faulty("drop"));
        sim.method("method", &[never.into()], move |_| {
            _ = std::hint::black_box(&method)
        });
        sim.spawn("waiting", move |cx| (cx.wait(never), drop(waiting)).0);
        sim.run().unwrap_err();
        sim.spawn("unstarted", move |_| drop(unstarted));
        drop(sim);
        Arc::strong_count(&token)
    });
    assert_eq!(left, 1);
}

#[test]
fn thread_locals_outlive_a_process_that_refuses_to_unwind() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Counted;
    impl Drop for Counted {
        fn drop(&mut self) {
            DROPS.fetch_add(1, Relaxed);
        }
    }
    thread_local!(static LOCAL: Counted = const { Counted });
    let drops = agreed(|mut sim| {
        sim.spawn("stubborn", |cx| {
            LOCAL.with(|_| ());
            loop {
                _ = catch_unwind(AssertUnwindSafe(|| cx.wait_for(ticks(5))));
            }
        });
        sim.run_until(ticks(1)).unwrap();
        drop(sim);
        DROPS.load(Relaxed)
    });
    assert_eq!(drops, 0);
}
