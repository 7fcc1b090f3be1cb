//! The H.264 decoder on x264's default stream, beside FFmpeg.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::Section;
use crate::Result;
use crate::bench::Bench;
use crate::case::{Case, Timing, output, ratio, spread};
use crate::machine::cores;

pub const SECTION: Section = Section {
    name: "video",
    title: "H.264 beside FFmpeg",
    measure,
};

const FRAMES: usize = 40;
const REPEATS: usize = 5;

fn measure(bench: &mut Bench) -> Result<()> {
    let [clip, stream] = ["clip.y4m", "clip.264"].map(|name| bench.scratch().join(name));
    let draw = format!("run h264-encode --frames {FRAMES} --qp 16 --refs 1 --reconstruction");
    output(bench.hybridsim(&draw).arg(&clip))?;
    output(ffmpeg(&clip, &[]).args(["-c:v", "libx264"]).arg(&stream))?;
    fs::write(&stream, fs::read(&stream)?.repeat(REPEATS))?;

    let line = format!("h264-decode --input {}", stream.display());
    let one_core = format!("{line} --backend quick");
    let cases = [
        Case::figure(|| ffmpeg_seconds(&stream)),
        bench.model(&one_core),
        bench.model(&line),
        bench.copies(&one_core, cores()),
    ];
    let timings = bench.compare(5, cases)?;
    let [theirs, quick, default, limit] = &timings[..] else {
        unreachable!("four cases")
    };
    bench.text(format_args!(
        "`h264-decode` plays {} frames of the built-in clip at 1280×720, as x264 codes them by \
         default: High profile, CABAC, B pyramids and one slice a picture. FFmpeg uses the \
         processor's widest vector instructions and discards its pictures. The model uses only \
         those that every processor of its kind has, and hashes its pictures.",
        FRAMES * REPEATS
    ));
    let rate = |timing: &Timing| {
        format!(
            "{:.0} frames/s",
            (FRAMES * REPEATS) as f64 / timing.median()
        )
    };
    let row = vec![
        rate(theirs),
        rate(quick),
        ratio(quick.speed_up(theirs)),
        ratio(default.speed_up(quick)),
        ratio(limit.speed_up(quick)),
        spread(&timings),
    ];
    let heading = [
        "`ffmpeg -threads 1`",
        "quick",
        "quick over FFmpeg",
        "default over quick",
        "limit",
        "spread",
    ];
    bench.table(&heading, vec![row]);
    Ok(())
}

fn ffmpeg(input: &Path, options: &[&str]) -> Command {
    let mut command = Command::new("ffmpeg");
    command.arg("-nostdin").args(options).arg("-i").arg(input);
    command
}

/// The time that FFmpeg itself reports, which leaves out its start.
fn ffmpeg_seconds(stream: &Path) -> Result<f64> {
    let mut command = ffmpeg(stream, &["-benchmark", "-threads", "1"]);
    let log = String::from_utf8(command.args(["-f", "null", "-"]).output()?.stderr)?;
    let seconds = log
        .split_once("rtime=")
        .and_then(|(_, rest)| rest.split_once('s'));
    Ok(seconds
        .ok_or_else(|| format!("FFmpeg gave no time:\n{log}"))?
        .0
        .parse()?)
}
