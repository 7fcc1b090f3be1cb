//! The block diagram of the edge detector.
//!
//! ```text
//!             ┌─ smooth ─┐
//!             │ ┌ band0 ┐│
//! stimulus ───┼─┤  ...  ├┼──> derivative ──> suppress ──> hysteresis ──> monitor
//!             │ └ bandN ┘│
//!             └──────────┘
//! ```

use sim_core::harness::Digest;
use sim_core::{Context, Output, Receiver, Sender, Simulation, Time, behavior, ns, ps};

use super::filters::{self, Gaussian, Thresholds};
use super::media::{Screen, Source};
use crate::picture::Picture;

/// The frames that a FIFO holds.
const DEPTH: usize = 2;
// What a pixel takes in each stage.
const SMOOTH: Time = ns(40);
const DERIVATIVE: Time = ns(12);
const SUPPRESS: Time = ns(20);
const HYSTERESIS: Time = ns(16);

/// What the monitor keeps of a frame.
pub struct Shown {
    pub digest: u64,
    pub edge_pixels: usize,
}

/// Adds a detector to `sim` that smooths each picture in `slices` bands.
pub fn build(
    sim: &mut Simulation,
    source: Source,
    gaussian: Gaussian,
    slices: usize,
    thresholds: Thresholds,
    screen: Option<Screen>,
) -> Output<Shown> {
    let pixels = (source.format.width * source.format.height) as u64;
    let pictures = sim.fifo("pictures", DEPTH);
    let smoothed = sim.fifo("smoothed", DEPTH);
    let gradients = sim.fifo("gradients", DEPTH);
    let peaks = sim.fifo("peaks", DEPTH);
    let edges = sim.fifo("edges", DEPTH);
    let shown = sim.output("shown");

    let derive = |picture: Picture| filters::differentiate(&picture);
    let suppress = move |gradients| filters::suppress(&gradients, thresholds);
    sim.start("stimulus", stimulus::behavior(source, pictures.0));
    sim.start(
        "smooth",
        smooth::behavior(pictures.1, smoothed.0, gaussian, slices),
    );
    sim.start(
        "derivative",
        stage::behavior(smoothed.1, gradients.0, DERIVATIVE * pixels, derive),
    );
    sim.start(
        "suppress",
        stage::behavior(gradients.1, peaks.0, SUPPRESS * pixels, suppress),
    );
    sim.start(
        "hysteresis",
        stage::behavior(peaks.1, edges.0, HYSTERESIS * pixels, filters::trace),
    );
    sim.start("monitor", monitor::behavior(edges.1, screen, shown));
    shown
}

#[behavior]
fn stimulus(cx: &mut Context, source: Source, mut output: Sender<Picture>) {
    let period = ps(source.format.period());
    for (number, picture) in source.pictures.enumerate() {
        if number > 0 {
            cx.wait_for(period);
        }
        match picture {
            Ok(picture) => output.send(cx, picture),
            Err(error) => cx.fail(error),
        }
    }
    output.close(cx);
}

#[behavior]
fn smooth(
    cx: &mut Context,
    mut input: Receiver<Picture>,
    mut output: Sender<Picture>,
    gaussian: Gaussian,
    slices: usize,
) {
    while let Some(picture) = input.receive(cx) {
        let rows = picture.height.div_ceil(slices);
        let mut samples = vec![0; picture.samples.len()];
        cx.par(|par| {
            for (number, part) in samples.chunks_mut(rows * picture.width).enumerate() {
                par.start(
                    &format!("band{number}"),
                    band::behavior(&gaussian, &picture, number * rows, part),
                );
            }
        });
        output.send(cx, Picture { samples, ..picture });
    }
    output.close(cx);
}

#[behavior]
fn band(cx: &mut Context, gaussian: &Gaussian, picture: &Picture, top: usize, part: &mut [u8]) {
    gaussian.smooth(picture, top, part);
    cx.wait_for(SMOOTH * part.len() as u64);
}

/// Applies one of the sequential filters.
#[behavior]
fn stage<A: Send + 'static, B: Send + 'static, F: Fn(A) -> B>(
    cx: &mut Context,
    mut input: Receiver<A>,
    mut output: Sender<B>,
    delay: Time,
    filter: F,
) {
    while let Some(frame) = input.receive(cx) {
        let filtered = filter(frame);
        cx.wait_for(delay);
        output.send(cx, filtered);
    }
    output.close(cx);
}

#[behavior]
fn monitor(
    cx: &mut Context,
    mut input: Receiver<Picture>,
    mut screen: Option<Screen>,
    shown: Output<Shown>,
) {
    while let Some(edges) = input.receive(cx) {
        if let Some(screen) = &mut screen {
            cx.settle();
            if let Err(error) = screen.show(&edges) {
                cx.fail(error);
            }
        }
        let mut digest = Digest::new();
        digest.update(&edges.samples);
        shown.push(
            cx,
            Shown {
                digest: digest.value(),
                edge_pixels: filters::count_edges(&edges),
            },
        );
    }
}
