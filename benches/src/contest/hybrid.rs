//! hybrid-threads, with fixed homes, travelling homes and migrating tasks.

use std::future::ready;
use std::hint::black_box;
use std::rc::Rc;
use std::time::Duration;

use hybrid_threads::sync::{Mutex, Receiver, Sender, channel};
use hybrid_threads::task::Builder;
use hybrid_threads::{JoinHandle, Runtime, join, scope, sleep, yield_now};

use super::programs::{self, Rx, Tasks, Tx, at_once};
use super::{BATCH, DEPTH, Entry, Job, LOCKERS, OURS, WORKERS, YIELDERS, critical_section, timed};

type Work = fn(&Builder, u64);

/// A runtime and a kind of task.
type Setup = (Rc<Runtime>, Builder);

fn entry(
    job: Job,
    name: &'static str,
    setup: &Setup,
    work: impl Fn(&Builder, u64) + Copy + Send + 'static,
) -> Entry {
    let (runtime, kind) = setup.clone();
    Entry::new(job, name, move |rounds| {
        let inner = kind.clone();
        let task = move || timed(|| work(&inner, rounds));
        let task = kind.clone().spawn_on(runtime.handle(), task);
        task.join().expect("no panic")
    })
}

fn kind(migrating: bool) -> Builder {
    if !migrating {
        return Builder::new();
    }
    // SAFETY: these tasks use no thread-local.
    #[allow(unsafe_code)]
    unsafe {
        Builder::new().migrating()
    }
}

pub fn entries() -> Vec<Entry> {
    let builder = Runtime::builder().workers(WORKERS);
    let [fixed, travelling] = [builder.clone(), builder.travelling_homes()]
        .map(|builder| Rc::new(builder.build().expect("two workers")));
    assert!(
        travelling.handle().homes_travel(),
        "homes cannot travel here"
    );
    let setups = [
        (travelling, kind(false)),
        (Rc::clone(&fixed), kind(false)),
        (fixed, kind(true)),
    ];
    let jobs: [(Job, Work); 6] = [
        (Job::Yield, yields),
        (Job::Spawn, spawns),
        (Job::RoundTrip, round_trips),
        (Job::Mutex, locks),
        (Job::ForkJoin, |_, rounds| {
            (0..rounds).for_each(|_| assert_eq!(joins(DEPTH), 1 << DEPTH))
        }),
        (Job::TaskTree, |kind, rounds| {
            (0..rounds).for_each(|_| assert_eq!(tree(kind, DEPTH), 1 << DEPTH))
        }),
    ];
    let mut entries = Vec::new();
    for (name, setup) in OURS.into_iter().zip(&setups) {
        entries.extend(jobs.map(|(job, work)| entry(job, name, setup, work)));
        entries.extend(programs::JOBS.map(|job| {
            entry(job, name, setup, move |_, rounds| match name {
                "migrating" => at_once(programs::run::<Hybrid<true>>(job, rounds)),
                _ => at_once(programs::run::<Hybrid<false>>(job, rounds)),
            })
        }));
    }
    for (name, (runtime, kind)) in OURS.into_iter().zip(setups).take(2) {
        let placed = (runtime, kind.worker(0));
        entries.push(entry(Job::PlacedRoundTrip, name, &placed, round_trips));
    }
    entries
}

fn crowd(kind: &Builder, tasks: u64, work: impl Fn() + Sync) {
    scope(|scope| (0..tasks).for_each(|_| drop(kind.clone().spawn_scoped(scope, &work))));
}

fn yields(kind: &Builder, rounds: u64) {
    crowd(kind, YIELDERS, || (0..rounds).for_each(|_| yield_now()));
}

fn spawns(kind: &Builder, rounds: u64) {
    let mut tasks = Vec::new();
    for _ in 0..rounds {
        tasks.extend((0..BATCH).map(|n| kind.clone().spawn(move || black_box(n))));
        tasks
            .drain(..)
            .for_each(|task| _ = task.join().expect("no panic"));
    }
}

fn round_trips(kind: &Builder, rounds: u64) {
    let ((ping, pinged), (pong, ponged)) = (channel(1), channel(1));
    kind.clone()
        .spawn(move || pinged.iter().try_for_each(|n| pong.send(n)));
    for n in 0..rounds {
        ping.send(n).expect("a partner");
        assert_eq!(ponged.recv(), Ok(n));
    }
}

fn locks(kind: &Builder, rounds: u64) {
    let total = Mutex::new(0);
    crowd(kind, LOCKERS, || {
        (0..rounds).for_each(|_| critical_section(&mut total.lock()))
    });
    assert_eq!(total.into_inner(), LOCKERS * rounds);
}

fn joins(depth: u32) -> u64 {
    if depth == 0 {
        return black_box(1);
    }
    let (left, right) = join(|| joins(depth - 1), || joins(depth - 1));
    left + right
}

fn tree(kind: &Builder, depth: u32) -> u64 {
    if depth == 0 {
        return black_box(1);
    }
    let inner = kind.clone();
    let right = kind.clone().spawn(move || tree(&inner, depth - 1));
    tree(kind, depth - 1) + right.join().expect("no panic")
}

struct Hybrid<const MIGRATING: bool>;

impl<const MIGRATING: bool> Tasks for Hybrid<MIGRATING> {
    type Task = JoinHandle<u64>;

    fn spawn(work: impl Future<Output = u64> + Send + 'static) -> Self::Task {
        kind(MIGRATING).spawn(|| at_once(work))
    }

    async fn join(task: Self::Task) -> u64 {
        task.join().expect("no panic")
    }

    async fn yield_now() {
        yield_now();
    }

    async fn sleep(time: Duration) {
        sleep(time);
    }

    fn slot() -> (impl Tx, impl Rx) {
        channel(1)
    }

    fn pipe(capacity: usize) -> (impl Tx, impl Rx) {
        channel(capacity)
    }

    fn funnel(capacity: usize) -> (impl Tx + Clone, impl Rx) {
        channel(capacity)
    }
}

impl Tx for Sender<u64> {
    #[inline(always)]
    fn put(&mut self, value: u64) -> impl Future<Output = ()> {
        self.send(value).expect("a receiver");
        ready(())
    }
}

impl Rx for Receiver<u64> {
    #[inline(always)]
    fn get(&mut self) -> impl Future<Output = Option<u64>> {
        ready(self.recv().ok())
    }
}
