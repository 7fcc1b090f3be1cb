//! Speed against the look-ahead of the conflict tables.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{speed_ups, spread};
use crate::machine::cores;

pub const SECTION: Section = Section {
    name: "prediction",
    title: "Prediction",
    measure,
};

const MODEL: &str = "coupled --rounds 80";
const STEPS: [&str; 4] = ["--predict 0", "--predict 2", "--predict 4", "--predict 8"];

fn measure(bench: &mut Bench) -> Result<()> {
    let one_core = format!("{MODEL} --backend quick");
    let mut cases = vec![bench.model(&one_core)];
    cases.extend(STEPS.map(|option| bench.model(&format!("{MODEL} {option}"))));
    cases.extend([bench.model(MODEL), bench.copies(&one_core, cores())]);
    let timings = bench.compare(5, cases)?;
    let mut row = speed_ups(MODEL, &timings);
    row.push(spread(&timings));

    bench.text(
        "Speed-ups over quick, as the scheduler [looks further ahead](analysis.md). By default it \
         looks as far as it can.",
    );
    let steps = STEPS.map(|option| format!("`{option}`"));
    let mut heading = vec!["model", "quick"];
    heading.extend(steps.iter().map(String::as_str));
    heading.extend(["default", "limit", "spread"]);
    bench.table(&heading, vec![row]);
    Ok(())
}
