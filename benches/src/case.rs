//! One thing to time, and its timings.

use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::Result;
use crate::sample::{Sample, duration};

/// A program is run again until a trial has lasted this long, because short runs scatter.
const LEAST_TRIAL: Duration = Duration::from_millis(150);

/// Something that gives a figure each time it is tried, and perhaps a JSON object with it.
pub struct Case<'a>(Box<dyn FnMut() -> Result<(f64, Value)> + 'a>);

impl<'a> Case<'a> {
    /// A figure that `trial` works out itself: seconds, or anything else.
    pub fn figure(mut trial: impl FnMut() -> Result<f64> + 'a) -> Self {
        Self(Box::new(move || Ok((trial()?, Value::Null))))
    }

    /// A program that prints one JSON object, whose `wall_seconds` is the figure.
    pub fn program(mut command: Command) -> Self {
        Self(Box::new(move || mean_run(&mut command)))
    }

    /// The time for one program's work, at the combined speed of all these run at once.
    pub fn copies(mut commands: Vec<Command>) -> Self {
        Self::figure(move || {
            let run = |command| mean_run(command).map_err(|error| error.to_string());
            thread::scope(|scope| {
                let start = |command| scope.spawn(move || run(command));
                let copies: Vec<_> = commands.iter_mut().map(start).collect();
                let mut speed = 0.0;
                for copy in copies {
                    speed += 1.0 / copy.join().expect("a copy only waits for its program")?.0;
                }
                Ok(1.0 / speed)
            })
        })
    }

    /// Tries the case once more.
    pub fn trial(&mut self) -> Result<(f64, Value)> {
        self.0()
    }
}

/// The mean time of as many runs as fill a trial, and what the last of them printed.
fn mean_run(command: &mut Command) -> Result<(f64, Value)> {
    let (start, mut total, mut count) = (Instant::now(), 0.0, 0.0);
    loop {
        let (seconds, json) = run_program(command)?;
        (total, count) = (total + seconds, count + 1.0);
        if start.elapsed() >= LEAST_TRIAL {
            return Ok((total / count, json));
        }
    }
}

/// The repeated figures of one case.
#[derive(Default)]
pub struct Timing {
    pub sample: Sample,
    /// What each run printed, if the case is a program.
    pub runs: Vec<Value>,
}

impl Timing {
    pub fn median(&self) -> f64 {
        self.sample.median()
    }

    /// How many times as fast as `base` this is.
    pub fn speed_up(&self, base: &Self) -> f64 {
        base.median() / self.median()
    }
}

/// The start of a row: its name, the time of the first case, and the speed-ups of the others.
pub fn speed_ups(name: &str, timings: &[Timing]) -> Vec<String> {
    let (base, others) = (&timings[0], &timings[1..]);
    let mut row = vec![format!("`{name}`"), duration(base.median())];
    row.extend(others.iter().map(|timing| ratio(timing.speed_up(base))));
    row
}

/// The widest spread among the timings of a row: `±4%`.
pub fn spread<'a>(timings: impl IntoIterator<Item = &'a Timing>) -> String {
    let spreads = timings.into_iter().map(|timing| timing.sample.spread());
    format!("±{:.0}%", spreads.fold(0.0, f64::max))
}

/// A ratio as the report writes it: `1.93×`.
pub fn ratio(value: f64) -> String {
    let decimals = [99.95, 9.995, 0.0995]
        .iter()
        .filter(|&&step| value < step)
        .count();
    format!("{value:.decimals$}×")
}

/// A part of a whole: `97%`.
pub fn percent(part: f64) -> String {
    format!("{:.0}%", 100.0 * part)
}

/// The `wall_seconds` of the JSON object that a program prints as its last line, and the object.
pub fn run_program(command: &mut Command) -> Result<(f64, Value)> {
    let json: Value = serde_json::from_str(output(command)?.lines().last().unwrap_or_default())?;
    let seconds = json["wall_seconds"].as_f64();
    Ok((
        seconds.ok_or_else(|| format!("{command:?} gave no wall_seconds"))?,
        json,
    ))
}

/// The standard output of a program that must succeed.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command
        .output()
        .map_err(|error| format!("cannot start {command:?}: {error}"))?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} ended with {}:\n{message}", output.status).into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
