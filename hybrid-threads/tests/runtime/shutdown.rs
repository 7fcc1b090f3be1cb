//! Shutting down with tasks in every state.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;
use std::{future, mem, thread};

use hybrid_threads::sync::{Barrier, Condvar, Mutex, RwLock, Semaphore, channel};
use hybrid_threads::{
    Error, JoinError, Runtime, block_on, join, scope, sleep, spawn, task, yield_now,
};

use crate::support::{Count, MS, OnDrop, alone, everywhere, runtime, scaled, watchdog};

const FOR_EVER: [fn(); 15] = [
    task::park,
    || sleep(Duration::MAX),
    || sleep(Duration::from_secs(10_000)),
    || loop {
        yield_now()
    },
    || {
        let mutex = Mutex::new(());
        drop((mutex.lock(), mutex.lock()));
    },
    || drop(Condvar::new().wait(Mutex::new(()).lock())),
    || {
        let lock = RwLock::new(());
        drop((lock.read(), lock.write()));
    },
    || drop(Semaphore::new(0).acquire()),
    || _ = Barrier::new(2).wait(),
    || _ = channel::<()>(1).1.recv(),
    || _ = channel(0).0.send(()),
    || block_on(future::pending()),
    || drop((spawn(task::park).join(), task::park())),
    || scope(|scope| drop(scope.spawn(task::park))),
    || _ = join(task::park, task::park),
];

#[test]
fn tasks_that_wait_on_each_primitive_unwind_and_drop_once() {
    everywhere(|setup| {
        let (started, dropped) = (Count::default(), Count::default());
        let tasks = FOR_EVER.map(|wait| {
            let (started, guard) = (started.clone(), dropped.on_drop());
            setup.spawn(move || (OnDrop(yield_now), guard, started.add(), wait()).3)
        });
        started.spin_until(FOR_EVER.len());
        sleep(2 * MS);
        setup.runtime.shutdown().unwrap();
        assert_eq!(dropped.get(), FOR_EVER.len());
        for task in tasks {
            assert!(matches!(task.join(), Err(JoinError::Cancelled)));
        }
    });
}

#[test]
fn unstarted_tasks_are_dropped_and_never_run() {
    let _watchdog = watchdog();
    let (runtime, dropped) = (
        Runtime::builder().build_hosted(|| ()).unwrap(),
        Count::default(),
    );
    let handle = runtime.handle().clone();
    let queue = |guard| handle.spawn(move || panic!("{}", size_of_val(&{ guard })));
    let mut tasks: Vec<_> = (0..100).map(|_| queue(dropped.on_drop())).collect();
    runtime.shutdown().unwrap();
    tasks.push(queue(dropped.on_drop()));
    assert_eq!(dropped.get(), 101);
    tasks.push(task::Builder::new().worker(0).spawn_on(&handle, || ()));
    assert!(
        tasks
            .into_iter()
            .all(|task| matches!(task.join(), Err(JoinError::Cancelled)))
    );
}

#[test]
fn spawns_that_race_a_shutdown_all_get_an_answer() {
    let _watchdog = watchdog();
    for round in 0..scaled(40) {
        let (runtime, dropped) = (runtime(1 + round % 3), Count::default());
        let handle = runtime.handle().clone();
        let closer = thread::spawn(|| runtime.shutdown());
        let start = |guard| handle.spawn(move || (guard, task::park()).1);
        let tasks: Vec<_> = (0..200).map(|_| start(dropped.on_drop())).collect();
        assert!(tasks.into_iter().all(|task| task.join().is_err()));
        closer.join().unwrap().unwrap();
        assert_eq!(dropped.get(), 200);
    }
}

#[test]
fn destructors_may_wait_for_each_other_and_fork() {
    everywhere(|setup| {
        let (all, started, tidied) = (
            Arc::new(Barrier::new(4)),
            Count::default(),
            Count::default(),
        );
        for _ in 0..4 {
            let (all, started, tidied) = (Arc::clone(&all), started.clone(), tidied.clone());
            setup.spawn(move || {
                let _guard = OnDrop(|| {
                    all.wait();
                    join(|| sleep(MS), || tidied.add());
                    scope(|scope| drop(scope.spawn(|| tidied.add())));
                });
                started.add();
                task::park();
            });
        }
        started.spin_until(4);
        setup.runtime.shutdown().unwrap();
        assert_eq!(tidied.get(), 8);
    });
}

fn refuse(started: &Count) {
    started.add();
    loop {
        assert!(
            panic::catch_unwind(task::park)
                .unwrap_err()
                .is::<task::Cancelled>()
        );
    }
}

#[test]
fn a_task_that_keeps_catching_the_unwinding_is_reported() {
    everywhere(|setup| {
        let (started, dropped) = (Count::default(), Count::default());
        let (first, second, guard) = (started.clone(), started.clone(), dropped.on_drop());
        let builder = setup.kind.clone().name("stubborn");
        let stubborn = builder.spawn_on(setup.runtime.handle(), move || refuse(&first));
        setup.spawn(move || {
            second.add();
            drop(panic::catch_unwind(AssertUnwindSafe(task::park)));
            (guard, task::park())
        });
        started.spin_until(2);
        let error = setup.runtime.shutdown().unwrap_err();
        assert!(matches!(&error, Error::Abandoned(names) if names == &["stubborn"]));
        assert!(matches!(stubborn.join(), Err(JoinError::Cancelled)));
        assert_eq!(dropped.get(), 1);
    });
}

#[test]
fn a_stuck_destructor_and_the_lender_of_a_refuser_are_abandoned_after_the_grace() {
    let errors = alone(&[], || {
        let runtime = Runtime::builder()
            .workers(1)
            .shutdown_grace(500 * MS)
            .build()
            .unwrap();
        let (started, dropped) = (Count::default(), Count::default());
        let (first, second, borrowed) = (started.clone(), started.clone(), dropped.on_drop());
        let named = |name| task::Builder::new().name(name);
        let stuck = named("stuck").spawn_on(runtime.handle(), move || {
            (OnDrop(task::park), first.add(), task::park()).2
        });
        named("lender").spawn_on(runtime.handle(), move || {
            let _borrowed = borrowed;
            scope(|scope| mem::forget(scope.spawn(|| refuse(&second))));
        });
        started.spin_until(2);
        drop(runtime);
        assert!(matches!(stuck.join(), Err(JoinError::Cancelled)));
        assert_eq!(dropped.get(), 0);
    });
    for part in ["abandoned 3 task", "stuck", "lender", "<unnamed>"] {
        assert!(errors.contains(part), "{errors}");
    }
}

#[test]
fn a_destructor_that_holds_its_worker_does_not_use_up_the_grace() {
    let _watchdog = watchdog();
    let builder = Runtime::builder().shutdown_grace(200 * MS);
    let runtime = builder.build_hosted(|| ()).unwrap();
    let slow = || (thread::sleep(300 * MS), sleep(MS)).1;
    runtime.spawn(move || (OnDrop(slow), task::park()).1);
    while runtime.turn().is_some() {}
    runtime.shutdown().unwrap();
}

#[test]
fn a_task_can_drop_its_own_runtime() {
    everywhere(|setup| {
        let handle = setup.runtime.handle().clone();
        let task = handle.spawn(move || (drop(setup), task::park()));
        assert!(matches!(task.join(), Err(JoinError::Cancelled)));
    });
}
