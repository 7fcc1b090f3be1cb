//! How time and memory grow with the number of processes and with simulated time.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Timing, ratio};

pub const SECTION: Section = Section {
    name: "timers",
    title: "Many processes",
    measure,
};

const OPTIONS: [&str; 3] = ["--backend quick", "", "--homed"];

fn measure(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    let mut row = |processes: u32, steps: u32, repeats| -> Result<Vec<Timing>> {
        let line = format!("timers --processes {processes} --steps {steps}");
        let cases = OPTIONS.map(|options| bench.model(&format!("{line} {options}")));
        let timings = bench.compare(repeats, cases)?;
        let mut row = vec![processes.to_string(), steps.to_string()];
        for timing in &timings {
            row.extend([
                timing.time_each(f64::from(processes * steps)),
                memory(timing)?,
            ]);
        }
        rows.push(row);
        Ok(timings)
    };
    row(1000, 100, 3)?;
    row(1000, 5000, 3)?;
    let small = row(10_000, 10, 5)?;
    let large = row(100_000, 10, 3)?;
    row(1_000_000, 10, 1)?;

    let growth: Vec<_> = small
        .iter()
        .zip(&large)
        .map(|(a, b)| ratio(a.speed_up(b)))
        .collect();
    bench.text(
        "`timers --processes P --steps N`: the time for a step, which includes starting the \
         processes, and the program's peak memory. The first two rows differ in simulated time \
         alone.",
    );
    let heading = [
        "P",
        "N",
        "quick/seq",
        "memory",
        "default",
        "memory",
        "default, homed",
        "memory",
    ];
    bench.table(&heading, rows);
    bench.text(format_args!(
        "From 10,000 to 100,000 processes the three times grow {}, where n log n grows 12.5×.",
        growth.join(", ")
    ));
    Ok(())
}

fn memory(timing: &Timing) -> Result<String> {
    let peaks = timing
        .runs
        .iter()
        .filter_map(|run| run["peak_memory_bytes"].as_u64());
    let peak = peaks
        .max()
        .ok_or("this system does not tell a program's peak memory")?;
    Ok(format!("{} MB", peak.div_ceil(1_000_000)))
}
