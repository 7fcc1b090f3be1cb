//! The machine: what it is, and what plain threads gain on it at this moment.

use std::hint::black_box;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;
use std::{fs, thread};

use crate::case::Case;

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// The processor, its cores, the memory and the system.
pub fn describe() -> String {
    let field = |file, name| {
        let text = fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let kilobytes = |text: String| text.strip_suffix(" kB")?.parse::<u64>().ok();
    let processor = field("/proc/cpuinfo", "model name");
    let memory = field("/proc/meminfo", "MemTotal").and_then(kilobytes);
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").ok();
    let version = |release: String| {
        release
            .split(['.', '-'])
            .take(2)
            .collect::<Vec<_>>()
            .join(".")
    };
    let parts = [
        processor,
        Some(format!("{} cores", cores())),
        memory.map(|kilobytes| format!("{} GiB", kilobytes >> 20)),
        release.map(|release| format!("Linux {}", version(release))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The speed-up of one plain thread for each core over a single thread, on about 60 ms of
/// arithmetic that shares nothing. No simulator can gain more, and on a shared machine it changes
/// from minute to minute, so measure it along with the cases that it bounds.
pub fn plain_threads() -> Case<'static> {
    Case::figure(|| Ok(time_on(1) / time_on(cores())))
}

fn time_on(threads: usize) -> f64 {
    const JOBS: u32 = 512;
    let next = AtomicU32::new(0);
    let work = || {
        while next.fetch_add(1, Ordering::Relaxed) < JOBS {
            // Several chains keep a core's units busy, as real work does. A single chain would
            // not notice that two virtual cores share one real one.
            let step = |values: [f64; 8], _| values.map(|value| value * 0.999 + 0.5);
            black_box((0..black_box(60_000)).fold(black_box([1.0; 8]), step));
        }
    };
    let start = Instant::now();
    thread::scope(|scope| {
        for _ in 1..threads {
            scope.spawn(work);
        }
        work();
    });
    start.elapsed().as_secs_f64()
}
