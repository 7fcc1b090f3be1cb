//! Single operations of the kernel beside Accellera SystemC, and the memory of many processes.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{ratio, run_program, spread};
use crate::sample::duration;
use crate::twins::{self, Twins};

pub const SECTION: Section = Section {
    name: "systemc",
    title: "Single operations beside SystemC",
    measure,
};

/// A command line, what one of its operations is, and how many it has.
#[rustfmt::skip]
const ROWS: [(&str, &str, u32); 5] = [
    ("ping-pong --rounds 2500000", "wake-up", 2 * 2_500_000),
    ("pipeline --stages 8 --items 300000 --depth 1 --flops 0", "hop", 9 * 300_000),
    ("fork-join --width 16 --rounds 1000", "child", 16 * 1000),
    ("timers --processes 1000 --steps 1000 --in-order", "delay", 1_000_000),
    ("timers --processes 10000 --steps 30 --in-order", "delay", 300_000),
];
const CROWD: &str = "timers --processes 1000000 --steps 1 --in-order";

fn measure(bench: &mut Bench) -> Result<()> {
    let twins = Twins::build(bench)?;
    let mut rows = Vec::new();
    for (line, operation, count) in ROWS {
        let cases = [
            // SystemC has no other order.
            twins.case(line.trim_end_matches(" --in-order")),
            bench.model(&format!("{line} --backend quick")),
            bench.model(line),
        ];
        let timings = bench.compare(5, cases)?;
        let [systemc, quick, default] = &timings[..] else {
            unreachable!("three cases")
        };
        twins::agree(systemc, [quick, default])?;
        let each = duration(systemc.median() / f64::from(count));
        let mut row = vec![format!("`{line}`"), format!("{each} a {operation}")];
        row.extend([quick, default].map(|timing| ratio(timing.speed_up(systemc))));
        row.push(spread(&timings));
        rows.push(row);
    }
    let (seconds, crowd) = run_program(&mut bench.hybridsim(&format!("run {CROWD} --json")))?;
    let bytes = crowd["peak_memory_bytes"].as_f64();
    let bytes = bytes.ok_or("this system does not tell a program's peak memory")?;

    bench.text(format_args!(
        "Multiples of SystemC's speed, in models that only call the kernel. With `--in-order` no \
         timer runs ahead, so all are alive at once. A million of them, each with one delay, take \
         {:.2} GB and {} by default, in a single run.",
        bytes / 1e9,
        duration(seconds)
    ));
    bench.table(&["model", "SystemC", "quick", "default", "spread"], rows);
    Ok(())
}
