//! Mutex, Condvar, RwLock, Semaphore and Barrier, shared by tasks and threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use hybrid_threads::sync::{Barrier, Condvar, Mutex, RwLock, Semaphore};
use hybrid_threads::{join, sleep, yield_now};

use crate::support::{Count, MS, everywhere, scaled};

/// Yields in a task alone: on a loaded machine a thread's yield costs a time slice.
fn pause() {
    if hybrid_threads::task::worker_index().is_some() {
        yield_now();
    }
}

#[test]
fn a_mutex_excludes_even_across_a_yield() {
    everywhere(|setup| {
        let (total, rounds) = (Mutex::new(0), scaled(100));
        setup.crowd(8, 2, |_| {
            for _ in 0..rounds {
                let mut total = total.lock();
                let before = *total;
                pause();
                *total = before + 1;
            }
        });
        assert_eq!(total.into_inner(), 10 * rounds);
    });
}

#[test]
fn a_holder_that_locks_again_at_once_starves_no_waiter() {
    everywhere(|setup| {
        let served = Mutex::new(false);
        let hog = || {
            while let guard = served.lock()
                && !*guard
            {
                yield_now();
            }
        };
        setup.run(|_| join(hog, || *served.lock() = true));
    });
}

#[test]
fn a_condvar_passes_a_turn_around() {
    everywhere(|setup| {
        let (turn, changed, rounds) = (Mutex::new(0), Condvar::new(), scaled(20));
        setup.crowd(4, 1, |me| {
            for _ in 0..rounds {
                *changed.wait_while(turn.lock(), |turn| *turn % 5 != me) += 1;
                changed.notify_all();
            }
        });
        assert_eq!(*turn.lock(), 5 * rounds);
    });
}

#[test]
fn readers_share_and_a_writer_is_alone() {
    everywhere(|setup| {
        let (lock, all_reading) = (RwLock::new((0, 0)), Barrier::new(6));
        setup.crowd(5, 1, |_| {
            let reader = lock.read();
            all_reading.wait();
            drop(reader);
            for _ in 0..20 {
                let mut pair = lock.write();
                pair.0 += 1;
                pause();
                pair.1 += 1;
                drop(pair);
                let pair = lock.read();
                assert_eq!(pair.0, pair.1);
            }
        });
        assert_eq!(lock.into_inner(), (120, 120));
    });
}

#[test]
fn a_writer_that_gives_up_lets_the_readers_behind_it_in() {
    everywhere(|setup| {
        let lock = RwLock::new(1);
        let _reader = lock.read();
        let both = || {
            join(
                || lock.write_timeout(5 * MS).is_none(),
                || (sleep(MS), *lock.read()).1,
            )
        };
        assert_eq!(setup.run(|_| both()), (true, 1));
    });
}

#[test]
fn a_semaphore_admits_no_more_than_its_permits() {
    everywhere(|setup| {
        let (permits, inside) = (Semaphore::new(3), AtomicUsize::new(0));
        setup.crowd(10, 2, |_| {
            for _ in 0..scaled(20) {
                let _permit = permits.acquire();
                assert!(inside.fetch_add(1, SeqCst) < 3);
                pause();
                inside.fetch_sub(1, SeqCst);
            }
        });
        permits.acquire().forget();
        assert_eq!(permits.available_permits(), 2);
    });
}

#[test]
fn a_barrier_holds_everyone_each_round_and_names_one_leader() {
    everywhere(|setup| {
        let (barrier, arrived, leaders) = (Barrier::new(7), Count::default(), Count::default());
        setup.crowd(6, 1, |_| {
            for round in 1..=20 {
                arrived.add();
                barrier.wait().then(|| leaders.add());
                assert!(arrived.get() >= 7 * round);
            }
        });
        assert_eq!(leaders.get(), 20);
    });
    assert!(Barrier::new(0).wait());
}

#[test]
fn a_short_or_zero_timeout_expires() {
    everywhere(|setup| {
        let (mutex, lock, permits) = (Mutex::new(()), RwLock::new(()), Semaphore::new(0));
        let _held = (mutex.lock(), lock.write());
        setup.crowd(1, 1, |_| {
            assert!(mutex.try_lock().is_none() && permits.try_acquire().is_none());
            assert!(lock.try_read().is_none() && lock.try_write().is_none());
            for time in [Duration::ZERO, MS] {
                assert!(mutex.lock_timeout(time).is_none());
                assert!(lock.read_timeout(time).is_none() && lock.write_timeout(time).is_none());
                assert!(permits.acquire_timeout(time).is_none());
                assert!(Condvar::new().wait_timeout(Mutex::new(()).lock(), time).1);
            }
        });
    });
}

#[test]
fn the_longest_timeout_waits_for_its_wake_up() {
    everywhere(|setup| {
        for time in [Duration::MAX, Duration::from_secs(1 << 62)] {
            let (mutex, changed, permits) = (Mutex::new(()), Condvar::new(), Semaphore::new(0));
            let done = AtomicBool::new(false);
            setup.crowd(2, 1, |n| {
                if n > 0 {
                    permits.acquire_timeout(time).unwrap().forget();
                    let guard = mutex.lock_timeout(time).unwrap();
                    return assert!(done.load(SeqCst) || !changed.wait_timeout(guard, time).1);
                }
                let guard = mutex.lock();
                sleep(MS);
                permits.add_permits(2);
                sleep(MS);
                drop(guard);
                sleep(MS);
                let _guard = mutex.lock();
                done.store(true, SeqCst);
                changed.notify_all();
            });
        }
    });
}
