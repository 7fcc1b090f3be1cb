//! Verdicts for `.ci/checks/images.sh`. Each prints its figures, and exits with 1 if they are bad.

use std::collections::HashSet;
use std::error::Error;
use std::process::{Command, ExitCode};
use std::{env, fs};

use image::Luma;
use imageproc::edges::canny;
use imageproc::region_labelling::{Connectivity, connected_components};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<ExitCode> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let good = match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["jpeg", original, ours, theirs] => jpeg(original, ours, theirs)?,
        ["canny", grey, ours, low, high] => edges(grey, ours, low.parse()?, high.parse()?)?,
        _ => return Err("usage: jpeg ORIGINAL OURS THEIRS | canny GREY OURS LOW HIGH".into()),
    };
    Ok(ExitCode::from(u8::from(!good)))
}

/// Whether our file is within 0.5 dB and 5% in size of cjpeg's.
fn jpeg(original: &str, ours: &str, theirs: &str) -> Result<bool> {
    let (our_psnr, their_psnr) = (psnr(original, ours)?, psnr(original, theirs)?);
    let size = fs::metadata(ours)?.len() as f64 / fs::metadata(theirs)?.len() as f64;
    println!("{our_psnr:.2} dB beside {their_psnr:.2} dB, {size:.3} of the size");
    Ok(our_psnr >= their_psnr - 0.5 && (size - 1.0).abs() <= 0.05)
}

/// The PSNR of a file as djpeg decodes it. A warning from djpeg is an error.
fn psnr(original: &str, jpeg: &str) -> Result<f64> {
    let djpeg = Command::new("djpeg").args(["-strict", jpeg]).output()?;
    if !djpeg.status.success() {
        return Err(format!("djpeg: {}", String::from_utf8_lossy(&djpeg.stderr)).into());
    }
    let (original, decoded) = (
        image::open(original)?,
        image::load_from_memory(&djpeg.stdout)?,
    );
    let shape = |image: &image::DynamicImage| (image.width(), image.height(), image.color());
    if shape(&original) != shape(&decoded) {
        return Err(format!(
            "{jpeg} is {:?}, not {:?}",
            shape(&decoded),
            shape(&original)
        )
        .into());
    }
    let pairs = original.as_bytes().iter().zip(decoded.as_bytes());
    let squares: u64 = pairs.map(|(a, b)| u64::from(a.abs_diff(*b)).pow(2)).sum();
    Ok(10.0 * (255.0 * 255.0 * original.as_bytes().len() as f64 / squares as f64).log10())
}

/// Whether our edges are exactly imageproc's, once those are traced in every direction.
///
/// imageproc follows a weak edge to six of a pixel's eight neighbours. With equal thresholds it
/// has nothing to follow, so two such calls give its weak and its strong pixels.
fn edges(grey: &str, ours: &str, low: f32, high: f32) -> Result<bool> {
    let (grey, ours) = (
        image::open(grey)?.into_luma8(),
        image::open(ours)?.into_luma8(),
    );
    let groups = connected_components(&canny(&grey, low, low), Connectivity::Eight, Luma([0]));
    let strong = canny(&grey, high, high);
    let seeds = groups
        .iter()
        .zip(strong.iter())
        .filter(|(_, pixel)| **pixel > 0);
    let kept: HashSet<_> = seeds.map(|(group, _)| group).collect();
    let traced = groups
        .iter()
        .map(|group| if kept.contains(group) { 255 } else { 0 });
    let differing = traced.zip(ours.iter()).filter(|(a, b)| a != *b).count();

    let plain = canny(&grey, low, high);
    let missed = plain.iter().zip(ours.iter()).filter(|(a, b)| a > b).count();
    let [found, plain] =
        [&ours, &plain].map(|edges| edges.iter().filter(|&&pixel| pixel > 0).count());
    println!("{found} edge pixels beside {plain}; {missed} missed, {differing} differ when traced");
    Ok(ours.dimensions() == grey.dimensions() && found > 0 && missed == 0 && differing == 0)
}
