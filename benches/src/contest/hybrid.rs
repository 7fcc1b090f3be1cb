//! hybrid-threads, with both kinds of task.

use std::hint::black_box;
use std::rc::Rc;

use hybrid_threads::sync::{Mutex, channel};
use hybrid_threads::task::Builder;
use hybrid_threads::{Runtime, join, scope, task, yield_now};

use super::{BATCH, DEPTH, Entry, Job, LOCKERS, WORKERS, YIELDERS, critical_section, timed};

type Work = fn(&Builder, u64);

pub fn entries() -> Vec<Entry> {
    let runtime = Rc::new(
        Runtime::builder()
            .workers(WORKERS)
            .build()
            .expect("two workers"),
    );
    let homed = Builder::new();
    // SAFETY: these tasks use no thread-local.
    #[allow(unsafe_code)]
    let migrating = unsafe { Builder::new().migrating() };
    let entry = |job, name, kind: &Builder, work: Work| {
        let (runtime, kind) = (Rc::clone(&runtime), kind.clone());
        Entry::new(job, name, move |rounds| {
            let inner = kind.clone();
            let task = move || timed(|| work(&inner, rounds));
            kind.clone()
                .spawn_on(runtime.handle(), task)
                .join()
                .expect("no panic")
        })
    };
    let jobs: [(Job, Work); 5] = [
        (Job::Yield, yields),
        (Job::Spawn, spawns),
        (Job::RoundTrip, round_trips),
        (Job::Mutex, locks),
        (Job::ForkJoin, |_, rounds| {
            (0..rounds).for_each(|_| assert_eq!(joins(DEPTH), 1 << DEPTH))
        }),
    ];
    let mut entries = Vec::new();
    for (job, work) in jobs {
        entries.push(entry(job, "hybrid, homed", &homed, work));
        entries.push(entry(job, "hybrid, migrating", &migrating, work));
    }
    let together: Work = |kind, rounds| {
        round_trips(
            &kind.clone().worker(task::worker_index().expect("a task")),
            rounds,
        );
    };
    let by_spawn: Work =
        |kind, rounds| (0..rounds).for_each(|_| assert_eq!(tree(kind, DEPTH), 1 << DEPTH));
    entries.extend([
        entry(
            Job::RoundTrip,
            "hybrid, homed on one worker",
            &homed,
            together,
        ),
        entry(
            Job::ForkJoin,
            "hybrid, a homed task a fork",
            &homed,
            by_spawn,
        ),
        entry(
            Job::ForkJoin,
            "hybrid, a migrating task a fork",
            &migrating,
            by_spawn,
        ),
    ]);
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
