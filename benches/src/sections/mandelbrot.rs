//! The Mandelbrot sweep: the backends beside rayon and plain threads, as in the papers' Table VII.

#[path = "../sweep.rs"]
mod sweep;

use std::time::Instant;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, ratio, spread};
use crate::chart::Chart;
use crate::sample::duration;
use sweep::{HEIGHT, MOST_SLICES, WAYS, WIDTH};

pub const SECTION: Section = Section {
    name: "mandelbrot",
    title: "Mandelbrot by slice count",
    measure,
};

/// Table VII of the out-of-order paper: slices, and the seconds on its quick and hybrid threads.
const PAPER: [(usize, f64, f64); 7] = [
    (1, 345.15, 357.82),
    (2, 345.12, 213.27),
    (4, 345.21, 121.95),
    (8, 345.11, 68.82),
    (16, 345.11, 48.38),
    (64, 345.30, 36.86),
    (512, 345.37, 34.29),
];
const PAPER_CORES: usize = 12;

fn measure(bench: &mut Bench) -> Result<()> {
    let mut picture = vec![0; WIDTH * HEIGHT];
    let loads = loads(&mut picture);
    let (mut rows, mut groups) = (Vec::new(), Vec::new());
    for slices in sweep::slice_counts() {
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
        let (quick, others) = (&timings[0], &timings[1..]);
        let gains: Vec<_> = others.iter().map(|way| way.speed_up(quick)).collect();
        let paper = PAPER.iter().find(|row| row.0 == slices);
        let paper = paper.map(|(_, quick, hybrid)| ratio(quick / hybrid));
        let mut row = vec![slices.to_string(), duration(quick.median())];
        row.extend(gains.iter().copied().map(ratio));
        row.extend([
            spread(&timings),
            ratio(project(&loads, slices)),
            paper.unwrap_or_default(),
        ]);
        rows.push(row);
        groups.push((slices.to_string(), gains));
    }

    bench.text(format_args!(
        "Speed-ups over quick, on one frame of {WIDTH}×{HEIGHT} pixels. Our times include starting \
         and ending the workers, while rayon keeps its pool. *Plain threads* take one row at a \
         time, whatever the slice count. *Projected* is not measured: it deals the measured time \
         of each slice to the first free one of {PAPER_CORES} cores, with no cost for scheduling. \
         The paper's figures are from its Table VII, for another picture on {PAPER_CORES} cores."
    ));
    let names = WAYS.map(|(name, _)| name);
    let heading = [&["slices"][..], &names, &["spread", "projected", "paper"]];
    bench.table(&heading.concat(), rows);
    let chart = Chart {
        title: SECTION.title.into(),
        x_label: "slices".into(),
        y_label: "speed-up over quick".into(),
        series: names[1..].iter().map(ToString::to_string).collect(),
        colours: &["#D55E00", "#0072B2", "#F0C442", "#999999"],
        groups,
    };
    bench.chart("mandelbrot", &chart);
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
