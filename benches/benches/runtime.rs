//! hybrid-threads beside may, tokio, rayon and kernel threads.

#[path = "../src/contest/mod.rs"]
mod contest;

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};

use contest::Job;

fn main() {
    let criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200));
    let mut criterion = criterion
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let entries = contest::entries();
    for job in Job::ALL {
        let mut group = criterion.benchmark_group(job.name());
        // Few long samples, since each one starts its tasks anew.
        group.sampling_mode(SamplingMode::Flat);
        group.throughput(Throughput::Elements(job.operations()));
        for entry in entries.iter().filter(|entry| entry.job == job) {
            group.bench_function(entry.name, |bencher| bencher.iter_custom(&entry.time));
        }
        group.finish();
    }
    criterion.final_summary();
}
