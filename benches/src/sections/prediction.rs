//! The DVD player against its limit, and speed against the look-ahead of the tables.

use super::Section;
use super::parallel::{HEADING, against_limit, copies};
use crate::Result;
use crate::bench::Bench;
use crate::case::{Timing, ratio};
use crate::chart::Chart;
use crate::machine::cores;

pub const SECTION: Section = Section {
    name: "prediction",
    title: "The DVD player, and prediction",
    measure,
};

const DVD: &str = "dvd --frames 100";
const COUPLED: &str = "coupled --rounds 80";
const STEPS: [&str; 7] = ["0", "1", "2", "4", "6", "8", "all"];

fn measure(bench: &mut Bench) -> Result<()> {
    dvd(bench)?;
    coupled(bench)
}

/// The most that `cores` can gain on the player. Work is counted in audio frames.
fn dvd_bound(cores: usize) -> f64 {
    let (serial, slice, audio) = (9.0, 5.25, 33.3 / 26.12);
    let whole = serial + 4.0 * slice + audio;
    (whole / (serial + 4usize.div_ceil(cores) as f64 * slice)).min(cores as f64)
}

fn dvd(bench: &mut Bench) -> Result<()> {
    let row = against_limit(bench, DVD, dvd_bound(cores()))?;
    bench.text(format_args!(
        "`{DVD}`, as speed-ups over quick/seq. A frame is read, decoded in four slices and finished \
         before the next is read, so 30% of the video's work is serial. The bound is that path with \
         the slices shared among this machine's cores; with four or more it is {}. The limit is the \
         lower of the bound and plain threads.",
        ratio(dvd_bound(4))
    ));
    bench.table(&HEADING, vec![row]);
    Ok(())
}

fn coupled(bench: &mut Bench) -> Result<()> {
    let mut cases = vec![
        bench.model(&format!("{COUPLED} --backend quick")),
        copies(bench, &format!("{COUPLED} --backend quick")),
    ];
    for steps in STEPS {
        let option = if steps == "all" {
            String::new()
        } else {
            format!("--predict {steps}")
        };
        cases.extend(
            ["", "--homed"].map(|homed| bench.model(&format!("{COUPLED} {option} {homed}"))),
        );
    }
    let timings = bench.compare(5, cases)?;
    let [quick, copies, predicted @ ..] = &timings[..] else {
        unreachable!("two cases come first")
    };
    let pairs: Vec<&[Timing]> = predicted.chunks(2).collect();
    let rows = STEPS.iter().zip(&pairs).map(|(steps, pair)| {
        let cells = pair
            .iter()
            .zip(pairs[0])
            .flat_map(|(timing, none)| [timing.time(), ratio(timing.speed_up(none))]);
        [steps.to_string()].into_iter().chain(cells).collect()
    });
    bench.text(format_args!(
        "`{COUPLED}` on hybrid/ooo, against `--predict`. Gains are over a look-ahead of 0. \
         quick/seq takes {}, and plain threads gain {} over it.",
        quick.time(),
        copies.gain(quick)
    ));
    bench.table(
        &["steps", "time", "gain", "time, homed", "gain"],
        rows.collect(),
    );
    let group = |(steps, pair): (&&str, &&[Timing])| {
        (
            steps.to_string(),
            pair.iter().map(|timing| timing.speed_up(quick)).collect(),
        )
    };
    let chart = Chart {
        title: "coupled: speed against the look-ahead".into(),
        x_label: "steps of prediction".into(),
        y_label: "speed-up over quick/seq".into(),
        series: vec!["hybrid/ooo".into(), "homed".into()],
        groups: STEPS.iter().zip(&pairs).map(group).collect(),
    };
    bench.chart("prediction", &chart);
    Ok(())
}
