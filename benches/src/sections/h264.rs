//! The H.264 models.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, output, ratio};
use crate::machine::plain_threads;

pub const SECTION: Section = Section {
    name: "h264",
    title: "H.264 decoder and encoder",
    measure,
};

fn measure(bench: &mut Bench) -> Result<()> {
    let stream = bench.scratch().join("clip.264");
    output(
        bench
            .hybridsim("run h264-encode --frames 20 --output")
            .arg(&stream),
    )?;
    std::fs::write(&stream, std::fs::read(&stream)?.repeat(6))?;
    let mut rows = Vec::new();
    for line in [
        "h264-decode --level spec",
        "h264-decode --level arch",
        "h264-decode --level sched",
        "h264-decode --level net",
        "h264-encode --frames 8",
    ] {
        let cases =
            ["--backend quick", "--scheduler sync", "--scheduler ooo"].map(|configuration| {
                let mut command = bench.hybridsim(&format!("run {line} {configuration} --json"));
                if line.starts_with("h264-decode") {
                    command.arg("--input").arg(&stream);
                }
                Case::program(command)
            });
        let timings = bench.compare(7, cases.into_iter().chain([plain_threads()]))?;
        let [quick, sync, ooo, limit] = &timings[..] else {
            unreachable!("four cases")
        };
        let (line, limit) = (format!("`{line}`"), ratio(limit.median()));
        rows.push(vec![
            line,
            quick.time(),
            sync.gain(quick),
            ooo.gain(quick),
            limit,
        ]);
    }
    bench.text(
        "The built-in clip at 1280×720, with four slices and three references. The decoder plays \
         120 frames. On two cores, the papers' decoder gained 1.43× at `spec`.",
    );
    bench.table(
        &[
            "model",
            "quick/seq",
            "hybrid/sync",
            "hybrid/ooo",
            "plain threads",
        ],
        rows,
    );
    Ok(())
}
