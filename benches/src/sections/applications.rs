//! The bundled models on one core and on all, against what the machine and each model allow.

use std::fs;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{output, ratio, run_program, speed_ups, spread};
use crate::machine::cores;

pub const SECTION: Section = Section {
    name: "applications",
    title: "Applications",
    measure,
};

/// A command line, and the speed-up of its counterpart in Table V of the out-of-order paper.
const ROWS: &[(&str, Option<f64>)] = &[
    ("jpeg", Some(2.01 / 1.09)),
    ("jpeg --level arch", Some(2.43 / 1.09)),
    ("jpeg --level sched", Some(2.18 / 1.09)),
    ("jpeg --level net", Some(2.82 / 1.29)),
    ("canny --frames 40", None),
    ("mp3 --frames 10000", None),
    ("gsm --frames 15000", None),
    ("h264-decode", Some(117.63 / 143.15)),
    ("h264-decode --level arch", Some(119.37 / 145.60)),
    ("h264-decode --level sched", Some(118.47 / 143.40)),
    ("h264-decode --level net", Some(119.29 / 147.72)),
    ("h264-encode --frames 4", None),
    ("h264-encode --b-frames 4 --frames 16", None),
    (
        "h264-encode --b-frames 4 --frames 95 --width 176 --height 144",
        Some(1348.55 / 1378.30),
    ),
    ("dvd --frames 100", Some(17.63 / 15.92)),
    ("fibo-timed --number 40", Some(14.72 / 1.83)),
];

fn measure(bench: &mut Bench) -> Result<()> {
    let clip = bench.scratch().join("clip.264");
    let mut encoder = bench.hybridsim("run h264-encode --frames 20 --output");
    output(encoder.arg(&clip))?;
    fs::write(&clip, fs::read(&clip)?.repeat(5))?;

    let mut rows = Vec::new();
    for &(shown, paper) in ROWS {
        let mut line = shown.to_owned();
        if shown.starts_with("h264-decode") {
            line += &format!(" --input {}", clip.display());
        }
        let one_core = format!("{line} --backend quick");
        let cases = [
            bench.model(&one_core),
            bench.model(&format!("{line} --scheduler sync")),
            bench.model(&line),
            bench.copies(&one_core, cores()),
        ];
        let timings = bench.compare(5, cases)?;
        let mut row = speed_ups(shown, &timings);
        row.extend([
            ratio(bound(bench, &one_core)?),
            paper.map(ratio).unwrap_or_default(),
            spread(&timings),
        ]);
        rows.push(row);
    }
    bench.text(
        "Speed-ups over quick. *Sync* is `--scheduler sync`, which runs only the processes of one \
         delta cycle at once. The *bound* is what any number of cores could gain: the work over \
         the critical path, from `--profile`. The paper's figures are from its Table V, for its \
         authors' own models on 12 cores. The JPEG picture is 3216×2136, and the H.264 decoder \
         plays 100 frames of the built-in clip at 1280×720. The encoder's 95 frames of 176×144 \
         are the paper's experiment.",
    );
    let heading = [
        "model", "quick", "sync", "default", "limit", "bound", "paper", "spread",
    ];
    bench.table(&heading, rows);
    Ok(())
}

/// The speed-up that the model's critical path allows.
fn bound(bench: &Bench, line: &str) -> Result<f64> {
    let (_, run) = run_program(&mut bench.hybridsim(&format!("run {line} --profile --json")))?;
    let seconds = |field| {
        run["profile"][field]
            .as_f64()
            .ok_or("the run gives no profile")
    };
    Ok(seconds("analysed_seconds")? / seconds("critical_path_seconds")?)
}
