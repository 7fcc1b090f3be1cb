//! tokio's multi-threaded runtime, with no I/O driver, and a timer driver only for the sleepers.

use std::hint::black_box;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio::sync::{Mutex, mpsc};

use super::programs::{self, Rx, Tasks, Tx};
use super::{BATCH, DEPTH, Entry, Job, LOCKERS, WORKERS, YIELDERS, critical_section};

pub fn entries() -> Vec<Entry> {
    let runtime = Builder::new_multi_thread().worker_threads(WORKERS).build();
    let runtime = Rc::new(runtime.expect("two workers"));
    let timed = Builder::new_multi_thread()
        .worker_threads(WORKERS)
        .enable_time()
        .build();
    let timed = Rc::new(timed.expect("two workers"));
    let programs = programs::JOBS.map(|job| {
        let runtime = if job == Job::Sleepers {
            &timed
        } else {
            &runtime
        };
        entry(runtime, job, move |rounds| {
            programs::run::<Tokio>(job, rounds)
        })
    });
    let mut entries = vec![
        entry(&runtime, Job::Yield, yields),
        entry(&runtime, Job::Spawn, spawns),
        entry(&runtime, Job::RoundTrip, round_trips),
        entry(&runtime, Job::Mutex, locks),
        entry(&runtime, Job::TaskTree, trees),
    ];
    entries.extend(programs);
    entries
}

fn entry<F: Future + Send + 'static>(
    runtime: &Rc<Runtime>,
    job: Job,
    work: impl Fn(u64) -> F + Copy + Send + 'static,
) -> Entry {
    let runtime = Rc::clone(runtime);
    Entry::new(job, "tokio", move |rounds| {
        let task = runtime.spawn(async move {
            let start = Instant::now();
            work(rounds).await;
            start.elapsed()
        });
        runtime.block_on(task).expect("no panic")
    })
}

async fn crowd<F: Future<Output = ()> + Send + 'static>(tasks: u64, work: impl Fn() -> F) {
    let tasks: Vec<_> = (0..tasks).map(|_| tokio::spawn(work())).collect();
    for task in tasks {
        task.await.expect("no panic");
    }
}

async fn yields(rounds: u64) {
    let yielder = || async move {
        for _ in 0..rounds {
            tokio::task::yield_now().await;
        }
    };
    crowd(YIELDERS, yielder).await;
}

async fn spawns(rounds: u64) {
    for _ in 0..rounds {
        crowd(BATCH, || async { _ = black_box(0) }).await;
    }
}

async fn round_trips(rounds: u64) {
    let ((ping, mut pinged), (pong, mut ponged)) = (mpsc::channel(1), mpsc::channel(1));
    tokio::spawn(async move {
        while let Some(n) = pinged.recv().await {
            pong.send(n).await.expect("a partner");
        }
    });
    for n in 0..rounds {
        ping.send(n).await.expect("a partner");
        assert_eq!(ponged.recv().await, Some(n));
    }
}

async fn locks(rounds: u64) {
    let total = Arc::new(Mutex::new(0));
    let locker = || {
        let total = Arc::clone(&total);
        async move {
            for _ in 0..rounds {
                critical_section(&mut *total.lock().await);
            }
        }
    };
    crowd(LOCKERS, locker).await;
}

async fn trees(rounds: u64) {
    for _ in 0..rounds {
        assert_eq!(tree(DEPTH).await, 1 << DEPTH);
    }
}

fn tree(depth: u32) -> Pin<Box<dyn Future<Output = u64> + Send>> {
    Box::pin(async move {
        if depth == 0 {
            return black_box(1);
        }
        let right = tokio::spawn(tree(depth - 1));
        tree(depth - 1).await + right.await.expect("no panic")
    })
}

struct Tokio;

impl Tasks for Tokio {
    type Task = tokio::task::JoinHandle<u64>;

    fn spawn(work: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        tokio::spawn(work)
    }

    async fn join(task: Self::Task) -> u64 {
        task.await.expect("no panic")
    }

    fn yield_now() -> impl Future<Output = ()> {
        tokio::task::yield_now()
    }

    fn sleep(time: Duration) -> impl Future<Output = ()> {
        tokio::time::sleep(time)
    }

    fn slot() -> (impl Tx, impl Rx) {
        mpsc::unbounded_channel()
    }

    fn pipe(capacity: usize) -> (impl Tx, impl Rx) {
        mpsc::channel(capacity)
    }

    fn funnel(capacity: usize) -> (impl Tx + Clone, impl Rx) {
        mpsc::channel(capacity)
    }
}

impl Tx for mpsc::Sender<u64> {
    async fn put(&mut self, value: u64) {
        self.send(value).await.expect("a receiver");
    }
}

impl Tx for mpsc::UnboundedSender<u64> {
    async fn put(&mut self, value: u64) {
        self.send(value).expect("a receiver");
    }
}

impl Rx for mpsc::Receiver<u64> {
    fn get(&mut self) -> impl Future<Output = Option<u64>> {
        self.recv()
    }
}

impl Rx for mpsc::UnboundedReceiver<u64> {
    fn get(&mut self) -> impl Future<Output = Option<u64>> {
        self.recv()
    }
}
