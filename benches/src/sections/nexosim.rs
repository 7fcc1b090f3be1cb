//! The pipeline beside NeXosim, a parallel simulator of asynchronous actors.

#[path = "../../../models/src/pipeline/arithmetic.rs"]
mod arithmetic;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use nexosim::model::Model;
use nexosim::ports::Output;
use nexosim::simulation::{Mailbox, SimInit};
use nexosim::time::MonotonicTime;
use serde::{Deserialize, Serialize};

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, ratio, spread};
use crate::machine::cores;
use crate::sample::duration;

pub const SECTION: Section = Section {
    name: "nexosim",
    title: "The pipeline beside NeXosim",
    measure,
};

const STAGES: u32 = 8;

#[derive(Clone, Copy)]
struct Shape {
    items: u32,
    depth: usize,
    flops: u32,
}

const SHAPES: [Shape; 3] = [
    Shape {
        items: 150_000,
        depth: 1,
        flops: 0,
    },
    Shape {
        items: 300_000,
        depth: 16,
        flops: 0,
    },
    Shape {
        items: 2500,
        depth: 16,
        flops: 10_000,
    },
];

fn measure(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for shape @ Shape {
        items,
        depth,
        flops,
    } in SHAPES
    {
        let line = format!("pipeline --items {items} --depth {depth} --flops {flops}");
        let model = |options| bench.model(&format!("{line} --stages {STAGES} {options}"));
        let ours = ["--backend quick", ""].map(model);
        let checksum = Arc::new(AtomicU64::new(0));
        let theirs = [1, cores()].map(|threads| {
            let checksum = &checksum;
            Case::figure(move || simulate(shape, threads, checksum))
        });
        let timings = bench.compare(5, theirs.into_iter().chain(ours))?;
        let [single, parallel, ours @ ..] = &timings[..] else {
            unreachable!("four cases")
        };
        if ours[0].runs[0]["results"]["checksum"] != checksum.load(Ordering::Relaxed) {
            return Err(format!("NeXosim gives another checksum for {line}").into());
        }
        let best = if single.median() < parallel.median() {
            single
        } else {
            parallel
        };
        let hops = f64::from(items * (STAGES + 1));
        let mut row = vec![format!("`{line}`")];
        row.extend([single, parallel].map(|timing| duration(timing.median() / hops)));
        row.extend(ours.iter().map(|timing| ratio(timing.speed_up(best))));
        row.push(spread(&timings));
        rows.push(row);
    }
    bench.text(format_args!(
        "{STAGES} stages, with NeXosim 1.0's mailboxes as the FIFOs. Its time for a hop is given \
         on one thread and on all cores, and the ratios are speed-ups over the better of the two. \
         NeXosim has no delta cycles to keep."
    ));
    let heading = [
        "model",
        "NeXosim, 1 thread",
        "NeXosim, all cores",
        "quick",
        "default",
        "spread",
    ];
    bench.table(&heading, rows);
    Ok(())
}

/// Gives the seconds of the simulation alone.
fn simulate(shape: Shape, threads: usize, result: &Arc<AtomicU64>) -> Result<f64> {
    let Shape {
        items,
        depth,
        flops,
    } = shape;
    let (mailbox, mut output) = (Mailbox::with_capacity(depth), Output::default());
    output.connect(Sink::input, &mailbox);
    let sink = Sink {
        left: items,
        checksum: 0,
        result: Arc::clone(result),
    };
    let mut init = SimInit::with_num_threads(threads).add_model(sink, mailbox, "sink");
    for index in (0..STAGES).rev() {
        let stage = Stage {
            flops,
            output: std::mem::take(&mut output),
        };
        let mailbox = Mailbox::with_capacity(depth);
        output.connect(Stage::input, &mailbox);
        init = init.add_model(stage, mailbox, &format!("stage{index}"));
    }
    let init = init.add_model(Source { items, output }, Mailbox::new(), "source");
    // With no delays, all of the work is done by the time that the models are initialised.
    let start = Instant::now();
    let _simulation = init.init(MonotonicTime::EPOCH)?;
    Ok(start.elapsed().as_secs_f64())
}

#[derive(Serialize, Deserialize)]
struct Source {
    items: u32,
    output: Output<f64>,
}

#[Model]
impl Source {
    #[nexosim(init)]
    async fn init(&mut self) {
        for item in 0..self.items {
            self.output.send(item.into()).await;
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Stage {
    flops: u32,
    output: Output<f64>,
}

#[Model]
impl Stage {
    async fn input(&mut self, item: f64) {
        self.output
            .send(arithmetic::transform(item, self.flops))
            .await;
    }
}

#[derive(Serialize, Deserialize)]
struct Sink {
    left: u32,
    checksum: u64,
    #[serde(skip)]
    result: Arc<AtomicU64>,
}

#[Model]
impl Sink {
    fn input(&mut self, item: f64) {
        self.checksum = arithmetic::absorb(self.checksum, item);
        self.left -= 1;
        if self.left == 0 {
            self.result.store(self.checksum, Ordering::Relaxed);
        }
    }
}
