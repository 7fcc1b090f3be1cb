//! What shards tell each other, for more of them than the machine has cores.

use std::hint::spin_loop;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::{Duration, Instant};

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, Timing, ratio};
use crate::sample::duration;

pub const SECTION: Section = Section {
    name: "shards",
    title: "More shards than cores",
    measure,
};

/// A shape, its `--steps`, how often a shard uses an object of the cut in each of them, and the
/// processes of a shard in a small model and in a large one.
type Shape = (&'static str, u32, f64, [u32; 2]);

const SHAPES: [Shape; 2] = [
    ("pipeline", 48, 2.0, [2, 8]),
    ("threads", 12, 11.0, [8, 64]),
];
const SHARDS: [u32; 4] = [2, 8, 16, 64];
const WORK: u32 = 200;
/// Seconds. A longer hop is a turn of the system's scheduler.
const LONGEST_HOP: f64 = 5e-6;

fn measure(bench: &mut Bench) -> Result<()> {
    let hop = bench.measure(5, [Case::figure(|| Ok(hop()))])?[0].median();
    if hop > LONGEST_HOP {
        return Err("two threads did not get a core each, so a hop cannot be timed".into());
    }
    let mut rows = Vec::new();
    for (shape, steps, uses, sizes) in SHAPES {
        for shards in SHARDS {
            let mut cells: [Vec<String>; 3] = Default::default();
            for size in sizes {
                let line = format!(
                    "{shape} --size {} --steps {steps} --work {WORK}",
                    size * shards
                );
                let cases = ["--quick".into(), format!("--homed --workers {shards}")]
                    .map(|way| Case::program(bench.shapes(&format!("{line} {way}"))));
                let [alone, split] = &bench.measure(1, cases)?[..] else {
                    unreachable!("two cases")
                };
                if alone.runs[0]["results"] != split.runs[0]["results"] {
                    return Err(format!("{line}: one shard and {shards} differ").into());
                }
                let (shards, steps) = (f64::from(shards), f64::from(steps));
                let mail = count(split, "mail")? / steps / shards;
                let rounds = count(split, "horizon_rounds")? / steps / shards;
                let step = alone.median() / steps;
                let hops = 2.0 * (mail + uses) + (shards - 1.0) * rounds;
                cells[0].push(format!("{mail:.2}"));
                cells[1].push(format!("{rounds:.2}"));
                cells[2].push(ratio(step / (step / shards + hops * hop)));
            }
            let [small, large] = sizes;
            let names = [
                shape.into(),
                shards.to_string(),
                format!("{small}; {large}"),
            ];
            let cells = cells.map(|pair| pair.join("; "));
            rows.push([names, cells].concat());
        }
    }
    bench.text(format_args!(
        "Two of the shapes at work {WORK}, dealt out in blocks with `--homed --workers N`. Each cell has \
         a small model and then a large one, with the same cut. The counts of \
         [mail and horizon rounds](architecture.md#glossary) are for one shard and one step, which is \
         an item or a clock cycle. The runs are short, so the time in which a longer pipeline \
         fills shows in its rounds."
    ));
    let heading = [
        "shape",
        "shards",
        "processes of each",
        "mail",
        "rounds",
        "projected speed-up",
    ];
    bench.table(&heading, rows);
    bench.text(format_args!(
        "The speed-ups are a **projection** for a core to each shard, not a measurement. It divides \
         quick's time evenly, and adds a hop of a cache line between cores ({} here) for each floor that a \
         round reads, and two for each mail and each use of an object of the cut. It leaves out uneven \
         load, filling, councils and memory bandwidth. The counts come from shards that share cores, \
         and a larger machine may make more rounds.",
        duration(hop)
    ));
    Ok(())
}

fn count(timing: &Timing, name: &str) -> Result<f64> {
    let count = timing.runs[0]["statistics"][name].as_f64();
    Ok(count.ok_or_else(|| format!("the shape gave no {name}"))?)
}

/// The seconds in which one thread sees what another has written.
fn hop() -> f64 {
    const OVER: u64 = u64::MAX;
    const BATCH: u64 = 64;
    let ball = AtomicU64::new(0);
    thread::scope(|scope| {
        scope.spawn(|| {
            loop {
                match ball.load(Acquire) {
                    OVER => return,
                    odd if odd % 2 == 1 => ball.store(odd + 1, Release),
                    _ => spin_loop(),
                }
            }
        });
        let (start, mut batches) = (Instant::now(), Vec::new());
        while start.elapsed() < Duration::from_millis(50) {
            let begun = Instant::now();
            for _ in 0..BATCH {
                let odd = ball.load(Acquire) + 1;
                ball.store(odd, Release);
                while ball.load(Acquire) == odd {
                    spin_loop();
                }
            }
            batches.push(begun.elapsed());
        }
        ball.store(OVER, Release);
        // The median leaves out the batches in which a thread had no core.
        batches.sort_unstable();
        batches[batches.len() / 2].as_secs_f64() / (2 * BATCH) as f64
    })
}
