//! One thing to time, and its timings.

use std::process::Command;

use serde_json::Value;

use crate::Result;
use crate::sample::{Sample, duration};

/// Something that gives a figure each time it is tried, and perhaps a JSON object with it.
pub struct Case<'a>(Box<dyn FnMut() -> Result<(f64, Value)> + 'a>);

impl<'a> Case<'a> {
    /// A figure that `trial` works out itself: seconds, or anything else.
    pub fn figure(mut trial: impl FnMut() -> Result<f64> + 'a) -> Self {
        Self(Box::new(move || Ok((trial()?, Value::Null))))
    }

    /// A program that prints one JSON object, whose `wall_seconds` is the figure.
    pub fn program(mut command: Command) -> Self {
        Self(Box::new(move || run_program(&mut command)))
    }

    /// Tries the case once more.
    pub fn add_to(&mut self, timing: &mut Timing) -> Result<()> {
        let (figure, json) = self.0()?;
        timing.sample.push(figure);
        timing.runs.push(json);
        Ok(())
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

    /// The median time and its spread: `1.23 s ±2%`.
    pub fn time(&self) -> String {
        self.time_each(1.0)
    }

    /// The same for one of `count` operations.
    pub fn time_each(&self, count: f64) -> String {
        format!(
            "{} ±{:.0}%",
            duration(self.median() / count),
            self.sample.spread()
        )
    }

    /// How many times as fast as `base` this is.
    pub fn speed_up(&self, base: &Self) -> f64 {
        base.median() / self.median()
    }

    /// The speed-up over `base`, with this case's spread: `1.93× ±2%`.
    pub fn gain(&self, base: &Self) -> String {
        format!(
            "{} ±{:.0}%",
            ratio(self.speed_up(base)),
            self.sample.spread()
        )
    }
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

/// The `wall_seconds` of the JSON object that a program prints, and the object.
pub fn run_program(command: &mut Command) -> Result<(f64, Value)> {
    let json: Value = serde_json::from_str(&output(command)?)?;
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
