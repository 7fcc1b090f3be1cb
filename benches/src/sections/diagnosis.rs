//! What diagnosis costs.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::ratio;

pub const SECTION: Section = Section {
    name: "diagnosis",
    title: "The cost of diagnosis",
    measure,
};

const MODELS: [&str; 8] = [
    "mandelbrot",
    "jpeg",
    "canny",
    "mp3",
    "gsm",
    "h264-decode",
    "dvd",
    "coupled",
];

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
            [model.to_owned(), timings[0].time()]
                .into_iter()
                .chain(costs)
                .collect(),
        );
    }
    bench.text("`run MODEL`: the time of the simulation, and how many times as long it takes with each option.");
    bench.table(
        &[
            "model",
            "plain",
            "`--races`",
            "`--vcd`",
            "`--timeline`",
            "`--profile`",
        ],
        rows,
    );
    Ok(())
}
