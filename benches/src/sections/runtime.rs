//! hybrid-threads beside its peers, and what it costs when it does nothing.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{fs, process, thread};

use hybrid_threads::Runtime;
use hybrid_threads::sync::Barrier;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, Timing, ratio, spread};
use crate::contest::{self, Entry, Job, OURS};
use crate::sample::duration;

pub const SECTION: Section = Section {
    name: "runtime",
    title: "The runtime",
    measure,
};

const PEERS: [&str; 4] = ["tokio", "may", "rayon", "std threads"];
const TRIAL: Duration = Duration::from_millis(40);
const PARKED: usize = 1_000_000;

fn measure(bench: &mut Bench) -> Result<()> {
    // First, while no peer has threads or memory in this process.
    let footprint = footprint(bench)?;
    let entries = contest::entries();
    let mut rows = Vec::new();
    for job in Job::ALL {
        let entries: Vec<_> = entries.iter().filter(|entry| entry.job == job).collect();
        let repeats = if job == Job::Sleepers { 5 } else { 9 };
        let timings = bench.measure(repeats, entries.iter().map(|entry| case(entry)))?;
        let names = entries.iter().map(|entry| entry.name);
        rows.push(row(job, &Vec::from_iter(names.zip(&timings))));
    }
    bench.text(
        "Wall time for one operation, on two workers. The first three columns are hybrid-threads: \
         safe tasks with travelling homes, safe tasks with fixed homes, and `unsafe` migrating \
         tasks. *Speed* is that of travelling homes against the best of the other runtimes, and \
         *spread* the wider of those two. Kernel threads use every core.",
    );
    bench.text(
        "The first six jobs are written once for all runtimes, each with its best channel. A \
         channel that can fill holds 16 values; may has no bounded one, and gets a semaphore \
         beside it. The sieve is a chain of 550 filters. A request takes 140 ns of work. A light \
         step takes 2.8 µs and a heavy one 56 µs. Sleeps last 0.5 to 3.5 ms, and the figure \
         includes starting the tasks. A tree has 16,383 empty forks. \
         `cargo bench -p benches --features runtime --bench runtime` times the same code with \
         criterion.",
    );
    let heading = [&["Job"][..], &OURS, &PEERS, &["Speed", "Spread"]];
    bench.table(&heading.concat(), rows);
    bench.table(&["Two workers with", "Use"], footprint);
    Ok(())
}

fn row(job: Job, results: &[(&str, &Timing)]) -> Vec<String> {
    let find = |name: &&str| Some(results.iter().find(|result| result.0 == *name)?.1);
    let mut row = vec![job.name().to_owned()];
    let times = OURS.iter().chain(&PEERS).map(find);
    row.extend(times.map(|timing| timing.map_or_else(String::new, |it| duration(it.median()))));
    let ours = find(&OURS[0]).expect("every job runs with travelling homes");
    let best = (PEERS.iter().filter_map(find)).min_by(|a, b| a.median().total_cmp(&b.median()));
    row.push(best.map_or_else(String::new, |best| ratio(ours.speed_up(best))));
    row.push(spread(best.into_iter().chain([ours])));
    row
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
