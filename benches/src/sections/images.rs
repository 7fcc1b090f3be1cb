//! The JPEG encoder at its four levels, and the Canny edge detector.

use super::Section;
use super::parallel::copies;
use crate::Result;
use crate::bench::Bench;
use crate::case::{percent, ratio, run_program};

pub const JPEG: Section = Section {
    name: "jpeg",
    title: "JPEG at four levels",
    measure: jpeg,
};
pub const CANNY: Section = Section {
    name: "canny",
    title: "Canny edge detector",
    measure: canny,
};

/// A model's options, and the papers' speed-ups for it: synchronous, then out-of-order.
type Row = (&'static str, [Option<f64>; 2]);

fn jpeg(bench: &mut Bench) -> Result<()> {
    bench.text(
        "A picture of 3216×2136. Speed-ups are over quick/seq. The papers' ratios are for their \
         authors' own models: Table II of the synchronous paper with two threads, and Table V of \
         the out-of-order paper on 12 cores. With four threads, the synchronous paper has 1.08× at \
         `sched` and 0.30× at `net`.",
    );
    let rows = [
        ("--level spec", [Some(1.31), Some(2.01 / 1.09)]),
        ("--level arch", [Some(1.29), Some(2.43 / 1.09)]),
        ("--level sched", [Some(1.07), Some(2.18 / 1.09)]),
        ("--level net", [Some(0.28), Some(2.82 / 1.29)]),
        ("--level net --burst 128", [None, None]),
    ];
    table(bench, "jpeg", &rows, 11)
}

fn canny(bench: &mut Bench) -> Result<()> {
    bench.text(
        "The sizes are those of the benchmarks paper. Speed-ups \
         are over quick/seq. A stream fills the pipeline. In a single picture only the smoothing \
         is parallel, so its critical path is the limit.",
    );
    let rows = [
        ("--size 1280x720 --frames 100", [Some(1.38), Some(1.52)]),
        ("--size 3245x2500 --frames 1", [Some(1.27), Some(1.27)]),
    ];
    table(bench, "canny", &rows, 5)
}

fn table(bench: &mut Bench, model: &str, rows: &[Row], repeats: usize) -> Result<()> {
    let mut table = Vec::new();
    for (options, papers) in rows {
        let line = format!("{model} {options}");
        let bound = bound(bench, &line)?;
        let cases = ["--backend quick", "--scheduler sync", ""]
            .map(|configuration| bench.model(&format!("{line} {configuration}")));
        let copies = copies(bench, &format!("{line} --backend quick"));
        let timings = bench.compare(repeats, cases.into_iter().chain([copies]))?;
        let [quick, sync, ooo, copies] = &timings[..] else {
            unreachable!("four cases")
        };
        let limit = copies.speed_up(quick).min(bound);
        let mut row = vec![format!("`{options}`"), quick.time()];
        row.extend([sync, ooo, copies].map(|timing| timing.gain(quick)));
        row.extend([ratio(bound), percent(ooo.speed_up(quick) / limit)]);
        row.extend(papers.map(|gain| gain.map(ratio).unwrap_or_default()));
        table.push(row);
    }
    bench.text(
        "*Plain threads* is one copy of the quick/seq run on each core, with nothing shared. The \
         *bound* is the work over the critical path, from `--profile`. The lower of the two is the \
         limit for hybrid/ooo.",
    );
    let heading = [
        "options",
        "quick/seq",
        "hybrid/sync",
        "hybrid/ooo",
        "plain threads",
        "bound",
        "of the limit",
        "paper, sync",
        "paper, ooo",
    ];
    bench.table(&heading, table);
    Ok(())
}

/// The speed-up that the model's critical path allows.
fn bound(bench: &Bench, line: &str) -> Result<f64> {
    let line = format!("run {line} --backend quick --profile --json");
    let (_, run) = run_program(&mut bench.hybridsim(&line))?;
    let seconds = |field| {
        run["profile"][field]
            .as_f64()
            .ok_or("the run gives no profile")
    };
    Ok(seconds("analysed_seconds")? / seconds("critical_path_seconds")?)
}
