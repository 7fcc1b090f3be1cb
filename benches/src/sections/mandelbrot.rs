//! The Mandelbrot sweep.

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::ratio;
use crate::chart::Chart;
use crate::machine::plain_threads;

pub const SECTION: Section = Section {
    name: "mandelbrot",
    title: "Mandelbrot by slice count",
    measure,
};

const BACKENDS: [&str; 3] = ["quick", "posix", "hybrid"];

fn measure(bench: &mut Bench) -> Result<()> {
    let (mut rows, mut groups) = (Vec::new(), Vec::new());
    for slices in [1, 16, 256] {
        let line = format!("mandelbrot --frames 1 --slices {slices} --backend");
        let models = BACKENDS.map(|backend| bench.model(&format!("{line} {backend}")));
        let timings = bench.compare(5, models.into_iter().chain([plain_threads()]))?;
        let [quick, posix, hybrid, limit] = &timings[..] else {
            unreachable!("four cases")
        };
        let gains = vec![
            posix.speed_up(quick),
            hybrid.speed_up(quick),
            limit.median(),
        ];
        let ratios = gains.iter().copied().map(ratio);
        rows.push(
            [slices.to_string(), quick.time()]
                .into_iter()
                .chain(ratios)
                .collect(),
        );
        groups.push((slices.to_string(), gains));
    }
    let series = ["posix", "hybrid", "plain threads"];
    bench.table(&[&["slices", "quick"], &series[..]].concat(), rows);
    let chart = Chart {
        title: SECTION.title.into(),
        x_label: "slices".into(),
        y_label: "speed-up over quick".into(),
        series: series.map(String::from).into(),
        groups,
    };
    bench.chart("mandelbrot", &chart);
    Ok(())
}
