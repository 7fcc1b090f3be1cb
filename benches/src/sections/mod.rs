//! The sections of the report, in the order of the page.

mod mandelbrot;

use crate::Result;
use crate::bench::Bench;

pub struct Section {
    /// Its name on the command line and in the page's markers.
    pub name: &'static str,
    pub title: &'static str,
    pub measure: fn(&mut Bench) -> Result<()>,
}

pub const SECTIONS: &[Section] = &[
    // The main job.
    mandelbrot::SECTION,
    // The kernel.
    // Parallel simulation and prediction.
    // Applications.
    // Diagnosis.
    // Several hosts.
    // The runtime.
];
