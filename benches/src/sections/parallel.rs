//! What the out-of-order scheduler gains, against what the machine and the model allow.

use std::thread;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, percent, ratio, run_program};
use crate::machine::cores;

pub const SECTION: Section = Section {
    name: "parallel",
    title: "Out-of-order speed-up against the limit",
    measure,
};

/// Each model, and its whole work over the work on its critical path.
const MODELS: [(&str, f64); 3] = [
    // The largest leaf lies five levels down, and each level divides the load by 1.618.
    ("fibo-timed --number 41 --depth 5", 11.09),
    // At worst a slice lies wholly in the set, which covers a fifth of the frame.
    ("mandelbrot --frames 1 --slices 256", 50.0),
    // The stages have equal work.
    (
        "pipeline --stages 8 --items 4000 --flops 10000 --delays 3ns,5ns,7ns",
        8.0,
    ),
];

fn measure(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (line, bound) in MODELS {
        rows.push(
            [
                vec![format!("`{line}`")],
                against_limit(bench, line, bound)?,
            ]
            .concat(),
        );
    }
    bench.text(
        "Speed-ups over quick/seq. *Plain threads* is the same work with nothing shared: one copy \
         of the quick/seq run on each core, all at once. The limit is that or the model's \
         critical-path bound, whichever is lower. The last column is hybrid/ooo, without and with \
         `--homed`, as a part of the limit.",
    );
    bench.table(&[&["model"][..], &HEADING].concat(), rows);
    Ok(())
}

pub const HEADING: [&str; 7] = [
    "quick/seq",
    "hybrid/sync",
    "hybrid/ooo",
    "homed",
    "plain threads",
    "bound",
    "of the limit",
];

/// Measures a model whose speed-up cannot pass `bound`, and gives the cells under [`HEADING`].
pub fn against_limit(bench: &mut Bench, line: &str, bound: f64) -> Result<Vec<String>> {
    let options = ["--backend quick", "--scheduler sync", "", "--homed"];
    let models = options.map(|options| bench.model(&format!("{line} {options}")));
    let copies = copies(bench, &format!("{line} --backend quick"));
    let timings = bench.compare(7, models.into_iter().chain([copies]))?;
    let [quick, sync, ooo, homed, copies] = &timings[..] else {
        unreachable!("five cases")
    };
    let limit = copies.speed_up(quick).min(bound);
    let mut row = vec![quick.time()];
    row.extend([sync, ooo, homed, copies].map(|timing| timing.gain(quick)));
    row.push(ratio(bound));
    row.push(
        [ooo, homed]
            .map(|timing| percent(timing.speed_up(quick) / limit))
            .join(", "),
    );
    Ok(row)
}

/// The time for one run's work, at the combined speed of a run on each core.
pub fn copies(bench: &Bench, line: &str) -> Case<'static> {
    copies_on(bench, line, cores())
}

/// The same for so many cores.
pub fn copies_on(bench: &Bench, line: &str, cores: usize) -> Case<'static> {
    let commands = |_| bench.hybridsim(&format!("run {line} --json"));
    let mut commands: Vec<_> = (0..cores).map(commands).collect();
    Case::figure(move || {
        let speeds = thread::scope(|scope| {
            let run =
                |command| scope.spawn(|| run_program(command).map_err(|error| error.to_string()));
            let runs: Vec<_> = commands.iter_mut().map(run).collect();
            let speeds = runs
                .into_iter()
                .map(|run| run.join().expect("a run does not panic"));
            speeds
                .map(|run| run.map(|(seconds, _)| 1.0 / seconds))
                .sum::<std::result::Result<f64, _>>()
        });
        Ok(1.0 / speeds?)
    })
}
