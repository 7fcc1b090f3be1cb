//! Thread identity across switches. These mean most in release with fat LTO, as CI builds them.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::thread;

use hybrid_threads::sync::Barrier;
use hybrid_threads::{Runtime, sleep, task, yield_now};

use crate::support::{Count, MS, OnDrop, migrating, runtime, scaled, watchdog};

fn thread_id() -> i32 {
    // SAFETY: it has no preconditions.
    unsafe { libc::gettid() }
}

/// Makes the calling task change workers: a blocker takes its worker until it has moved.
fn migrate() {
    let (from, me) = (task::worker_index().unwrap(), task::current().unwrap());
    let moved = Count::default();
    let seen = moved.clone();
    task::Builder::new()
        .worker(from)
        .spawn(move || (me.unpark(), seen.spin_until(1)));
    task::park();
    moved.add();
}

#[test]
fn a_migrated_task_finds_its_new_worker_and_its_own_locals() {
    static MINE: task::Local<Cell<usize>> = task::Local::new(Cell::default);
    let _watchdog = watchdog();
    let threads = Arc::new([const { AtomicI32::new(0) }; 2]);
    let record = Arc::clone(&threads);
    let builder = Runtime::builder().workers(2);
    let runtime = builder.on_thread_start(move |index| record[index].store(thread_id(), SeqCst));
    let runtime = runtime.build().unwrap();
    let task = migrating().spawn_on(runtime.handle(), move || {
        let me = task::current();
        for round in 0..scaled(100) {
            let before = thread_id();
            assert_eq!(MINE.with(|mine| mine.replace(round + 1)), round);
            migrate();
            assert_ne!(thread_id(), before);
            assert_eq!(
                threads[task::worker_index().unwrap()].load(SeqCst),
                thread_id()
            );
            assert_eq!(task::current(), me);
        }
    });
    task.join().unwrap();
}

#[test]
fn a_task_can_migrate_while_it_unwinds() {
    let _watchdog = watchdog();
    let runtime = runtime(2);
    let task = migrating().spawn_on(runtime.handle(), || {
        let _guard = OnDrop(migrate);
        panic!("expected");
    });
    assert_eq!(
        task.join().unwrap_err().to_string(),
        "the task panicked: expected"
    );
    runtime.broadcast(|_| assert!(!thread::panicking()));
}

#[test]
fn a_homed_task_with_an_rc_from_a_thread_local_never_changes_thread() {
    thread_local!(static OWNER: Rc<i32> = Rc::new(thread_id()));
    let _watchdog = watchdog();
    let (runtime, barrier) = (runtime(3), Barrier::new(12));
    runtime.scope(|scope| {
        for _ in 0..12 {
            scope.spawn(|| {
                let owner = OWNER.with(Rc::clone);
                for round in 0..scaled(60) {
                    match round % 4 {
                        0 => yield_now(),
                        1 => sleep(MS / 50),
                        // This leaves the worker's other tasks ready while others are idle.
                        2 => thread::sleep(MS / 10),
                        _ => _ = barrier.wait(),
                    }
                    assert_eq!(*owner, thread_id());
                }
            });
        }
    });
}
