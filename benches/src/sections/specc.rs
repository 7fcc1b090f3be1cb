//! SpecC designs: on one core and on all, beside SystemC and beside plain C, and the time to compile.

use std::fmt::Write;
use std::process::Command;
use std::time::Instant;

use super::Section;
use crate::bench::Bench;
use crate::case::{Case, output, percent, speed_ups, spread};
use crate::machine::cores;
use crate::sample::duration;
use crate::twins::Twins;
use crate::{Result, repository};

pub const SECTION: Section = Section {
    name: "specc",
    title: "SpecC",
    measure,
};

const DESIGNS: [&str; 4] = ["mandelbrot", "fibonacci", "pipeline", "dvd"];

/// A design in `benches/specc` with its options, and the command line of its twin.
#[rustfmt::skip]
const TWINS: [(&str, &str); 3] = [
    ("ping_pong.sc -D ROUNDS=2500000", "ping-pong --rounds 2500000"),
    ("queues.sc -D ITEMS=300000 -D DEPTH=1", "pipeline --stages 8 --items 300000 --depth 1 --flops 0"),
    ("queues.sc -D ITEMS=1000000 -D DEPTH=16", "pipeline --stages 8 --items 1000000 --depth 16 --flops 0"),
];

fn run(bench: &Bench, folder: &str, line: &str) -> Command {
    let mut command = bench.hybridsim(&format!("run specc {line}"));
    command.current_dir(repository().join(folder));
    command
}

fn measure(bench: &mut Bench) -> Result<()> {
    parallel(bench)?;
    beside_systemc(bench)?;
    let (speed, compiling) = (beside_c(bench)?, compile_time(bench)?);
    bench.text(format_args!(
        "The C in a behavior (`benches/specc/plain.sc`) runs at {} of its speed under `cc -O2`. A design \
         of 5,000 lines takes {} from the command to its end when its machine code is in the cache, \
         which includes the preprocessor and all our own stages.",
        percent(speed),
        duration(compiling)
    ));
    Ok(())
}

fn parallel(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for name in DESIGNS {
        let command = |options| {
            run(
                bench,
                "models/specc",
                &format!("{name}.sc --json {options}"),
            )
        };
        let [quick, sync, ooo] = ["--backend quick", "--scheduler sync", ""]
            .map(|options| Case::program(command(options)));
        let copies = Case::copies((0..cores()).map(|_| command("--backend quick")).collect());
        let timings = bench.compare(5, [quick, sync, ooo, copies])?;
        let mut row = speed_ups(&format!("{name}.sc"), &timings);
        row.extend([percent(timings[2].speed_up(&timings[3])), spread(&timings)]);
        rows.push(row);
    }
    bench.text("The designs in `models/specc`, as speed-ups over quick/seq. The limit is that of plain threads: a sequential copy on each core.");
    bench.table(
        &[
            "design",
            "quick",
            "sync",
            "default",
            "limit",
            "of the limit",
            "spread",
        ],
        rows,
    );
    Ok(())
}

fn beside_systemc(bench: &mut Bench) -> Result<()> {
    let (twins, mut rows) = (Twins::build(bench)?, Vec::new());
    for (line, twin) in TWINS {
        let ours = ["--backend quick", ""].map(|options| {
            Case::program(run(
                bench,
                "benches/specc",
                &format!("{line} --json {options}"),
            ))
        });
        let timings = bench.compare(5, [twins.case(twin)].into_iter().chain(ours))?;
        let (checksum, printed) = (
            &timings[0].runs[0]["results"]["checksum"],
            output(&mut run(bench, "benches/specc", line))?,
        );
        if Some(printed.trim().parse()?) != checksum.as_u64() {
            return Err(format!("SystemC gives {checksum}, and {line} gives {printed}").into());
        }
        let mut row = speed_ups(line, &timings);
        row.push(spread(&timings));
        rows.push(row);
    }
    bench.text("The designs in `benches/specc` that only communicate, as multiples of the speed of their SystemC twins.");
    bench.table(&["design", "SystemC", "quick", "default", "spread"], rows);
    Ok(())
}

fn beside_c(bench: &mut Bench) -> Result<f64> {
    let (source, program) = (
        repository().join("benches/specc/plain.sc"),
        bench.scratch().join("plain"),
    );
    output(
        Command::new("cc")
            .args(["-O2", "-x", "c"])
            .arg(source)
            .arg("-o")
            .arg(&program),
    )?;
    let timings = bench.compare(
        5,
        [
            Command::new(program),
            run(bench, "benches/specc", "plain.sc"),
        ]
        .map(Case::program),
    )?;
    Ok(timings[1].speed_up(&timings[0]))
}

fn compile_time(bench: &mut Bench) -> Result<f64> {
    const STAGES: usize = 250;
    let mut text = String::from(
        "#include <stdio.h>\n#include <stdlib.h>\n#include <math.h>\nimport \"c_queue\";\n",
    );
    for n in 0..STAGES {
        writeln!(
            text,
            "behavior Stage{n}(i_receiver input, i_sender output) {{\nint cells[64];\nvoid main(void) {{\ninput.receive(cells, sizeof cells);"
        )?;
        (0..12).try_for_each(|k| {
            writeln!(
                text,
                "for (int i = 1; i < 64; i++) cells[i] += cells[i - 1] * {k} + (cells[i] >> {k});"
            )
        })?;
        writeln!(
            text,
            "waitfor {n};\noutput.send(cells, sizeof cells); }} }};\nc_queue q{n}(256);"
        )?;
    }
    (1..STAGES).try_for_each(|n| writeln!(text, "Stage{n} s{n}(q{}, q{n});", n - 1))?;
    let children = String::from_iter((1..STAGES).map(|n| format!("s{n}; ")));
    writeln!(
        text,
        "int main(void) {{ int cells[64] = {{1}}; q0.send(cells, sizeof cells); par {{ {children} }} }}"
    )?;
    std::fs::write(bench.scratch().join("large.sc"), text)?;
    let mut command = bench.hybridsim("run specc large.sc --backend quick");
    output(command.current_dir(bench.scratch()))?;
    let whole = Case::figure(|| {
        let start = Instant::now();
        output(&mut command).map(|_| start.elapsed().as_secs_f64())
    });
    Ok(bench.measure(5, [whole])?[0].median())
}
