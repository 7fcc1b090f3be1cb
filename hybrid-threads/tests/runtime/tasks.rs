//! Spawning, joining, scopes, parking and task-local values.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};
use std::{mem, thread};

use hybrid_threads::sync::Barrier;
use hybrid_threads::{Error, JoinError, join, scope, sleep, spawn, task, yield_now};

use crate::support::{Count, MS, OnDrop, everywhere, runtime, watchdog};

#[test]
fn each_task_gives_its_own_result() {
    everywhere(|setup| {
        let sum = setup.run(|kind| {
            let tasks: Vec<_> = (0..1000).map(|n| kind.clone().spawn(move || n)).collect();
            tasks
                .into_iter()
                .enumerate()
                .map(|(n, task)| n * task.join().unwrap())
                .sum::<usize>()
        });
        assert_eq!(sum, (0..1000).map(|n| n * n).sum());
    });
}

#[test]
fn a_large_closure_and_a_large_result_fit() {
    everywhere(|setup| {
        let data = [7_u8; 5000];
        assert_eq!(setup.spawn(move || data).join().unwrap(), data);
    });
}

#[test]
fn a_panic_reaches_the_joiner_alone() {
    everywhere(|setup| {
        let error = setup.spawn(|| panic!("boom {}", 1)).join().unwrap_err();
        assert_eq!(error.to_string(), "the task panicked: boom 1");
        // The handle goes first, so that the task is the one to drop the result.
        let dropped = Count::default();
        let result = (OnDrop(|| panic!("in a destructor")), dropped.on_drop());
        let detached = setup.spawn(|| (task::park(), result)).task().clone();
        detached.unpark();
        dropped.spin_until(1);
        assert_eq!(setup.spawn(|| 2).join().unwrap(), 2);
    });
}

#[test]
fn a_detached_task_runs_on_and_drops_its_result() {
    everywhere(|setup| {
        let dropped = Count::default();
        let result = dropped.on_drop();
        let task = setup.spawn(|| (task::park(), result)).task().clone();
        task.unpark();
        dropped.spin_until(1);
    });
}

#[test]
fn bad_settings_fail_the_join() {
    everywhere(|setup| {
        let why =
            |builder: task::Builder| match builder.spawn_on(setup.runtime.handle(), || ()).join() {
                Err(JoinError::NotStarted(error)) => error,
                other => panic!("{other:?}"),
            };
        assert!(matches!(
            why(setup.kind.clone().worker(5)),
            Error::NoSuchWorker(5)
        ));
        for bytes in [0, usize::MAX] {
            assert!(matches!(
                why(setup.kind.clone().stack_size(bytes)),
                Error::StackSize(_)
            ));
        }
    });
}

#[test]
fn a_task_knows_its_name_and_starts_where_it_is_placed() {
    everywhere(|setup| {
        let last = setup.runtime.workers() - 1;
        let builder = setup.kind.clone().name("named").worker(last);
        let task = builder.spawn_on(setup.runtime.handle(), || {
            (task::current(), task::worker_index())
        });
        let handle = task.task().clone();
        assert_eq!(handle.name(), Some("named"));
        assert_eq!(task.join().unwrap(), (Some(handle), Some(last)));
        assert_eq!((task::current(), task::worker_index()), (None, None));
    });
}

#[test]
fn a_forgotten_scoped_handle_is_still_waited_for() {
    everywhere(|setup| {
        let mut written = 0;
        setup.runtime.scope(|scope| {
            mem::forget(setup.kind.clone().spawn_scoped(scope, || {
                scope.spawn(|| {
                    sleep(5 * MS);
                    written = 1;
                });
            }));
        });
        assert_eq!(written, 1);
    });
}

#[test]
fn an_unjoined_result_is_dropped_before_its_scope_ends() {
    everywhere(|setup| {
        let dropped = Count::default();
        let result = || OnDrop(|| (sleep(2 * MS), dropped.add()).1);
        setup.run(|_| scope(|scope| drop(scope.spawn(move || (sleep(MS), result())))));
        assert_eq!(dropped.get(), 1);
    });
}

#[test]
fn a_scope_waits_for_all_before_it_passes_a_panic_on() {
    everywhere(|setup| {
        for in_child in [false, true] {
            let ended = Count::default();
            let failed = panic::catch_unwind(AssertUnwindSafe(|| {
                setup.runtime.scope(|scope| {
                    scope.spawn(|| (sleep(3 * MS), ended.add()));
                    scope.spawn(move || assert!(!in_child, "expected"));
                    assert!(in_child, "expected");
                });
            }));
            assert_eq!(failed.unwrap_err().downcast_ref(), Some(&"expected"));
            assert_eq!(ended.get(), 1);
        }
    });
}

#[test]
fn join_divides_and_conquers() {
    fn fib(n: u32) -> u32 {
        if n < 2 {
            (n == 0).then(yield_now);
            return n;
        }
        let (a, b) = join(|| fib(n - 1), || fib(n - 2));
        a + b
    }
    everywhere(|setup| assert_eq!(setup.run(|_| fib(17)), 1597));
    assert_eq!(fib(5), 5);
}

#[test]
fn the_halves_of_a_join_may_wait_for_each_other_spawn_and_panic() {
    everywhere(|setup| {
        let barrier = Barrier::new(2);
        let (a, b) = setup.run(|_| join(|| barrier.wait(), || barrier.wait()));
        assert_ne!(a, b);
        let (a, b) = setup.run(|_| join(|| spawn(|| 1), || 2));
        assert_eq!((a.join().unwrap(), b), (1, 2));
        let error = setup
            .spawn(|| join(|| sleep(MS), || panic!("second")))
            .join();
        assert_eq!(error.unwrap_err().to_string(), "the task panicked: second");
    });
}

#[test]
fn an_unpark_is_kept_through_other_waits_and_counts_once() {
    everywhere(|setup| {
        setup.run(|_| {
            let me = task::current().unwrap();
            me.unpark();
            me.unpark();
            sleep(MS);
            task::park();
            assert!(!task::park_timeout(MS));
        });
    });
}

#[test]
fn sleep_lasts_at_least_its_time() {
    everywhere(|setup| {
        setup.crowd(20, 1, |n| {
            let (start, time) = (Instant::now(), MS * n as u32 / 2);
            sleep(time);
            assert!(start.elapsed() >= time);
        });
    });
}

#[test]
fn a_join_can_time_out_and_be_tried_again() {
    everywhere(|setup| {
        let mut task = setup.spawn(|| task::park_timeout(Duration::MAX));
        assert!(
            !task.wait_timeout(Duration::ZERO) && !task.wait_timeout(MS) && !task.is_finished()
        );
        task.task().unpark();
        let joiner =
            thread::spawn(move || task.wait_timeout(Duration::MAX) && task.join().unwrap());
        assert!(joiner.join().unwrap());
    });
}

#[test]
fn each_task_has_its_own_locals_and_drops_them() {
    static MINE: task::Local<Cell<usize>> = task::Local::new(Cell::default);
    static GUARD: task::Local<Cell<Option<Box<dyn Send>>>> = task::Local::new(Cell::default);
    everywhere(|setup| {
        let dropped = Count::default();
        setup.crowd(50, 0, |n| {
            assert_eq!(MINE.with(|mine| mine.replace(n)), 0);
            GUARD.with(|guard| guard.set(Some(Box::new((OnDrop(yield_now), dropped.on_drop())))));
            sleep(MS);
            assert_eq!(MINE.with(Cell::get), n);
        });
        assert_eq!(dropped.get(), 50);
    });
    assert_eq!(MINE.try_with(Cell::get), None);
}

#[test]
fn counters_count_switches_steals_and_parks() {
    let _watchdog = watchdog();
    let runtime = runtime(2);
    let task = runtime.spawn(|| {
        let ran = Count::default();
        let mark = ran.on_drop();
        spawn(|| drop(mark));
        ran.spin_until(1);
        (0..10).for_each(|_| yield_now());
    });
    task.join().unwrap();
    let counters = runtime.handle().counters();
    assert_eq!((counters.switches, counters.steals), (12, 1));
    while runtime.handle().counters().parks < 2 {
        thread::yield_now();
    }
}
