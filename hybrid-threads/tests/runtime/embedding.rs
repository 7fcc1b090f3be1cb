//! Hooks, broadcasts, futures, and a runtime that a host drives.

use std::panic::{self, AssertUnwindSafe};
use std::pin::Pin;
use std::sync::{Arc, Barrier, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;
use std::{future, thread};

use hybrid_threads::{Error, Handle, Runtime, block_on, sleep, task, yield_now};

use crate::support::{Count, MS, everywhere, runtime, watchdog};

#[test]
fn bad_settings_are_errors() {
    let builder = Runtime::builder;
    assert!(matches!(
        builder().workers(0).build(),
        Err(Error::Workers(0))
    ));
    assert!(matches!(
        builder().workers(4097).build(),
        Err(Error::Workers(4097))
    ));
    assert!(matches!(builder().cores([]).build(), Err(Error::NoCores)));
    assert!(matches!(
        builder().stack_size(1).build(),
        Err(Error::StackSize(1))
    ));
    assert!(matches!(
        builder().stack_size(1).build_hosted(|| ()),
        Err(Error::StackSize(1))
    ));
}

#[test]
fn hooks_run_on_each_worker_and_a_failed_start_is_undone() {
    let _watchdog = watchdog();
    let (started, stopped) = (Count::default(), Arc::new(Mutex::new(Vec::new())));
    let (count, log) = (started.clone(), Arc::clone(&stopped));
    let builder = Runtime::builder().workers(3);
    let builder = builder.on_thread_stop(move |index| log.lock().unwrap().push(index));
    let runtime = builder
        .clone()
        .on_thread_start(move |_| count.add())
        .build()
        .unwrap();
    assert_eq!(started.get(), 3);
    drop(runtime);
    let failed = builder
        .on_thread_start(|index| assert_ne!(index, 1))
        .build();
    assert!(matches!(failed, Err(Error::StartHook(1))));
    let mut stopped = stopped.lock().unwrap();
    stopped.sort_unstable();
    assert_eq!(*stopped, [0, 0, 1, 2, 2]);
}

#[test]
fn broadcasts_run_on_all_workers_at_once_and_each_index_keeps_its_thread() {
    everywhere(|setup| {
        let workers = setup.runtime.workers();
        let (all, threads) = (Barrier::new(workers), Mutex::new(vec![None; workers]));
        setup.crowd(2, 2, |_| {
            setup.runtime.broadcast(|index| {
                all.wait();
                let me = thread::current().id();
                assert_eq!(*threads.lock().unwrap()[index].get_or_insert(me), me);
            });
        });
        assert!(threads.into_inner().unwrap().iter().all(Option::is_some));
    });
}

#[test]
fn a_panic_in_a_broadcast_reaches_its_caller() {
    let _watchdog = watchdog();
    let runtime = runtime(2);
    let nested = AssertUnwindSafe(|| runtime.broadcast(|_| runtime.broadcast(|_| ())));
    let payload = panic::catch_unwind(nested).unwrap_err();
    assert!(
        payload
            .downcast_ref::<&str>()
            .unwrap()
            .contains("cannot start another")
    );
    assert_eq!(runtime.spawn(|| 1).join().unwrap(), 1);
}

#[test]
fn a_join_handle_is_a_future_that_wakes_its_latest_waker() {
    everywhere(|setup| {
        let mut inner = setup.spawn(|| (task::park(), 5).1);
        let first_poll = Pin::new(&mut inner).poll(&mut Context::from_waker(Waker::noop()));
        assert!(first_poll.is_pending());
        let parked = inner.task().clone();
        let outer = setup.spawn(|| block_on(async { inner.await.unwrap() + 1 }));
        sleep(MS);
        parked.unpark();
        assert_eq!(block_on(outer).unwrap(), 6);
    });
}

#[test]
fn a_future_that_wakes_itself_lets_other_tasks_run() {
    everywhere(|setup| {
        let ran = Count::default();
        let mark = ran.on_drop();
        setup.run(|_| {
            Handle::current().unwrap().spawn(|| drop(mark));
            block_on(future::poll_fn(|cx| {
                cx.waker().wake_by_ref();
                if ran.get() > 0 {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                }
            }));
        });
    });
}

#[test]
fn a_host_is_told_of_work_and_of_deadlines() {
    let _watchdog = watchdog();
    let wakes = Count::default();
    let counted = wakes.clone();
    let runtime = Runtime::builder()
        .build_hosted(move || counted.add())
        .unwrap();
    assert_eq!(runtime.turn(), None);
    let task = runtime.spawn(|| {
        (
            task::park_timeout(Duration::from_secs(1000)),
            thread::current().id(),
        )
    });
    assert_eq!((wakes.get(), task.is_finished()), (1, false));
    let idle = (0..).find_map(|_| runtime.turn().filter(|idle| !idle.is_zero()));
    assert!(idle.unwrap() > Duration::from_secs(500));
    thread::scope(|scope| drop(scope.spawn(|| task.task().unpark())));
    assert_eq!(wakes.get(), 2);
    assert_eq!(runtime.turn(), None);
    assert_eq!(task.join().unwrap(), (true, thread::current().id()));
}

#[test]
fn a_turn_ends_although_tasks_stay_ready() {
    let _watchdog = watchdog();
    let runtime = Runtime::builder().build_hosted(|| ()).unwrap();
    runtime.spawn(|| {
        loop {
            yield_now()
        }
    });
    assert_eq!(runtime.turn(), Some(Duration::ZERO));
}

#[test]
fn a_task_can_host_a_runtime() {
    everywhere(|setup| {
        setup.run(|_| {
            let (me, inner) = (
                task::current(),
                Runtime::builder().build_hosted(|| ()).unwrap(),
            );
            let guest = inner.spawn(|| (yield_now(), task::current()).1);
            while inner.turn().is_some() {}
            assert_ne!(guest.join().unwrap(), me);
            assert_eq!(task::current(), me);
        });
    });
}
