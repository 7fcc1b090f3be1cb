//! What diagnosis costs.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{ratio, spread};
use crate::sample::duration;

pub const SECTION: Section = Section {
    name: "diagnosis",
    title: "The cost of diagnosis",
    measure,
};

/// From the longest segments to the shortest.
const MODELS: [&str; 3] = ["jpeg", "mp3 --frames 6000", "gsm --frames 8000"];

fn measure(bench: &mut Bench) -> Result<()> {
    let file = bench.scratch().join("trace");
    let file = file.display();
    let options = [
        String::new(),
        "--races".to_owned(),
        format!("--vcd {file}"),
        format!("--timeline {file}"),
        "--profile".to_owned(),
    ];
    let mut rows = Vec::new();
    for model in MODELS {
        let cases = options
            .each_ref()
            .map(|options| bench.model(&format!("{model} {options}")));
        let timings = bench.compare(5, cases)?;
        let costs = timings[1..]
            .iter()
            .map(|timing| ratio(timings[0].speed_up(timing)));
        rows.push(
            [format!("`{model}`"), duration(timings[0].median())]
                .into_iter()
                .chain(costs)
                .chain([spread(&timings)])
                .collect(),
        );
    }
    bench.text("How many times as long a run takes with each option.");
    bench.table(
        &[
            "model",
            "default",
            "`--races`",
            "`--vcd`",
            "`--timeline`",
            "`--profile`",
            "spread",
        ],
        rows,
    );
    Ok(())
}
