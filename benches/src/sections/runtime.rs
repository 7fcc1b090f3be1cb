//! hybrid-threads beside its peers, and what it costs when it does nothing.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use hybrid_threads::Runtime;
use hybrid_threads::sync::Barrier;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, ratio};
use crate::contest::{self, Entry, Job};

pub const SECTION: Section = Section {
    name: "runtime",
    title: "The runtime",
    measure,
};

const TRIAL: Duration = Duration::from_millis(40);
const PARKED: usize = 1_000_000;

fn measure(bench: &mut Bench) -> Result<()> {
    // First, while no peer has threads or memory in this process.
    let footprint = footprint(bench)?;
    let entries = contest::entries();
    let mut rows = Vec::new();
    for job in Job::ALL {
        let entries: Vec<_> = entries.iter().filter(|entry| entry.job == job).collect();
        let timings = bench.measure(9, entries.iter().map(|entry| case(entry)))?;
        let results = || entries.iter().zip(&timings);
        let peers = results().filter(|(entry, _)| !entry.name.starts_with("hybrid"));
        let best = peers
            .map(|(_, timing)| timing.median())
            .fold(f64::MAX, f64::min);
        for (index, (entry, timing)) in results().enumerate() {
            let job = if index == 0 { job.name() } else { "" };
            let speed = ratio(best / timing.median());
            rows.push(vec![job.into(), entry.name.into(), timing.time(), speed]);
        }
    }
    bench.text(
        "Wall time for one operation, on two workers. Fork-join is a binary tree of 16,383 empty \
         forks, by `join` in hybrid-threads and rayon, and by a task for each fork elsewhere. \
         Two homed tasks start on different workers unless they are placed, so each of their \
         messages crosses between cores. Kernel threads use every core. \
         `cargo bench -p benches --features runtime --bench runtime` times the same \
         code with criterion.",
    );
    bench.table(
        &["Job", "Runtime", "Time", "Speed against the best peer"],
        rows,
    );
    bench.table(&["Two workers with", "Use"], footprint);
    Ok(())
}

/// The seconds for one operation, over as many rounds as fill a trial.
fn case(entry: &Entry) -> Case<'_> {
    let mut rounds = 1;
    (entry.time)(rounds);
    while (entry.time)(rounds) < TRIAL {
        rounds *= 2;
    }
    let operations = (rounds * entry.job.operations()) as f64;
    Case::figure(move || Ok((entry.time)(rounds).as_secs_f64() / operations))
}

fn footprint(bench: &mut Bench) -> Result<Vec<Vec<String>>> {
    let runtime = Runtime::builder().workers(2).build()?;
    let idle = Case::figure(|| share_of_a_core(|| ()));
    let ticking = Case::figure(|| share_of_a_core(|| drop(runtime.spawn(|| ()))));
    let shares = bench.measure(3, [idle, ticking])?;
    let share = |index: usize| format!("{:.2}% of a core", 100.0 * shares[index].median());

    let before = memory()?;
    let (arrived, all) = (AtomicUsize::new(0), Barrier::new(PARKED + 1));
    let full = runtime.scope(|scope| {
        let wait = || (arrived.fetch_add(1, Relaxed), all.wait());
        (1..PARKED).for_each(|_| drop(scope.spawn(wait)));
        let last = scope.spawn(wait);
        while arrived.load(Relaxed) < PARKED {
            // A task that got no stack has ended, and the barrier would never open.
            if last.is_finished() {
                eprintln!("a million stacks need Linux 6.13 or later");
                process::exit(1);
            }
            thread::sleep(Duration::from_millis(200));
        }
        let full = memory();
        all.wait();
        full
    });
    let gigabytes = (full? - before) as f64 / 1e9;
    Ok(vec![
        vec!["nothing to do".into(), share(0)],
        vec!["one empty task a millisecond".into(), share(1)],
        vec![
            "a million parked tasks, all guarded".into(),
            format!("{gigabytes:.2} GB, with page tables"),
        ],
    ])
}

/// The workers' CPU time over wall time, while `tick` is called every millisecond.
fn share_of_a_core(tick: impl Fn()) -> Result<f64> {
    let (start, before) = (Instant::now(), workers_cpu_seconds()?);
    for n in 1..=500 {
        tick();
        thread::sleep(Duration::from_millis(n).saturating_sub(start.elapsed()));
    }
    Ok((workers_cpu_seconds()? - before) / start.elapsed().as_secs_f64())
}

fn workers_cpu_seconds() -> Result<f64> {
    let mut nanoseconds = 0.0;
    for thread in fs::read_dir("/proc/self/task")? {
        let thread = thread?.path();
        if fs::read_to_string(thread.join("comm"))?.starts_with("hybrid-") {
            let times = fs::read_to_string(thread.join("schedstat"))?;
            nanoseconds += times.split(' ').next().unwrap_or("").parse::<f64>()?;
        }
    }
    Ok(nanoseconds / 1e9)
}

/// The bytes of this process's resident pages and page tables.
fn memory() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let fields = status
        .lines()
        .filter_map(|line| line.strip_prefix("VmRSS:").or(line.strip_prefix("VmPTE:")));
    fields
        .map(|field| Ok(field.trim_end_matches("kB").trim().parse::<u64>()? << 10))
        .sum()
}
