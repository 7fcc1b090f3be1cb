//! What a section measures with and writes to.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::case::{Case, Timing};
use crate::chart::Chart;
use crate::sample::Sample;
use crate::sections::Section;
use crate::table::table;
use crate::{Result, machine};

/// The folder of the charts, beside the page.
pub const CHARTS: &str = "charts";

/// A row whose spread is printed as 15% or more is measured for longer.
const STEADY: f64 = 14.5;
/// The most trials that make up one timing.
const MOST_PASSES: usize = 5;

pub struct Bench {
    hybridsim: PathBuf,
    scratch: TempDir,
    /// Overrides each section's own choice.
    repeats: Option<usize>,
    /// The fewest and the most repeats used so far.
    used: (usize, usize),
    blocks: Vec<String>,
    charts: Vec<(String, String)>,
}

impl Bench {
    pub fn new(hybridsim: PathBuf, repeats: Option<usize>) -> Result<Self> {
        let (scratch, used) = (TempDir::new()?, (usize::MAX, 0));
        Ok(Self {
            hybridsim,
            scratch,
            repeats,
            used,
            blocks: Vec::new(),
            charts: Vec::new(),
        })
    }

    /// The program with the arguments in `line`, which are split at white space.
    pub fn hybridsim(&self, line: &str) -> Command {
        let mut command = Command::new(&self.hybridsim);
        command.args(line.split_whitespace());
        command
    }

    /// The same for the program that runs a shape.
    pub fn shapes(&self, line: &str) -> Command {
        let mut command = Command::new(self.hybridsim.with_file_name("shapes"));
        command.args(line.split_whitespace());
        command
    }

    /// `hybridsim run LINE --json`.
    pub fn model(&self, line: &str) -> Case<'static> {
        Case::program(self.hybridsim(&format!("run {line} --json")))
    }

    /// The limit for `line` on so many cores: a copy of it on each, with nothing shared.
    pub fn copies(&self, line: &str, cores: usize) -> Case<'static> {
        let copy = |_| self.hybridsim(&format!("run {line} --json"));
        Case::copies((0..cores).map(copy).collect())
    }

    /// A folder that is removed when the section ends.
    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    /// Tries each case `repeats` times. The cases take turns, and each round starts with another,
    /// so that a slow spell of the machine is not charged to one of them. While five or more timings
    /// are not steady, all rounds are made again, and each timing is the median of its trials.
    pub fn measure<'a>(
        &mut self,
        repeats: usize,
        cases: impl IntoIterator<Item = Case<'a>>,
    ) -> Result<Vec<Timing>> {
        let repeats = self.repeats.unwrap_or(repeats);
        self.used = (self.used.0.min(repeats), self.used.1.max(repeats));
        let mut cases: Vec<Case> = cases.into_iter().collect();
        let mut timings: Vec<Timing> = cases.iter().map(|_| Timing::default()).collect();
        let mut trials = vec![vec![Sample::default(); cases.len()]; repeats];
        for _ in 0..MOST_PASSES {
            for (round, trials) in trials.iter_mut().enumerate() {
                for step in 0..cases.len() {
                    let index = (round + step) % cases.len();
                    let (figure, json) = cases[index].trial()?;
                    trials[index].push(figure);
                    timings[index].runs.push(json);
                }
            }
            for (index, timing) in timings.iter_mut().enumerate() {
                timing.sample = Sample::default();
                for round in &trials {
                    timing.sample.push(round[index].median());
                }
            }
            if repeats < 5 || timings.iter().all(|it| it.sample.spread() < STEADY) {
                break;
            }
        }
        Ok(timings)
    }

    /// As [`measure`](Self::measure), and fails unless all runs that give a digest give the same.
    pub fn compare<'a>(
        &mut self,
        repeats: usize,
        cases: impl IntoIterator<Item = Case<'a>>,
    ) -> Result<Vec<Timing>> {
        let timings = self.measure(repeats, cases)?;
        let runs = timings.iter().flat_map(|timing| &timing.runs);
        let mut runs = runs.filter(|run| !run["digest"].is_null());
        let first = runs.next().ok_or("no case gives a digest")?;
        match runs.find(|run| run["digest"] != first["digest"]) {
            Some(other) => Err(format!("the results differ:\n{first}\n{other}").into()),
            None => Ok(timings),
        }
    }

    /// Adds a paragraph.
    pub fn text(&mut self, text: impl Display) {
        self.blocks.push(text.to_string());
    }

    /// Adds a table. Each row is as long as the heading.
    pub fn table(&mut self, heading: &[&str], mut rows: Vec<Vec<String>>) {
        rows.insert(0, heading.iter().map(ToString::to_string).collect());
        self.blocks.push(table(&rows));
    }

    /// Adds a chart, whose file is called `name`.svg.
    pub fn chart(&mut self, name: &str, chart: &Chart) {
        let file = format!("{CHARTS}/{name}.svg");
        self.text(format_args!("![{}]({file})", chart.title));
        self.charts.push((file, chart.svg()));
    }

    /// The section's Markdown, and the path and content of each chart.
    pub fn finish(mut self, section: &Section) -> (String, Vec<(String, String)>) {
        let runs = match self.used {
            (_, 0 | 1) => "Single runs".to_owned(),
            (fewest, most) if fewest == most => format!("Medians of {most} timings"),
            (fewest, most) => format!("Medians of {fewest} to {most} timings"),
        };
        self.text(format_args!(
            "*Section `{}`. {runs} on {}.*",
            section.name,
            machine::describe()
        ));
        (
            format!("## {}\n\n{}", section.title, self.blocks.join("\n\n")),
            self.charts,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The median and the spread of a case that gives these figures, which it must use up.
    fn measured(figures: &[f64]) -> (f64, f64) {
        let mut figures = figures.iter();
        let case = Case::figure(|| Ok(*figures.next().ok_or("too many trials")?));
        let mut bench = Bench::new(PathBuf::new(), None).unwrap();
        let sample = bench.measure(5, [case]).unwrap().remove(0).sample;
        assert_eq!(figures.next(), None);
        (sample.median(), sample.spread())
    }

    #[test]
    fn a_steady_case_gets_no_further_round() {
        assert_eq!(measured(&[9.0, 10.0, 11.0, 10.0, 10.0]), (10.0, 10.0));
    }

    #[test]
    fn an_unsteady_case_is_tried_again_until_a_slow_spell_no_longer_counts() {
        let (spell, quiet) = ([9.0, 30.0, 11.0, 10.0, 10.0], [9.0, 10.0, 11.0, 10.0, 10.0]);
        assert_eq!(measured(&[spell, quiet, quiet].concat()), (10.0, 10.0));
    }

    #[test]
    fn a_case_that_keeps_scattering_shows_it() {
        let figures = [10.0, 20.0, 10.0, 20.0, 10.0].repeat(MOST_PASSES);
        assert_eq!(measured(&figures), (10.0, 50.0));
    }
}
