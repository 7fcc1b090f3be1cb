//! The sleep protocol. A lost wake-up shows as a deadlock.
//!
//! The queues are relaxed atomics, which promise less than the real ones.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicBool;
use loom::thread;

use crate::check;
use crate::protocol::park::Parker;
use crate::protocol::sleep::Sleep;

struct Pool {
    sleep: Sleep,
    parkers: [Parker; 2],
    jobs: [AtomicBool; 2],
}

impl Pool {
    fn new() -> Arc<Self> {
        Arc::new(Self {
            sleep: Sleep::new(2),
            parkers: Default::default(),
            jobs: Default::default(),
        })
    }

    fn has_work(&self) -> bool {
        self.jobs.iter().any(|job| job.load(Relaxed))
    }

    fn unpark(&self, worker: Option<usize>) {
        worker.inspect(|&worker| self.parkers[worker].unpark());
    }

    /// Takes one job, which then keeps the worker busy for good.
    fn work(&self, worker: usize) {
        self.sleep.start_searching();
        while !(self.jobs.iter()).any(|job| job.load(Relaxed) && job.swap(false, Relaxed)) {
            if self.sleep.lie_down(worker, false, || self.has_work()) {
                self.parkers[worker].park(None);
            } else {
                thread::yield_now();
            }
            self.sleep.get_up(worker);
        }
        self.unpark(self.sleep.stop_searching(|| self.has_work()));
    }
}

fn with_workers(workers: usize, publish: fn(&Pool)) {
    check(if workers == 1 { 5 } else { 2 }, move || {
        let pool = Pool::new();
        let start = |worker| {
            let pool = Arc::clone(&pool);
            thread::spawn(move || pool.work(worker))
        };
        let threads: Vec<_> = (0..workers).map(start).collect();
        publish(&pool);
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn work_reaches_a_worker_that_is_falling_asleep() {
    with_workers(1, |pool| {
        pool.jobs[0].store(true, Relaxed);
        pool.unpark(pool.sleep.published());
    });
}

#[test]
fn lazy_work_wakes_a_sleeper_when_nobody_watches() {
    with_workers(1, |pool| {
        pool.jobs[0].store(true, Relaxed);
        pool.unpark(pool.sleep.published_lazily());
    });
}

#[test]
fn work_for_one_worker_reaches_it() {
    with_workers(1, |pool| {
        pool.jobs[0].store(true, Relaxed);
        pool.unpark(pool.sleep.published_for(0).then_some(0));
    });
}

#[test]
fn two_jobs_reach_two_workers() {
    with_workers(2, |pool| {
        for job in &pool.jobs {
            job.store(true, Relaxed);
            pool.unpark(pool.sleep.published());
        }
    });
}

#[test]
fn a_watcher_is_woken_for_all_but_lazy_work() {
    check(1, || {
        let sleep = Sleep::new(1);
        sleep.start_searching();
        assert!(sleep.lie_down(0, true, || false));
        assert_eq!(
            (sleep.published_lazily(), sleep.published()),
            (None, Some(0))
        );
        assert!(!sleep.get_up(0));
    });
}
