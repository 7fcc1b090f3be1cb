//! Every model in the six configurations of `hybridsim compare`: the papers' Table V.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::ratio;
use crate::chart::Chart;
use crate::machine::plain_threads;

pub const APPLICATIONS: Section = Section {
    name: "applications",
    title: "Picture and audio models in every configuration",
    measure: |bench| measure(bench, APPLICATION_ROWS, &APPLICATIONS),
};

pub const VIDEO: Section = Section {
    name: "video",
    title: "Video models in every configuration",
    measure: |bench| measure(bench, VIDEO_ROWS, &VIDEO),
};

pub const SYNTHETIC: Section = Section {
    name: "synthetic",
    title: "Synthetic models in every configuration",
    measure: |bench| measure(bench, SYNTHETIC_ROWS, &SYNTHETIC),
};

const CONFIGURATIONS: [(&str, &str); 6] = [
    ("quick", "seq"),
    ("posix", "seq"),
    ("posix", "sync"),
    ("posix", "ooo"),
    ("hybrid", "sync"),
    ("hybrid", "ooo"),
];

/// A command line, and the seconds of its counterpart in Table V of the out-of-order paper, which
/// has every configuration but hybrid/sync.
type Row = (&'static str, Option<[f64; 5]>);

const APPLICATION_ROWS: &[Row] = &[
    (
        "mandelbrot --frames 1 --slices 512",
        Some([345.37, 664.94, 52.81, 50.01, 34.29]),
    ),
    ("jpeg", Some([2.01, 3.81, 2.90, 1.10, 1.09])),
    ("jpeg --level arch", Some([2.43, 3.57, 2.85, 1.09, 1.09])),
    ("jpeg --level sched", Some([2.18, 3.65, 2.86, 1.10, 1.09])),
    ("jpeg --level net", Some([2.82, 4.72, 3.88, 1.32, 1.29])),
    ("canny --frames 20", None),
    ("mp3 --frames 3000", None),
    ("gsm --frames 3000", None),
];

const VIDEO_ROWS: &[Row] = &[
    ("dvd --frames 60", Some([17.63, 34.75, 34.60, 15.92, 15.92])),
    (
        "h264-decode --frames 20",
        Some([117.63, 246.85, 247.54, 142.87, 143.15]),
    ),
    (
        "h264-decode --frames 20 --level arch",
        Some([119.37, 249.36, 249.86, 142.20, 145.60]),
    ),
    (
        "h264-decode --frames 20 --level sched",
        Some([118.47, 251.48, 250.21, 141.30, 143.40]),
    ),
    (
        "h264-decode --frames 20 --level net",
        Some([119.29, 247.01, 251.01, 146.09, 147.72]),
    ),
    (
        "h264-encode --frames 4",
        Some([1348.55, 2764.25, 2752.80, 1428.40, 1378.30]),
    ),
];

const SYNTHETIC_ROWS: &[Row] = &[
    ("fmul --multiplications 500000", None),
    ("fibo --number 40", None),
    (
        "fibo-timed --number 40",
        Some([14.72, 21.08, 4.34, 2.19, 1.83]),
    ),
    (
        "pipeline --items 1500 --flops 10000 --delays 3ns,5ns,7ns",
        None,
    ),
    ("coupled --rounds 40", None),
    ("pipeline --items 20000", None),
    ("ping-pong --rounds 10000", None),
    ("timers --processes 100 --steps 200", None),
    ("fork-join --rounds 500", None),
    ("shift-register --cycles 5000", None),
    ("scenario", None),
];

fn measure(bench: &mut Bench, models: &[Row], section: &Section) -> Result<()> {
    let (mut rows, mut groups) = (Vec::new(), Vec::new());
    for &(line, paper) in models {
        let cases = CONFIGURATIONS.map(|(backend, scheduler)| {
            bench.model(&format!(
                "{line} --backend {backend} --scheduler {scheduler}"
            ))
        });
        let timings = bench.compare(3, cases.into_iter().chain([plain_threads()]))?;
        let [quick, others @ .., limit] = &timings[..] else {
            unreachable!("seven cases")
        };
        let mut row = vec![format!("`{line}`"), quick.time()];
        row.extend(others.iter().map(|timing| timing.gain(quick)));
        row.push(ratio(limit.median()));
        rows.push(row);
        if let Some([base, times @ ..]) = paper {
            let [seq, sync, ooo, hybrid] = times.map(|time| format!("*{}*", ratio(base / time)));
            let (label, none) = ("*in the paper*".to_owned(), String::new);
            rows.push(vec![label, none(), seq, sync, ooo, none(), hybrid, none()]);
        }
        let name = line.split(' ').next().unwrap_or(line);
        if groups.iter().all(|(label, _)| label != name) {
            let gains = others.iter().map(|timing| timing.speed_up(quick));
            groups.push((name.to_owned(), gains.collect()));
        }
    }
    bench.text(
        "Speed-ups over quick/seq; every run of a row gives the same digest. The rows from Table V \
         of the out-of-order paper are for its authors' own models on 12 cores, so compare their \
         pattern with ours, and not their size.",
    );
    let names = CONFIGURATIONS.map(|(backend, scheduler)| format!("{backend}/{scheduler}"));
    let heading = [
        &["model"][..],
        &names.each_ref().map(String::as_str),
        &["plain threads"],
    ];
    bench.table(&heading.concat(), rows);
    let chart = Chart {
        title: section.title.into(),
        x_label: "model".into(),
        y_label: "speed-up over quick/seq".into(),
        series: names[1..].into(),
        groups,
    };
    bench.chart(section.name, &chart);
    Ok(())
}
