//! The Mandelbrot sweep: the backends beside rayon and plain threads, as in the papers' Table VII.

#[path = "../sweep.rs"]
mod sweep;

use std::time::Instant;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, percent, ratio};
use crate::chart::Chart;
use sweep::{HEIGHT, MOST_SLICES, WAYS, WIDTH};

pub const SECTION: Section = Section {
    name: "mandelbrot",
    title: "Mandelbrot by slice count",
    measure,
};

/// Table VII of the out-of-order paper, from 1 slice to 512: seconds on quick, posix and hybrid.
const PAPER: [[f64; 3]; 10] = [
    [345.15, 352.34, 357.82],
    [345.12, 213.35, 213.27],
    [345.21, 125.80, 121.95],
    [345.11, 71.55, 68.82],
    [345.11, 52.22, 48.38],
    [345.15, 46.30, 40.88],
    [345.30, 46.17, 36.86],
    [345.17, 47.58, 35.74],
    [345.40, 48.37, 34.78],
    [345.37, 50.01, 34.29],
];
const PAPER_CORES: usize = 12;

fn measure(bench: &mut Bench) -> Result<()> {
    let mut picture = vec![0; WIDTH * HEIGHT];
    let loads = loads(&mut picture);
    let (mut rows, mut groups, mut projections) = (Vec::new(), Vec::new(), Vec::new());
    for (index, slices) in sweep::slice_counts().enumerate() {
        let cases = WAYS.map(|(name, render)| {
            let picture = &picture;
            Case::figure(move || {
                let start = Instant::now();
                let rendered = render(slices);
                let seconds = start.elapsed().as_secs_f64();
                let differs = || format!("{name} gives another picture in {slices} slices").into();
                (rendered == *picture)
                    .then_some(seconds)
                    .ok_or_else(differs)
            })
        });
        let timings = bench.measure(5, cases)?;
        let [quick, _, hybrid, homed, _, limit] = &timings[..] else {
            unreachable!("six ways")
        };
        let mut row = vec![slices.to_string(), quick.time()];
        row.extend(timings[1..].iter().map(|timing| timing.gain(quick)));
        let parts = [hybrid, homed].map(|timing| percent(timing.speed_up(limit)));
        row.push(parts.join(", "));
        rows.push(row);
        let gains = timings[1..].iter().map(|timing| timing.speed_up(quick));
        groups.push((slices.to_string(), gains.collect()));
        if let Some([base, posix, hybrid]) = PAPER.get(index) {
            let gains = [project(&loads, slices), base / posix, base / hybrid];
            projections.push([&[slices.to_string()][..], &gains.map(ratio)].concat());
        }
    }

    bench.text(format_args!(
        "One frame of {WIDTH}×{HEIGHT} pixels, with the same pixel function and picture in every \
         cell. The ratios are speed-ups over quick/seq; posix and hybrid run `ooo`, and their times \
         include starting and ending their threads, while rayon keeps its pool. *Plain threads* \
         take one row at a time whatever the slice count, which is the limit. The last column is \
         hybrid's speed, with and without migration, as a part of theirs."
    ));
    let names = WAYS.map(|(name, _)| name);
    bench.table(&[&["slices"][..], &names, &["of the limit"]].concat(), rows);
    let chart = Chart {
        title: SECTION.title.into(),
        x_label: "slices".into(),
        y_label: "speed-up over quick".into(),
        series: names[1..].iter().map(ToString::to_string).collect(),
        groups,
    };
    bench.chart("mandelbrot", &chart);
    bench.text(format_args!(
        "**A projection, not a measurement:** the measured time of each slice, dealt in order to \
         the first free one of {PAPER_CORES} cores, with no cost for scheduling. Beside it are the \
         speed-ups that Table VII of the out-of-order paper measured on {PAPER_CORES} cores, for \
         another picture."
    ));
    let heading = ["slices", "projected", "paper, posix", "paper, hybrid"];
    bench.table(&heading, projections);
    Ok(())
}

/// Renders `picture` on this thread, and gives the seconds of each of the finest slices.
fn loads(picture: &mut [u8]) -> Vec<f64> {
    let view = sweep::frame();
    let load = |(first, pixels): (usize, &mut [u8])| {
        let time = |_| {
            let start = Instant::now();
            view.render(first, pixels);
            start.elapsed().as_secs_f64()
        };
        (0..3).map(time).fold(f64::INFINITY, f64::min)
    };
    sweep::slices(picture, MOST_SLICES).map(load).collect()
}

/// The speed-up if each of `slices` equal runs of `loads` goes to the first free core.
fn project(loads: &[f64], slices: usize) -> f64 {
    let mut busy = [0.0_f64; PAPER_CORES];
    for slice in loads.chunks(loads.len() / slices) {
        busy[0] += slice.iter().sum::<f64>();
        busy.sort_by(f64::total_cmp);
    }
    loads.iter().sum::<f64>() / busy[PAPER_CORES - 1]
}

#[cfg(test)]
mod tests {
    use super::project;

    #[test]
    fn a_projection_is_bound_by_the_slices_the_cores_and_the_largest_load() {
        assert_eq!(project(&[1.0; 24], 2), 2.0);
        assert_eq!(project(&[1.0; 24], 24), 12.0);
        assert_eq!(project(&[1.0, 6.0, 1.0, 1.0], 4), 1.5);
    }
}
