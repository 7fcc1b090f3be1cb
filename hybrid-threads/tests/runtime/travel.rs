//! A runtime with travelling homes. Where homes are fixed, each test shows what holds then.

use std::cell::Cell;
use std::collections::HashSet;
use std::rc::Rc;
use std::{fs, io, panic, thread};

use hybrid_threads::sync::{Barrier, channel};
use hybrid_threads::{Error, Runtime, home, task};

use crate::support::{
    Count, MS, OnDrop, alone, change_worker, kernel_thread, runtime, scaled, travelling, watchdog,
};

thread_local!(static KEPT: Cell<Option<Box<dyn Send>>> = const { Cell::new(None) });

#[test]
fn a_runtime_says_whether_its_homes_travel() {
    assert_eq!(travelling(2).handle().homes_travel(), home::can_travel());
    let hosted = Runtime::builder().travelling_homes().build_hosted(|| ());
    assert!(!hosted.unwrap().handle().homes_travel());
    assert!(!travelling(1).handle().homes_travel());
    assert!(!runtime(2).handle().homes_travel());
}

#[test]
fn a_stolen_task_keeps_its_thread_locals_its_thread_and_its_heap() {
    thread_local!(static SHARED: Rc<Cell<usize>> = Rc::default());
    let _watchdog = watchdog();
    let runtime = travelling(2);
    let task = runtime.spawn(|| {
        let (id, held, mut blocks) = (thread::current().id(), SHARED.with(Rc::clone), Vec::new());
        for round in 0..scaled(20) {
            let before = kernel_thread();
            blocks.extend((1..50).map(|size| vec![round; size]));
            held.set(round);
            assert_eq!(change_worker(), kernel_thread() != before);
            assert_eq!(SHARED.with(|shared| shared.get()), round);
            assert_eq!(thread::current().id(), id);
            assert!(blocks.drain(..).flatten().all(|value| value == round));
            fs::File::open("/nonexistent").unwrap_err();
            assert_eq!(io::Error::last_os_error().kind(), io::ErrorKind::NotFound);
        }
    });
    task.join().unwrap();
}

#[test]
fn tasks_that_share_a_home_never_run_at_once() {
    thread_local!(static INSIDE: Rc<Cell<bool>> = Rc::default());
    let _watchdog = watchdog();
    let (runtime, (to, from)) = (travelling(3), channel(2));
    let step = |n: usize| {
        let inside = INSIDE.with(Rc::clone);
        for round in 0..scaled(100) {
            assert!(!inside.replace(true));
            (0..n % 8 / 7 * 2).for_each(|_| thread::yield_now());
            assert!(INSIDE.with(|inside| inside.replace(false)));
            match round % 4 {
                0 => task::yield_now(),
                1 => task::sleep(MS / 20),
                _ if n.is_multiple_of(2) => to.send(()).unwrap(),
                _ => from.recv().unwrap(),
            }
        }
    };
    runtime.scope(|scope| (0..100).for_each(|n| drop(scope.spawn(move || step(n)))));
}

/// The number of homes that this many live tasks have on two workers.
fn homes_of(tasks: usize) -> usize {
    let all = Barrier::new(tasks);
    let task = || (all.wait(), thread::current().id()).1;
    travelling(2).scope(|scope| {
        let tasks = Vec::from_iter((0..tasks).map(|_| scope.spawn(task)));
        HashSet::<_>::from_iter(tasks.into_iter().map(|task| task.join().unwrap())).len()
    })
}

#[test]
fn a_few_tasks_have_a_home_each_and_a_crowd_shares_a_few() {
    let _watchdog = watchdog();
    let (few, many) = if home::can_travel() {
        (12..=12, 16..=18)
    } else {
        (1..=2, 1..=2)
    };
    assert!(few.contains(&homes_of(12)));
    assert!(many.contains(&homes_of(2000)));
}

#[test]
fn a_placed_task_stays_put_and_alone_sees_the_thread_locals_of_the_hooks() {
    thread_local!(static HOOKED: Cell<Option<usize>> = const { Cell::new(None) });
    let _watchdog = watchdog();
    let stops = Count::default();
    let count = stops.clone();
    let runtime = (Runtime::builder().workers(2).travelling_homes())
        .on_thread_start(|worker| HOOKED.set(Some(worker)))
        .on_thread_stop(move |worker| (HOOKED.get() == Some(worker)).then(|| count.add()).unwrap())
        .build()
        .unwrap();
    let placed = task::Builder::new().worker(1);
    let placed = placed.spawn_on(runtime.handle(), || {
        let first = kernel_thread();
        for _ in 0..20 {
            task::Builder::new().worker(1).spawn(|| thread::sleep(MS));
            task::yield_now();
            assert_eq!((HOOKED.get(), kernel_thread()), (Some(1), first));
        }
    });
    placed.join().unwrap();
    let free = runtime.spawn(|| HOOKED.get()).join().unwrap();
    assert_eq!(free.is_none(), home::can_travel());
    runtime.broadcast(|worker| assert_eq!(HOOKED.get(), Some(worker)));
    drop(runtime);
    assert_eq!(stops.get(), 2);
}

#[test]
fn a_task_can_be_stolen_while_it_unwinds() {
    let _watchdog = watchdog();
    let runtime = travelling(2);
    let task = runtime.spawn(|| {
        let _travels = OnDrop(|| {
            change_worker();
            assert!(thread::panicking());
            assert!(!task::spawn(thread::panicking).join().unwrap());
        });
        panic::resume_unwind(Box::new("expected"))
    });
    let error = task.join().unwrap_err();
    assert_eq!(error.to_string(), "the task panicked: expected");
    runtime.broadcast(|_| assert!(!thread::panicking()));
}

#[test]
fn a_shutdown_ends_the_homes_and_drops_their_thread_locals_as_on_a_plain_thread() {
    alone(&[], || {
        let threads = || fs::read_dir("/proc/self/task").unwrap().count();
        let (before, drops) = (threads(), Count::default());
        let (runtime, count) = (travelling(2), drops.clone());
        let kept = OnDrop(move || task::current().is_none().then(|| count.add()).unwrap());
        let task = runtime.spawn(|| (KEPT.set(Some(Box::new(kept))), change_worker()));
        task.join().unwrap();
        assert_eq!(drops.get(), 0);
        runtime.shutdown().unwrap();
        assert_eq!(drops.get(), 1);
        while threads() > before {
            thread::yield_now();
        }
    });
}

#[test]
fn the_home_of_an_abandoned_task_keeps_its_thread_locals() {
    let _watchdog = watchdog();
    let builder = Runtime::builder().workers(2).travelling_homes();
    let runtime = builder.shutdown_grace(20 * MS).build().unwrap();
    let (drops, started) = (Count::default(), Count::default());
    let (kept, start) = (drops.on_drop(), started.clone());
    runtime.spawn(move || {
        KEPT.set(Some(Box::new(kept)));
        change_worker();
        start.add();
        task::uncancelled(task::park);
    });
    started.spin_until(1);
    assert!(matches!(runtime.shutdown(), Err(Error::Abandoned(names)) if names.len() == 1));
    assert_eq!(drops.get(), 0);
}

#[test]
fn a_travelled_task_can_drop_its_own_runtime() {
    let _watchdog = watchdog();
    let runtime = travelling(2);
    let handle = runtime.handle().clone();
    let task = handle.spawn(|| (change_worker(), runtime.shutdown()).1);
    task.join().unwrap().unwrap();
}
