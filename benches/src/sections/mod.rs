//! The sections of the report, in the order of the page.

mod applications;
mod diagnosis;
mod hosts;
#[cfg(feature = "mandelbrot")]
mod mandelbrot;
#[cfg(feature = "nexosim")]
mod nexosim;
mod prediction;
#[cfg(feature = "runtime")]
mod runtime;
mod shapes;
mod shards;
mod specc;
mod systemc;
mod video;

use crate::Result;
use crate::bench::Bench;

pub struct Section {
    /// Its name on the command line and in the page's markers.
    pub name: &'static str,
    pub title: &'static str,
    pub measure: fn(&mut Bench) -> Result<()>,
}

pub const SECTIONS: &[Section] = &[
    shapes::SECTION,
    #[cfg(feature = "mandelbrot")]
    mandelbrot::SECTION,
    applications::SECTION,
    video::SECTION,
    specc::SECTION,
    prediction::SECTION,
    diagnosis::SECTION,
    systemc::SECTION,
    #[cfg(feature = "nexosim")]
    nexosim::SECTION,
    #[cfg(feature = "runtime")]
    runtime::SECTION,
    shards::SECTION,
    hosts::SECTION,
];
