//! Common shapes of system model beside Accellera SystemC, with and without work.

use std::process::Command;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, Timing, percent, ratio, run_program, spread};
use crate::chart::Chart;
use crate::machine::cores;
use crate::sample::duration;
use crate::twins::{self, Twins};

pub const SECTION: Section = Section {
    name: "shapes",
    title: "Common shapes of model beside SystemC",
    measure,
};

/// A shape's name, its `--size`, how often it computes in one of its `--steps`, and what it is.
type Shape = (&'static str, u32, u32, &'static str);

#[rustfmt::skip]
const SHAPES: [Shape; 9] = [
    ("pipeline", 12, 12, "12 stages joined by FIFOs of 16"),
    ("islands", 16, 32, "16 pairs that hand a variable over with two events, and never meet"),
    ("behaviors", 16, 32, "the islands, written with `#[behavior]`"),
    ("methods", 1024, 1024, "1,024 clocked methods, each of which reads two signals and writes one"),
    ("threads", 256, 256, "256 clocked threads that do the same"),
    ("mesh", 8, 64, "a torus of 8×8 routers that poll their FIFOs once a cycle"),
    ("cores", 8, 8, "8 cores at their own speeds, which enter one monitor at every 16th step"),
    ("phold", 256, 256, "256 nodes that send each other messages with random delays"),
    (MAILBOXES, 256, 256, "the same on mailboxes, which is the model `phold`"),
];
/// The one shape that is a model of the `hybridsim` command.
const MAILBOXES: &str = "mailboxes";
const WORK: [u32; 3] = [0, 200, 2000];

/// What a run of ours should take, so that the section ends within three minutes.
const RUN_SECONDS: f64 = 0.25;
const PHASE_SECONDS: f64 = 0.05;
const CYCLES: u32 = 5;

/// What runs our form of a shape.
fn ours(bench: &Bench, line: &str) -> Command {
    match as_model(line) {
        Some(model) => bench.hybridsim(&format!("run {model} --json")),
        None => bench.shapes(line),
    }
}

/// Quick, and the default.
fn both_ways(bench: &Bench, line: &str) -> [Case<'static>; 2] {
    [&format!("{line} --quick"), line].map(|line| Case::program(ours(bench, line)))
}

/// The seconds of one run on quick, and of one by default.
fn try_once(bench: &Bench, line: &str) -> Result<[f64; 2]> {
    let seconds = |line: &str| Result::Ok(run_program(&mut ours(bench, line))?.0);
    Ok([seconds(&format!("{line} --quick"))?, seconds(line)?])
}

/// The line of a shape in the words of its model, if it has one.
fn as_model(line: &str) -> Option<String> {
    let options = line.strip_prefix(MAILBOXES)?.replace("--size", "--nodes");
    Some(format!(
        "phold{}",
        options.replace("--quick", "--backend quick")
    ))
}

fn measure(bench: &mut Bench) -> Result<()> {
    beside_systemc(bench)?;
    phases(bench)
}

fn beside_systemc(bench: &mut Bench) -> Result<()> {
    let twins = Twins::build(bench)?;
    let (mut rows, mut groups, mut version) = (Vec::new(), Vec::new(), String::new());
    for (shape, size, computations, _) in SHAPES {
        let (mut row, mut speeds, mut all) = (vec![shape.to_owned()], Vec::new(), Vec::new());
        for work in WORK {
            let line = |steps| format!("{shape} --size {size} --steps {steps} --work {work}");
            // A short trial sets the length, so that the runs stay long however fast they get.
            let trial = 15_000_000 / (150 + work) / computations;
            let [quick, default] = try_once(bench, &line(trial))?;
            let steps = f64::from(trial) * RUN_SECONDS / f64::midpoint(quick, default);
            let steps = trial.max(steps as u32);

            let line = line(steps);
            let [quick, default] = both_ways(bench, &line);
            let twin = as_model(&line).unwrap_or_else(|| format!("shape-{line}"));
            let mut cases = vec![twins.case(&twin), quick, default];
            let copies = (0..cores()).map(|_| ours(bench, &format!("{line} --quick")));
            cases.push(Case::copies(copies.collect()));
            let timings = bench.measure(5, cases)?;
            let [systemc, quick, default, limit] = &timings[..] else {
                unreachable!("four cases")
            };
            twins::agree(systemc, [quick, default]).map_err(|error| format!("{line}: {error}"))?;
            version = twins::version(systemc);

            if work == 0 {
                let count = f64::from(steps) * f64::from(computations);
                row.push(duration(systemc.median() / count));
            }
            let gains = [quick, default].map(|timing| timing.speed_up(systemc));
            let part = percent(default.speed_up(limit));
            row.extend([ratio(gains[0]), format!("{} ({part})", ratio(gains[1]))]);
            speeds.extend(gains);
            all.extend(timings);
        }
        row.push(spread(&all));
        rows.push(row);
        groups.push((shape.into(), speeds));
    }

    bench.text(format_args!(
        "Multiples of the speed of SystemC {version}. *Work* is the rounds of a shift, an XOR and a \
         multiplication that a process computes in each step. In brackets is the default's speed \
         as a part of the limit."
    ));
    let series = WORK.map(|work| ["quick", "default"].map(|way| format!("work {work}: {way}")));
    let heading = series.iter().flat_map(|[quick, _]| [quick, "default"]);
    let heading = ["shape", "SystemC, a step"].into_iter().chain(heading);
    bench.table(&heading.chain(["spread"]).collect::<Vec<_>>(), rows);
    let chart = Chart {
        title: format!(
            "Speed beside SystemC, on one core (quick) and on {} cores (default)",
            cores()
        ),
        x_label: "shape of model".into(),
        y_label: "multiple of SystemC's speed".into(),
        series: series.concat(),
        // A light and a dark shade for each amount of work.
        colours: &[
            "#BBBBBB", "#666666", "#F0C442", "#D55E00", "#56B4E9", "#0072B2",
        ],
        groups,
    };
    bench.chart("shapes", &chart);
    let legend = SHAPES.map(|(shape, .., about)| format!("*{shape}* is {about}"));
    bench.text(format_args!(
        "The shapes are in `benches/src/shapes`: {}. Each has a twin in `benches/systemc`, built \
         with `g++ -O3`, which gives the same checksum.",
        legend.join("; ")
    ));
    Ok(())
}

/// A pipeline that turns from fine to coarse and back, against the better choice for each phase.
fn phases(bench: &mut Bench) -> Result<()> {
    let (fine_work, coarse_work) = (WORK[0], WORK[2]);
    let line = |steps, work| format!("pipeline --size 12 --steps {steps} --work {work}");
    let items_of_a_phase = |work| {
        let trial = 2_000_000 / (30 + work);
        let [quick, default] = try_once(bench, &line(trial, work))?;
        Result::Ok((f64::from(trial) * PHASE_SECONDS / quick.min(default)).ceil() as u32)
    };
    let (fine, coarse) = (items_of_a_phase(fine_work)?, items_of_a_phase(coarse_work)?);
    let both = line(CYCLES * (fine + coarse), coarse_work);
    let lines = [
        line(CYCLES * fine, fine_work),
        line(CYCLES * coarse, coarse_work),
        format!("{both} --phases {fine} {coarse}"),
    ];
    let cases = lines.each_ref().map(|line| both_ways(bench, line));
    let timings = bench.measure(5, cases.into_iter().flatten())?;
    let [fine, coarse, [quick, default]] = timings.as_chunks().0 else {
        unreachable!("three pairs")
    };
    if quick.runs[0]["results"] != default.runs[0]["results"] {
        return Err(format!("{}: quick and the default differ", lines[2]).into());
    }
    let better = |[quick, default]: &[Timing; 2]| quick.median().min(default.median());
    let best = better(fine) + better(coarse);
    let mut row = vec![
        format!(
            "pipeline, between work {fine_work} and {coarse_work} every {:.0} ms",
            PHASE_SECONDS * 1e3
        ),
        duration(best),
    ];
    row.extend([quick, default].map(|timing| percent(best / timing.median())));
    row.push(spread(&timings));
    let heading = [
        "a model that changes its pace",
        "the better of the two for each phase",
        "quick, of that speed",
        "default",
        "spread",
    ];
    bench.table(&heading, vec![row]);
    Ok(())
}
