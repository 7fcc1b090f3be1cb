//! rayon, whose jobs cannot block, and one kernel thread for each task.

use std::hint::black_box;
use std::rc::Rc;
use std::sync::{Mutex, mpsc};
use std::thread;

use super::{BATCH, DEPTH, Entry, Job, LOCKERS, WORKERS, YIELDERS, critical_section, timed};

pub fn entries() -> Vec<Entry> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(WORKERS).build();
    let pool = Rc::new(pool.expect("two workers"));
    let rayon = |job, round: fn()| {
        let pool = Rc::clone(&pool);
        Entry::new(job, "rayon", move |rounds| {
            pool.install(|| timed(|| (0..rounds).for_each(|_| round())))
        })
    };
    let threads =
        |job, work: fn(u64)| Entry::new(job, "std threads", move |rounds| timed(|| work(rounds)));
    vec![
        rayon(Job::Spawn, || {
            rayon::scope(|scope| (0..BATCH).for_each(|n| scope.spawn(move |_| _ = black_box(n))));
        }),
        rayon(Job::ForkJoin, || assert_eq!(joins(DEPTH), 1 << DEPTH)),
        threads(Job::Yield, |rounds| {
            crowd(YIELDERS, || (0..rounds).for_each(|_| thread::yield_now()))
        }),
        threads(Job::Spawn, |rounds| {
            (0..rounds).for_each(|_| crowd(BATCH, || _ = black_box(0)))
        }),
        threads(Job::RoundTrip, round_trips),
        threads(Job::Mutex, |rounds| {
            let total = Mutex::new(0);
            crowd(LOCKERS, || {
                (0..rounds).for_each(|_| critical_section(&mut total.lock().expect("no panic")))
            });
        }),
    ]
}

fn joins(depth: u32) -> u64 {
    if depth == 0 {
        return black_box(1);
    }
    let (left, right) = rayon::join(|| joins(depth - 1), || joins(depth - 1));
    left + right
}

fn crowd(threads: u64, work: impl Fn() + Sync) {
    thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(&work))));
}

fn round_trips(rounds: u64) {
    let ((ping, pinged), (pong, ponged)) = (mpsc::sync_channel(1), mpsc::sync_channel(1));
    thread::spawn(move || pinged.iter().try_for_each(|n| pong.send(n)));
    for n in 0..rounds {
        ping.send(n).expect("a partner");
        assert_eq!(ponged.recv(), Ok(n));
    }
}
