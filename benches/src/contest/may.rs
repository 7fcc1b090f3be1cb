//! may, with a pool large enough that it maps no stack while it is timed.

use std::future::ready;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use may::coroutine::{self, JoinHandle};
use may::sync::{Mutex, Semphore, mpsc, spsc};

use super::programs::{self, Rx, Tasks, Tx, at_once};
use super::{BATCH, DEPTH, Entry, Job, LOCKERS, WORKERS, YIELDERS, critical_section, timed};

pub fn entries() -> Vec<Entry> {
    may::config()
        .set_workers(WORKERS)
        .set_pool_capacity(programs::SLEEPERS as usize + 1);
    let mut entries = vec![
        entry(Job::Yield, |rounds| {
            crowd(YIELDERS, move || {
                (0..rounds).for_each(|_| coroutine::yield_now())
            });
        }),
        entry(Job::Spawn, |rounds| {
            (0..rounds).for_each(|_| crowd(BATCH, || _ = black_box(0)))
        }),
        entry(Job::RoundTrip, |rounds| {
            let ((ping, pinged), (pong, ponged)) = (spsc::channel(), spsc::channel());
            spawn(move || pinged.iter().try_for_each(|n| pong.send(n)));
            for n in 0..rounds {
                ping.send(n).expect("a partner");
                assert_eq!(ponged.recv(), Ok(n));
            }
        }),
        entry(Job::Mutex, |rounds| {
            let total = Arc::new(Mutex::new(0));
            crowd(LOCKERS, move || {
                (0..rounds).for_each(|_| critical_section(&mut total.lock().expect("no panic")));
            });
        }),
        entry(Job::TaskTree, |rounds| {
            (0..rounds).for_each(|_| assert_eq!(tree(DEPTH), 1 << DEPTH))
        }),
    ];
    entries.extend(programs::JOBS.map(|job| {
        entry(job, move |rounds| {
            at_once(programs::run::<May>(job, rounds))
        })
    }));
    entries
}

fn entry(job: Job, work: impl Fn(u64) + Copy + Send + 'static) -> Entry {
    Entry::new(job, "may", move |rounds| {
        let task = spawn(move || timed(|| work(rounds)));
        task.join().expect("no panic")
    })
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

struct May;

impl Tasks for May {
    type Task = JoinHandle<u64>;

    fn spawn(work: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        spawn(|| at_once(work))
    }

    async fn join(task: Self::Task) -> u64 {
        task.join().expect("no panic")
    }

    async fn yield_now() {
        coroutine::yield_now();
    }

    async fn sleep(time: Duration) {
        coroutine::sleep(time);
    }

    fn slot() -> (impl Tx, impl Rx) {
        ending_channel()
    }

    fn pipe(capacity: usize) -> (impl Tx, impl Rx) {
        bounded(capacity, ending_channel())
    }

    fn funnel(capacity: usize) -> (impl Tx + Clone, impl Rx) {
        bounded(capacity, mpsc::channel())
    }
}

/// A sender that announces its end. A receiver of may's `spsc` can sleep through the mere drop.
struct Ending(spsc::Sender<u64>);

const END: u64 = u64::MAX;

fn ending_channel() -> (Ending, spsc::Receiver<u64>) {
    let (to, from) = spsc::channel();
    (Ending(to), from)
}

impl Drop for Ending {
    fn drop(&mut self) {
        _ = self.0.send(END);
    }
}

impl Tx for Ending {
    #[inline(always)]
    fn put(&mut self, value: u64) -> impl Future<Output = ()> {
        self.0.send(value).expect("a receiver");
        ready(())
    }
}

impl Rx for spsc::Receiver<u64> {
    #[inline(always)]
    fn get(&mut self) -> impl Future<Output = Option<u64>> {
        ready(self.recv().ok().filter(|&value| value != END))
    }
}

impl Tx for mpsc::Sender<u64> {
    #[inline(always)]
    fn put(&mut self, value: u64) -> impl Future<Output = ()> {
        self.send(value).expect("a receiver");
        ready(())
    }
}

impl Rx for mpsc::Receiver<u64> {
    #[inline(always)]
    fn get(&mut self) -> impl Future<Output = Option<u64>> {
        ready(self.recv().ok())
    }
}

/// One end of a channel, with the count of its free places. may's own channels have no bound.
#[derive(Clone)]
struct Bounded<E>(E, Arc<Semphore>);

fn bounded<T, R>(capacity: usize, (to, from): (T, R)) -> (Bounded<T>, Bounded<R>) {
    let room = Arc::new(Semphore::new(capacity));
    (Bounded(to, Arc::clone(&room)), Bounded(from, room))
}

impl<E: Tx> Tx for Bounded<E> {
    async fn put(&mut self, value: u64) {
        self.1.wait();
        self.0.put(value).await;
    }
}

impl<E: Rx> Rx for Bounded<E> {
    async fn get(&mut self) -> Option<u64> {
        self.0.get().await.inspect(|_| self.1.post())
    }
}
