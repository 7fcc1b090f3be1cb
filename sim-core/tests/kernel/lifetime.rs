//! Many simulations in one program, and what is left when one is dropped.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread;

use sim_core::{ErrorKind, Simulation, ticks};

use crate::every::{agreed, refused, watched};

fn sum_to(count: u64) -> u64 {
    let mut sim = Simulation::new();
    let ((mut sender, mut receiver), sum) = (sim.fifo("numbers", 2), sim.variable("sum", 0));
    sim.spawn("source", move |cx| {
        (1..=count).for_each(|n| sender.send(cx, n));
        sender.close(cx);
    });
    sim.spawn("sink", move |cx| {
        while let Some(n) = receiver.receive(cx) {
            sum.update(cx, |sum| *sum += n);
        }
    });
    sim.run().unwrap();
    sim.value(sum)
}

#[test]
fn a_thousand_simulations_run_in_turn_and_several_at_once_even_after_a_panic() {
    let mut broken = Simulation::new();
    broken.spawn("a", |_| panic!("broken"));
    assert_eq!(broken.run().unwrap_err().kind(), ErrorKind::Panic);
    watched("many simulations".into(), || {
        (0..1000).for_each(|_| assert_eq!(sum_to(3), 6));
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| (0..10).for_each(|_| assert_eq!(sum_to(20), 210)));
            }
        });
    });
}

#[test]
fn a_process_may_run_a_simulation_of_its_own() {
    let outcome = agreed(|mut sim| {
        sim.spawn("outer", |_| assert_eq!(sum_to(4), 10));
        sim.run().is_ok()
    });
    assert!(outcome);
}

#[test]
fn a_drop_frees_all_that_processes_and_objects_hold() {
    for runs in [false, true] {
        let left = agreed(|mut sim| {
            let token = Arc::new(());
            let [a, b, c, d, e] = std::array::from_fn(|_| Arc::clone(&token));
            let (never, (mut sender, _)) = (sim.event("never"), sim.fifo("f", 1));
            sim.variable("v", a);
            sim.method("m", &[sim_core::Trigger::START], move |_| {
                _ = Arc::clone(&b)
            });
            sim.spawn("main", move |cx| {
                sender.send(cx, c);
                cx.par(|par| {
                    par.spawn("listener", |cx| (cx.wait(never), drop(d)).0);
                    par.spawn("sleeper", |cx| (cx.wait_for(ticks(99)), drop(e)).0);
                });
            });
            if runs {
                sim.run_until(ticks(5)).unwrap();
            }
            drop(sim);
            Arc::strong_count(&token)
        });
        assert_eq!(left, 1);
    }
}

#[test]
fn a_process_that_will_not_be_aborted_is_an_error_and_no_hang() {
    let (kind, _, message) = refused(|sim| {
        let reset = sim.event("reset");
        sim.spawn("main", move |cx| {
            cx.notify_after(reset, ticks(1));
            cx.trap("stubborn", &[reset.into()], |cx| {
                loop {
                    let _ = panic::catch_unwind(AssertUnwindSafe(|| cx.wait_for(ticks(5))));
                }
            });
        });
    });
    assert_eq!(kind, ErrorKind::Misuse);
    assert!(
        message.starts_with("main.stubborn was aborted at 1:0"),
        "{message}"
    );
}
