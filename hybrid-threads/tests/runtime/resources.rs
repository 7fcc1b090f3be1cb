//! Nothing leaks or piles up.

use std::{fs, thread};

use hybrid_threads::sync::Semaphore;
use hybrid_threads::{sleep, spawn, task, yield_now};

use crate::support::{Count, MS, OnDrop, alone, emulator, migrating, runtime, status};

/// Keeps the allocator from mapping an arena for each thread.
const ONE_ARENA: &[(&str, &str)] = &[("MALLOC_ARENA_MAX", "1")];

#[test]
fn a_thousand_runtimes_leak_no_thread_and_no_mapping() {
    alone(ONE_ARENA, || {
        let threads = || fs::read_dir("/proc/self/task").unwrap().count();
        let mappings = || {
            fs::read_to_string("/proc/self/maps")
                .unwrap()
                .lines()
                .count()
        };
        let cycle = |round: usize| {
            let runtime = runtime(2);
            runtime.spawn(move || {
                (
                    round.is_multiple_of(50).then(|| OnDrop(yield_now)),
                    task::park(),
                )
            });
            runtime.spawn(yield_now).join().unwrap();
        };
        let threads_before = threads();
        (0..20).for_each(cycle);
        let (mappings_before, size_before) = (mappings(), status("VmSize"));
        (0..1000).for_each(cycle);
        // A joined thread stays listed for a moment.
        while threads() > threads_before {
            thread::yield_now();
        }
        assert!(
            mappings() <= mappings_before + 10,
            "{mappings_before} to {}",
            mappings()
        );
        // Mappings can merge, so their size counts too. An emulator's own would be included.
        assert!(emulator().is_some() || status("VmSize") <= size_before + (32 << 10));
    });
}

#[test]
fn a_million_tasks_that_end_on_another_worker_use_bounded_memory() {
    static ROOM: Semaphore = Semaphore::new(0);
    alone(&[], || {
        let (runtime, before) = (runtime(2), status("VmHWM"));
        let spawner = task::Builder::new()
            .worker(0)
            .spawn_on(runtime.handle(), || {
                for _ in 0..1000 {
                    (0..999).for_each(|_| drop(task::Builder::new().worker(1).spawn(|| ())));
                    task::Builder::new().worker(1).spawn(|| ROOM.add_permits(1));
                    ROOM.acquire().forget();
                }
            });
        spawner.join().unwrap();
        assert!(
            status("VmHWM") < before + (32 << 10),
            "{} kB",
            status("VmHWM")
        );
    });
}

#[test]
fn stacks_that_are_taken_on_one_worker_and_freed_on_another_do_not_pile_up() {
    alone(&[], || {
        let (runtime, before) = (runtime(2), status("VmHWM"));
        let spawner = task::Builder::new()
            .worker(0)
            .spawn_on(runtime.handle(), || {
                for _ in 0..50 {
                    let (parked, ended) = (Count::default(), Count::default());
                    let start = |(parked, ended): (Count, _)| {
                        migrating()
                            .worker(0)
                            .spawn(move || (ended, parked.add(), task::park()).2)
                    };
                    let tasks: Vec<_> = (0..1000)
                        .map(|_| start((parked.clone(), ended.on_drop())))
                        .collect();
                    while parked.get() < 1000 {
                        yield_now();
                    }
                    tasks.iter().for_each(|task| task.task().unpark());
                    ended.spin_until(1000);
                }
            });
        spawner.join().unwrap();
        // All 50,000 stacks would take over 200 MB.
        assert!(
            status("VmHWM") < before + (80 << 10),
            "{} kB",
            status("VmHWM")
        );
    });
}

#[test]
fn idle_workers_stay_asleep() {
    alone(&[], || {
        let runtime = runtime(3);
        runtime
            .spawn(|| spawn(|| sleep(MS)).join())
            .join()
            .unwrap()
            .unwrap();
        let parks = || runtime.handle().counters().parks;
        // Any periodic wake-up would keep the count moving for ever.
        while let before = parks()
            && (thread::sleep(200 * MS), parks()).1 != before
        {}
    });
}
