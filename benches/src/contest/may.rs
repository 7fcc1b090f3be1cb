//! may, with a pool large enough that it maps no stack while it is timed.

use std::hint::black_box;
use std::sync::Arc;

use may::coroutine::{self, JoinHandle};
use may::sync::{Mutex, mpsc, spsc};

use super::{BATCH, DEPTH, Entry, Job, LOCKERS, WORKERS, YIELDERS, critical_section, timed};

pub fn entries() -> Vec<Entry> {
    may::config()
        .set_workers(WORKERS)
        .set_pool_capacity(1 << DEPTH);
    let entry = |job, name, work: fn(u64)| {
        Entry::new(job, name, move |rounds| {
            spawn(move || timed(|| work(rounds)))
                .join()
                .expect("no panic")
        })
    };
    macro_rules! round_trips {
        ($flavour:ident) => {
            |rounds| {
                let ((ping, pinged), (pong, ponged)) = ($flavour::channel(), $flavour::channel());
                spawn(move || pinged.iter().try_for_each(|n| pong.send(n)));
                for n in 0..rounds {
                    ping.send(n).expect("a partner");
                    assert_eq!(ponged.recv(), Ok(n));
                }
            }
        };
    }
    vec![
        entry(Job::Yield, "may", |rounds| {
            crowd(YIELDERS, move || {
                (0..rounds).for_each(|_| coroutine::yield_now())
            });
        }),
        entry(Job::Spawn, "may", |rounds| {
            (0..rounds).for_each(|_| crowd(BATCH, || _ = black_box(0)))
        }),
        entry(Job::RoundTrip, "may, mpsc", round_trips!(mpsc)),
        entry(Job::RoundTrip, "may, spsc", round_trips!(spsc)),
        entry(Job::Mutex, "may", |rounds| {
            let total = Arc::new(Mutex::new(0));
            crowd(LOCKERS, move || {
                (0..rounds).for_each(|_| critical_section(&mut total.lock().expect("no panic")));
            });
        }),
        entry(Job::ForkJoin, "may", |rounds| {
            (0..rounds).for_each(|_| assert_eq!(tree(DEPTH), 1 << DEPTH))
        }),
    ]
}

#[allow(unsafe_code)]
fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    // SAFETY: these coroutines use no thread-local, and little stack.
    unsafe { coroutine::spawn(work) }
}

fn crowd(tasks: u64, work: impl FnOnce() + Clone + Send + 'static) {
    let tasks: Vec<_> = (0..tasks).map(|_| spawn(work.clone())).collect();
    tasks
        .into_iter()
        .for_each(|task| task.join().expect("no panic"));
}

fn tree(depth: u32) -> u64 {
    if depth == 0 {
        return black_box(1);
    }
    let right = spawn(move || tree(depth - 1));
    tree(depth - 1) + right.join().expect("no panic")
}
