//! Races, tried many times at varying distances.

use std::hint;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use hybrid_threads::sync::{Mutex, Semaphore, channel};
use hybrid_threads::{join, scope, sleep, task, yield_now};

use crate::support::{Count, everywhere, scaled};

/// Up to 60 µs, which spans a worker's search and its falling asleep.
fn jitter(round: usize) -> Duration {
    Duration::from_nanos((round as u64).wrapping_mul(7919) % 60_000)
}

fn compute(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {
        hint::spin_loop();
    }
}

#[test]
fn a_foreign_wake_up_or_spawn_reaches_workers_that_are_falling_asleep() {
    everywhere(|setup| {
        let ((sender, woken), rounds) = (channel(1), scaled(300));
        let task = setup.spawn(move || {
            for round in 0..rounds {
                task::park();
                sender.send(round).unwrap();
            }
        });
        for round in 0..rounds {
            compute(jitter(round));
            task.task().unpark();
            assert_eq!(woken.recv(), Ok(round));
            compute(jitter(round + 3));
            assert_eq!(setup.spawn(move || round).join().unwrap(), round);
        }
    });
}

#[test]
fn a_timeout_that_races_a_wake_up_loses_and_repeats_nothing() {
    everywhere(|setup| {
        let ((sender, receiver), rounds) = (channel(0), scaled(200));
        let (permits, taken) = (Semaphore::new(0), Count::default());
        setup.crowd(2, 0, |me| {
            for round in 0..rounds {
                if me == 0 {
                    // A timeout that has run out already lets no other task run.
                    while sender.send_timeout(round, jitter(round)).is_err() {
                        yield_now();
                    }
                    compute(jitter(round + 1));
                    permits.add_permits(1);
                    continue;
                }
                let got = (1..)
                    .find_map(|n| (yield_now(), receiver.recv_timeout(jitter(round + n)).ok()).1);
                assert_eq!(got, Some(round));
                if let Some(permit) = permits.acquire_timeout(jitter(round + 1)) {
                    permit.forget();
                    taken.add();
                }
            }
        });
        assert_eq!(taken.get() + permits.available_permits(), rounds);
    });
}

#[test]
fn a_park_that_times_out_as_it_is_unparked_resumes_once() {
    everywhere(|setup| {
        let ((sender, parking), rounds) = (channel(1), scaled(200));
        let task = setup.spawn(move || {
            for round in 0..rounds {
                sender.send(()).unwrap();
                if !task::park_timeout(jitter(round)) {
                    task::park();
                }
                assert!(!task::park_timeout(Duration::ZERO));
            }
        });
        for (round, ()) in parking.iter().enumerate() {
            compute(jitter(round * 3));
            task.task().unpark();
        }
        task.join().unwrap();
    });
}

#[test]
fn a_seeded_mix_of_everything_keeps_count() {
    fn grow(
        kind: &task::Builder,
        seed: u64,
        depth: u32,
        locked: &Mutex<usize>,
        free: &AtomicUsize,
    ) {
        let next = |n: u64| {
            (seed ^ n)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(23)
        };
        let child = |n| grow(kind, next(n), depth - 1, locked, free);
        match next(0) % 8 {
            0 => sleep(jitter(seed as usize)),
            1 => drop((locked.lock(), yield_now())),
            2 => drop(locked.lock_timeout(jitter(seed as usize))),
            _ => {}
        }
        *locked.lock() += 1;
        free.fetch_add(1, SeqCst);
        match next(1) % 2 {
            _ if depth == 0 => {}
            0 => _ = join(|| child(2), || child(3)),
            _ => scope(|scope| {
                kind.clone().spawn_scoped(scope, || child(2));
                scope.spawn(|| child(3)).join().unwrap();
            }),
        }
    }
    everywhere(|setup| {
        for seed in 0..scaled(4) as u64 {
            let (locked, free) = (Mutex::new(0), AtomicUsize::new(0));
            setup.run(|kind| grow(kind, seed, 8, &locked, &free));
            assert_eq!((locked.into_inner(), free.into_inner()), (511, 511));
        }
    });
}
