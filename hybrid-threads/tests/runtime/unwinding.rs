//! A destructor that blocks while its task unwinds.

use std::sync::Arc;
use std::{panic, thread};

use hybrid_threads::sync::{Barrier, Mutex};
use hybrid_threads::{Runtime, sleep, yield_now};

use crate::support::{Count, MS, OnDrop, everywhere, runtime, watchdog};

#[test]
fn other_tasks_of_the_worker_do_not_seem_to_panic_and_poison_nothing() {
    let _watchdog = watchdog();
    let (runtime, step, lock) = (runtime(1), Barrier::new(2), std::sync::Mutex::new(()));
    let still_panicking = Count::default();
    runtime.scope(|scope| {
        let bystander = scope.spawn(|| {
            let guard = lock.lock().unwrap();
            step.wait();
            step.wait();
            drop(guard);
            let clean = !thread::panicking() && panic::catch_unwind(|| panic!("its own")).is_err();
            step.wait();
            clean
        });
        let failing = scope.spawn(|| {
            step.wait();
            let _guard = OnDrop(|| {
                step.wait();
                step.wait();
                thread::panicking().then(|| still_panicking.add());
            });
            panic!("expected");
        });
        assert!(failing.join().is_err() && bystander.join().unwrap());
    });
    assert!(!lock.is_poisoned());
    assert_eq!(still_panicking.get(), 1);
}

#[test]
fn many_tasks_unwind_at_once_through_a_lock() {
    #[inline(never)]
    fn panicking() -> bool {
        thread::panicking()
    }
    everywhere(|setup| {
        let tidied = Arc::new(Mutex::new(0));
        let fail = |tidied: Arc<Mutex<u32>>| {
            setup.spawn(move || {
                let _guard = OnDrop(|| {
                    let mut tidied = tidied.lock();
                    sleep(MS / 10);
                    *tidied += u32::from(panicking());
                });
                panic::resume_unwind(Box::new(()));
            })
        };
        let tasks: Vec<_> = (0..10).map(|_| fail(Arc::clone(&tidied))).collect();
        assert!(tasks.into_iter().all(|task| task.join().is_err()));
        assert_eq!(*tidied.lock(), 10);
        setup.runtime.broadcast(|_| assert!(!panicking()));
    });
}

#[test]
fn a_host_that_unwinds_still_cancels_its_tasks() {
    let _watchdog = watchdog();
    let dropped = Count::default();
    let guard = (OnDrop(yield_now), dropped.on_drop());
    let host = thread::spawn(|| {
        let runtime = Runtime::builder().build_hosted(|| ()).unwrap();
        runtime.spawn(|| (guard, hybrid_threads::task::park()));
        runtime.turn();
        panic!("expected");
    });
    assert!(host.join().is_err());
    assert_eq!(dropped.get(), 1);
}
