//! The sections of the report, in the order of the page.

mod audio;
mod configurations;
mod diagnosis;
mod h264;
mod hosts;
mod images;
#[cfg(feature = "mandelbrot")]
mod mandelbrot;
#[cfg(feature = "nexosim")]
mod nexosim;
mod parallel;
mod prediction;
#[cfg(feature = "runtime")]
mod runtime;
mod systemc;
mod timers;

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
    #[cfg(feature = "mandelbrot")]
    mandelbrot::SECTION,
    configurations::APPLICATIONS,
    configurations::VIDEO,
    configurations::SYNTHETIC,
    // The kernel.
    systemc::SECTION,
    #[cfg(feature = "nexosim")]
    nexosim::SECTION,
    timers::SECTION,
    // Parallel simulation and prediction.
    parallel::SECTION,
    prediction::SECTION,
    // Applications.
    images::JPEG,
    images::CANNY,
    h264::SECTION,
    audio::SECTION,
    // Diagnosis.
    diagnosis::SECTION,
    // Several hosts.
    hosts::SECTION,
    // The runtime.
    #[cfg(feature = "runtime")]
    runtime::SECTION,
];
