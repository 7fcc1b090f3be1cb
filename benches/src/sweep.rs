//! One Mandelbrot frame, rendered in each of the ways that the sweep compares.

#[path = "../../models/src/mandelbrot/renderer.rs"]
mod renderer;
#[path = "../../models/src/mandelbrot/view.rs"]
mod view;

use std::sync::Mutex;
use std::thread;

use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, ParallelIterator};
use sim_core::backend::{Posix, Quick};
use sim_core::{Config, Simulation};

use view::View;
pub use view::slices;

pub const WIDTH: usize = 640;
pub const HEIGHT: usize = 480;
pub const MOST_SLICES: usize = 4096;

pub fn slice_counts() -> impl Iterator<Item = usize> {
    [1, 2, 4, 8, 16, 64, 512, MOST_SLICES].into_iter()
}

/// Renders the frame in so many slices.
pub type Render = fn(usize) -> Vec<u8>;

/// The sequential base comes first, and the limit last.
pub const WAYS: [(&str, Render); 5] = [
    ("quick", |slices| {
        simulate(Config::new().backend(Quick), slices)
    }),
    ("posix", |slices| {
        simulate(Config::new().backend(Posix), slices)
    }),
    ("default", |slices| simulate(Config::new(), slices)),
    ("rayon", rayon),
    ("plain threads", |_| plain_threads()),
];

pub fn frame() -> View {
    View::new(WIDTH, HEIGHT, 0)
}

fn simulate(config: Config, slices: usize) -> Vec<u8> {
    let mut sim = Simulation::with_config(config);
    let screen = sim.output("screen");
    sim.spawn("renderer", move |cx| {
        let picture = renderer::render(cx, frame(), slices, &|_| {});
        screen.push(cx, picture);
    });
    sim.run().expect("the renderer finishes");
    sim.take_output(screen).concat()
}

/// On the global pool, whose threads outlive a frame, with each slice free to be stolen.
fn rayon(count: usize) -> Vec<u8> {
    let (view, mut picture) = (frame(), vec![0; WIDTH * HEIGHT]);
    let slices: Vec<_> = slices(&mut picture, count).collect();
    slices
        .into_par_iter()
        .with_max_len(1)
        .for_each(|(first, pixels)| view.render(first, pixels));
    picture
}

/// One thread for each core, each taking the next row until none is left.
fn plain_threads() -> Vec<u8> {
    let (view, mut picture) = (frame(), vec![0; WIDTH * HEIGHT]);
    let rows = Mutex::new(picture.chunks_mut(WIDTH).enumerate());
    let next = || rows.lock().expect("taking a row cannot panic").next();
    let work = || {
        while let Some((row, pixels)) = next() {
            view.render(row * WIDTH, pixels);
        }
    };
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
        work();
    });
    picture
}
