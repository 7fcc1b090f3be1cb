//! Six ordinary programs, each written once for all runtimes.
//!
//! They are `async` for tokio's sake. On a stackful runtime every call blocks and is ready at once,
//! so a task is one poll, and its calls are inlined as they would be in plain code.

use std::hint::black_box;
use std::pin::{Pin, pin};
use std::sync::LazyLock;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::{Job, timed};

pub const RING: u64 = 503;
/// The sieve's numbers, the primes among them, and the messages that finding them takes.
pub const SIEVE: (u64, u64, u64) = (4000, 550, 159_262);
pub const SENDERS: u64 = 64;
pub const PAIRS: u64 = 32;
pub const UNEVEN: u64 = 16;
pub const SLEEPERS: u64 = 20_000;
/// The sleeps of each task in one round.
pub const SLEEPS: u64 = 40;
/// The capacity of a channel that can fill up.
const CAPACITY: usize = 16;
/// The steps of `work` that take 140 ns on this machine, at its fastest.
static REQUEST: LazyLock<u64> = LazyLock::new(|| {
    let trials = (0..200).map(|seed| timed(|| _ = work(10_000, black_box(seed))));
    10_000 * 140 / trials.min().expect("some trials").as_nanos() as u64
});

pub trait Tx: Send + 'static {
    fn put(&mut self, value: u64) -> impl Future<Output = ()> + Send;
}

pub trait Rx: Send + 'static {
    fn get(&mut self) -> impl Future<Output = Option<u64>> + Send;
}

/// A runtime, with its best channel for each use.
pub trait Tasks: 'static {
    type Task: Send;

    fn spawn(work: impl Future<Output = u64> + Send + 'static) -> Self::Task;
    fn join(task: Self::Task) -> impl Future<Output = u64> + Send;
    fn yield_now() -> impl Future<Output = ()> + Send;
    fn sleep(time: Duration) -> impl Future<Output = ()> + Send;
    /// From one sender, who never has more than one value under way.
    fn slot() -> (impl Tx, impl Rx);
    /// From one sender, who waits while it is full.
    fn pipe(capacity: usize) -> (impl Tx, impl Rx);
    /// From many senders, who wait while it is full.
    fn funnel(capacity: usize) -> (impl Tx + Clone, impl Rx);
}

/// Runs a future that never has to wait for a wake-up.
pub fn at_once<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("a stackful runtime blocks"),
    }
}

pub const JOBS: [Job; 6] = [
    Job::Ring,
    Job::Sieve,
    Job::FanIn,
    Job::Pairs,
    Job::Uneven,
    Job::Sleepers,
];

pub async fn run<R: Tasks>(job: Job, rounds: u64) {
    match job {
        Job::Ring => ring::<R>(rounds).await,
        Job::Sieve => {
            for _ in 0..rounds {
                sieve::<R>().await;
            }
        }
        Job::FanIn => fan_in::<R>(rounds).await,
        Job::Pairs => pairs::<R>(rounds).await,
        Job::Uneven => uneven::<R>(rounds).await,
        Job::Sleepers => sleepers::<R>(rounds).await,
        _ => unreachable!("it is not one of `JOBS`"),
    }
}

fn work(steps: u64, seed: u64) -> u64 {
    let step = |x: u64, _| (x ^ x >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    black_box((0..black_box(steps)).fold(seed, step))
}

async fn sum<R: Tasks>(tasks: Vec<R::Task>) -> u64 {
    let mut total = 0;
    for task in tasks {
        total += R::join(task).await;
    }
    total
}

async fn ring<R: Tasks>(laps: u64) {
    let (mut first, mut from) = R::slot();
    let mut tasks = Vec::new();
    for _ in 1..RING {
        let (mut to, next) = R::slot();
        let mut from = std::mem::replace(&mut from, next);
        tasks.push(R::spawn(async move {
            while let Some(token) = from.get().await {
                to.put(token + 1).await;
            }
            1
        }));
    }
    for _ in 0..laps {
        first.put(1).await;
        assert_eq!(from.get().await, Some(RING));
    }
    drop(first);
    assert_eq!(sum::<R>(tasks).await, RING - 1);
}

async fn sieve<R: Tasks>() {
    /// Takes a prime, starts the next filter, and passes on what the prime does not divide.
    fn filter<R: Tasks>(mut from: impl Rx) -> Pin<Box<dyn Future<Output = u64> + Send>> {
        Box::pin(async move {
            let Some(prime) = from.get().await else {
                return 0;
            };
            let (mut to, next) = R::pipe(CAPACITY);
            let rest = R::spawn(filter::<R>(next));
            while let Some(number) = from.get().await {
                if number % prime != 0 {
                    to.put(number).await;
                }
            }
            drop(to);
            1 + R::join(rest).await
        })
    }
    let (mut to, from) = R::pipe(CAPACITY);
    let primes = R::spawn(filter::<R>(from));
    for number in 2..SIEVE.0 {
        to.put(number).await;
    }
    drop(to);
    assert_eq!(R::join(primes).await, SIEVE.1);
}

async fn fan_in<R: Tasks>(messages: u64) {
    let (to, mut from) = R::funnel(CAPACITY);
    let sender = |mut to| {
        R::spawn(async move {
            for _ in 0..messages {
                Tx::put(&mut to, 1).await;
            }
            messages
        })
    };
    let tasks = (0..SENDERS).map(|_| sender(to.clone())).collect();
    drop(to);
    let mut received = 0;
    while let Some(one) = from.get().await {
        received += one;
    }
    assert_eq!(sum::<R>(tasks).await, received);
}

async fn pairs<R: Tasks>(requests: u64) {
    let (mut tasks, steps) = (Vec::new(), *REQUEST);
    for _ in 0..PAIRS {
        let ((mut ask, mut asked), (mut answer, mut answered)) = (R::slot(), R::slot());
        tasks.push(R::spawn(async move {
            while let Some(request) = asked.get().await {
                answer.put(work(steps, request)).await;
            }
            0
        }));
        tasks.push(R::spawn(async move {
            for request in 0..requests {
                ask.put(request).await;
                answered.get().await.expect("a server");
            }
            1
        }));
    }
    assert_eq!(sum::<R>(tasks).await, PAIRS);
}

/// A step is about 3 µs. After the tenth, that of every fourth task is twenty times as long.
async fn uneven<R: Tasks>(rounds: u64) {
    let task = |index: u64| {
        R::spawn(async move {
            for step in 0..100 * rounds {
                let is_heavy = index.is_multiple_of(4) && step >= 10;
                work(*REQUEST * if is_heavy { 400 } else { 20 }, step);
                R::yield_now().await;
            }
            1
        })
    };
    assert_eq!(sum::<R>((0..UNEVEN).map(task).collect()).await, UNEVEN);
}

async fn sleepers<R: Tasks>(rounds: u64) {
    let task = |index: u64| {
        R::spawn(async move {
            let mut random = index + 1;
            for _ in 0..SLEEPS * rounds {
                random = work(2, random);
                // In steps of 0.1 ms, since may keeps a list for each length of sleep.
                R::sleep(Duration::from_micros(500 + (random >> 32) % 31 * 100)).await;
            }
            1
        })
    };
    assert_eq!(sum::<R>((0..SLEEPERS).map(task).collect()).await, SLEEPERS);
}
