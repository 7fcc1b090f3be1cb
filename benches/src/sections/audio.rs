//! The MP3 decoder and the GSM vocoder, whose segments take microseconds.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::ratio;
use crate::machine::plain_threads;

pub const SECTION: Section = Section {
    name: "audio",
    title: "MP3 decoder and GSM vocoder",
    measure,
};

/// The first is the base of the others.
const CONFIGURATIONS: [(&str, &str); 5] = [
    ("quick/seq", "--backend quick"),
    ("posix/sync", "--backend posix --scheduler sync"),
    ("posix/ooo", "--backend posix"),
    ("hybrid/sync", "--scheduler sync"),
    ("hybrid/ooo", ""),
];

/// Each model, and what the papers found for theirs.
const MODELS: [(&str, &str); 3] = [
    ("mp3 --frames 2372", "below 1×"),
    ("mp3 --frames 10000", ""),
    ("gsm --frames 5000", "not timed"),
];

fn measure(bench: &mut Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (model, papers) in MODELS {
        let cases = CONFIGURATIONS.map(|(_, options)| bench.model(&format!("{model} {options}")));
        let timings = bench.compare(5, cases.into_iter().chain([plain_threads()]))?;
        let [base, others @ .., threads] = &timings[..] else {
            unreachable!("there is a timing for each case")
        };
        let mut row = vec![format!("`{model}`"), base.time()];
        row.extend(others.iter().map(|other| ratio(other.speed_up(base))));
        row.extend([ratio(threads.median()), papers.to_owned()]);
        rows.push(row);
    }
    bench.text(
        "Speed-up over quick/seq, on each model's built-in input. The papers' MP3 stream also has \
         2372 frames of joint stereo at 44.1 kHz; on 24 cores, their synchronous and out-of-order \
         simulators were both slower than their sequential one. They used their GSM vocoder for \
         race diagnosis only.",
    );
    let names = CONFIGURATIONS.map(|(name, _)| name);
    bench.table(
        &[&["model"], &names[..], &["plain threads", "papers"]].concat(),
        rows,
    );
    Ok(())
}
