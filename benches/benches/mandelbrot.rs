//! The Mandelbrot sweep under criterion:
//! `cargo bench -p benches --features criterion --bench mandelbrot`.

#[path = "../src/sweep.rs"]
mod sweep;

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(3))
        .configure_from_args();
    let mut group = criterion.benchmark_group("mandelbrot");
    group.sampling_mode(SamplingMode::Flat);
    group.throughput(Throughput::Elements((sweep::WIDTH * sweep::HEIGHT) as u64));
    for slices in sweep::slice_counts() {
        for (name, render) in sweep::WAYS {
            group.bench_function(BenchmarkId::new(name, slices), |b| {
                b.iter(|| render(slices))
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
