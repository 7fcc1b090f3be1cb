//! The kernel beside Accellera SystemC, on the micro-models.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::Section;
use crate::bench::Bench;
use crate::case::{Case, output, percent};
use crate::chart::Chart;
use crate::{Result, repository};

pub const SECTION: Section = Section {
    name: "systemc",
    title: "The kernel beside SystemC",
    measure,
};

struct Row {
    label: &'static str,
    /// What one operation is, and how many the run has.
    operations: (&'static str, u32),
    line: &'static str,
}

const ROWS: [Row; 7] = [
    Row {
        label: "ping-pong",
        operations: ("wake-up", 1_000_000),
        line: "ping-pong --rounds 500000",
    },
    Row {
        label: "pipeline 1",
        operations: ("hop", 9 * 150_000),
        line: "pipeline --stages 8 --items 150000 --depth 1 --flops 0",
    },
    Row {
        label: "pipeline 16",
        operations: ("hop", 9 * 500_000),
        line: "pipeline --stages 8 --items 500000 --depth 16 --flops 0",
    },
    Row {
        label: "timers 1k",
        operations: ("step", 1_000_000),
        line: "timers --processes 1000 --steps 1000",
    },
    Row {
        label: "timers 10k",
        operations: ("step", 500_000),
        line: "timers --processes 10000 --steps 50",
    },
    Row {
        label: "fork-join",
        operations: ("child", 16 * 2000),
        line: "fork-join --width 16 --rounds 2000",
    },
    Row {
        label: "shift-register",
        operations: ("stage and cycle", 100 * 50_000),
        line: "shift-register --stages 100 --cycles 50000",
    },
];

const OURS: [(&str, &str); 3] = [
    ("quick/seq", "--backend quick"),
    ("default", ""),
    ("default, homed", "--homed"),
];

fn measure(bench: &mut Bench) -> Result<()> {
    let twins = build_twins(bench.scratch())?;
    let (mut rows, mut groups, mut version) = (Vec::new(), Vec::new(), String::new());
    for Row {
        label,
        operations: (operation, count),
        line,
    } in ROWS
    {
        let mut twin = Command::new(&twins);
        twin.args(line.split(' '))
            .env("SYSTEMC_DISABLE_COPYRIGHT_MESSAGE", "1");
        let ours = OURS.map(|(_, options)| bench.model(&format!("{line} {options}")));
        let timings = bench.compare(5, [Case::program(twin)].into_iter().chain(ours))?;
        let [systemc, quick, default, homed] = &timings[..] else {
            unreachable!("four cases")
        };
        let (theirs, ours) = (&systemc.runs[0], &quick.runs[0]);
        if ["results", "end_time"]
            .iter()
            .any(|member| theirs[member] != ours[member])
        {
            return Err(format!("SystemC gives {theirs}, and hybridsim {ours}").into());
        }
        theirs["version"]
            .as_str()
            .unwrap_or_default()
            .clone_into(&mut version);

        let mut row = vec![format!("`{line}`"), operation.to_owned()];
        row.push(systemc.time_each(count.into()));
        row.push(quick.time_each(count.into()));
        row.extend([quick, default, homed].map(|timing| timing.gain(systemc)));
        row.push(
            [default, homed]
                .map(|timing| percent(timing.speed_up(quick)))
                .join(", "),
        );
        rows.push(row);
        // This one's bars would dwarf the others.
        if label != "fork-join" {
            groups.push((
                label.into(),
                [quick, default, homed].map(|t| t.speed_up(systemc)).into(),
            ));
        }
    }
    bench.text(format_args!(
        "These models do almost nothing but call the kernel. Each has a twin for SystemC \
         {version} in `benches/systemc`, built with `g++ -O3`, which gives the same checksum and \
         end time. The ratios are speed-ups over SystemC. The default is hybrid/ooo on all cores, \
         and the last column is its speed, without and with `--homed`, as a part of quick/seq's."
    ));
    let names = OURS.map(|(name, _)| name);
    let heading = [
        &["model", "time for a", "SystemC", "quick/seq"],
        &names[..],
        &["of quick/seq"],
    ];
    bench.table(&heading.concat(), rows);
    let chart = Chart {
        title: SECTION.title.into(),
        x_label: "model".into(),
        y_label: "speed-up over SystemC".into(),
        series: names.map(String::from).into(),
        groups,
    };
    bench.chart("systemc", &chart);
    Ok(())
}

fn build_twins(folder: &Path) -> Result<PathBuf> {
    let twins = folder.join("twins");
    let mut compiler = Command::new("g++");
    compiler.args(["-std=c++17", "-O3", "-DNDEBUG", "-ffp-contract=off"]);
    compiler.arg(repository().join("benches/systemc/main.cpp"));
    output(compiler.args(["-lsystemc", "-o"]).arg(&twins))
        .map_err(|error| format!("this needs g++ and libsystemc-dev: {error}"))?;
    Ok(twins)
}
