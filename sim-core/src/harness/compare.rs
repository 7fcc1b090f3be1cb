//! The `compare` verb: one model in several configurations, timed side by side.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, value_parser};
use serde::Serialize;

use super::chart::Chart;
use super::cli::Invocation;
use super::execute::{FAILURE, Plan};
use super::options::{Configuration, SharedOptions};
use super::output::Pending;
use super::record::{Record, count, json};
use super::sample::{Sample, duration};
use super::sweep::{self, Point};
use super::table::table;
use super::{Error, Progress, terminal};

#[derive(Args)]
#[command(next_help_heading = "Compare options")]
pub(super) struct CompareOptions {
    /// What to run. Speed-ups are over the first
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "quick/seq,posix/seq,posix/sync,posix/ooo,hybrid/sync,hybrid/ooo"
    )]
    configs: Vec<Configuration>,

    /// Runs of each configuration
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u16).range(1..))]
    repeats: u16,

    /// Draw the speed-ups as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,

    #[command(flatten)]
    shared: SharedOptions,
}

/// The runs of one point of the sweep.
struct Row {
    point: Point,
    /// One for each configuration.
    times: Vec<Sample>,
    records: Vec<Record>,
    /// The files of the latest run.
    outputs: Vec<Pending>,
}

impl Row {
    /// The names or the values of the swept options.
    fn label(&self, part: fn(&(String, String)) -> &str) -> String {
        self.point
            .swept
            .iter()
            .map(part)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The swept options as they would be typed, each after a space.
    fn options(&self) -> String {
        self.point
            .swept
            .iter()
            .map(|(name, value)| format!(" --{name} {value}"))
            .collect()
    }

    fn speed_ups(&self) -> Vec<f64> {
        self.times
            .iter()
            .map(|times| self.times[0].median() / times.median())
            .collect()
    }

    fn difference(&self) -> Option<String> {
        self.records
            .iter()
            .find_map(|record| self.records[0].difference(record))
    }
}

pub(super) fn main(invocation: &Invocation) -> Result<ExitCode, Error> {
    let options: CompareOptions = invocation.options()?;
    let name = invocation.entry.name;
    let times = vec![Sample::default(); options.configs.len()];
    let mut rows: Vec<Row> = sweep::expand(invocation.entry, invocation.matches)?
        .into_iter()
        .map(|point| Row {
            point,
            times: times.clone(),
            records: Vec::new(),
            outputs: Vec::new(),
        })
        .collect();
    let chart_file = options.chart.as_deref().map(Pending::create).transpose()?;

    let failure = measure(invocation, &options, &mut rows)?;
    let records = rows.iter().flat_map(|row| &row.records);
    let warnings: BTreeSet<_> = records.flat_map(|record| &record.warnings).collect();
    warnings.into_iter().for_each(terminal::warn);
    if let Some((status, error)) = failure {
        terminal::note(format_args!("error: {error}"));
        if options.shared.json {
            // The failure is the news, whether or not anybody still reads.
            let _ = terminal::print(all_runs(&rows));
        }
        return Ok(status.into());
    }

    let workers = rows[0]
        .records
        .iter()
        .map(|record| record.workers)
        .max()
        .unwrap_or(1);
    let title = format!("{name} on {}", count(workers as u64, "worker"));
    let differences: Vec<String> = rows
        .iter()
        .filter_map(|row| Some(format!("{name}{}: {}", row.options(), row.difference()?)))
        .collect();
    if differences.is_empty() {
        let mut files = rows
            .last_mut()
            .map(|row| std::mem::take(&mut row.outputs))
            .unwrap_or_default();
        if let Some(file) = chart_file {
            file.writer()
                .write_all(chart(&title, &options.configs, &rows).svg().as_bytes())?;
            files.push(file);
        }
        Pending::commit_all(files)?;
    }
    let printed = terminal::print(match &rows[..] {
        _ if options.shared.json => all_runs(&rows),
        [row] => configuration_table(&options.configs, row),
        _ => sweep_table(&options.configs, &rows),
    });
    for difference in &differences {
        terminal::note(format_args!("error: the results differ: {difference}"));
    }
    if !differences.is_empty() {
        return Ok(FAILURE.into());
    }
    printed?;
    if !options.shared.json {
        let (runs, base) = (count(options.repeats.into(), "run"), options.configs[0]);
        terminal::note(format_args!(
            "{title}: medians of {runs}, and speed-ups over {base}. All results agree."
        ));
    }
    Ok(ExitCode::SUCCESS)
}

/// Fills the rows, or stops at the first failed run and gives its status and error.
///
/// Repeats are the outer loop, and each starts at another configuration, so that a slow spell of
/// the machine is not charged to one cell.
fn measure(
    invocation: &Invocation,
    options: &CompareOptions,
    rows: &mut [Row],
) -> Result<Option<(u8, String)>, Error> {
    let (name, columns, repeats) = (
        invocation.entry.name,
        options.configs.len(),
        usize::from(options.repeats),
    );
    let progress = Progress::start(name);
    progress.set_total((repeats * rows.len() * columns) as u64);
    for repeat in 0..repeats {
        let last = rows.len() - 1;
        for (index, row) in rows.iter_mut().enumerate() {
            for column in (0..columns).map(|step| (step + repeat) % columns) {
                let configuration = options.configs[column];
                let plan = Plan {
                    invocation,
                    model: &*row.point.model,
                    configuration,
                    options: &options.shared,
                    extensions: &[],
                    show_log: false,
                    is_compared: true,
                };
                let mut ended = plan.execute(Progress::hidden())?;
                let swept = row
                    .point
                    .swept
                    .iter()
                    .map(|(name, value)| (name.clone(), value.clone()));
                ended.record.more.insert("sweep".into(), swept.collect());
                row.times[column].push(ended.record.wall_seconds);
                let error = ended.record.error.clone().unwrap_or_default();
                row.records.push(ended.record);
                if ended.status != 0 {
                    return Ok(Some((
                        ended.status,
                        format!("{name}{} on {configuration}: {error}", row.options()),
                    )));
                }
                if index == last {
                    row.outputs = ended.outputs;
                }
                progress.advance(1);
            }
        }
    }
    Ok(None)
}

fn all_runs(rows: &[Row]) -> String {
    #[derive(Serialize)]
    struct Runs<'a> {
        runs: Vec<&'a Record>,
    }
    json(&Runs {
        runs: rows.iter().flat_map(|row| &row.records).collect(),
    })
}

fn configuration_table(configs: &[Configuration], row: &Row) -> String {
    let mut lines = vec![
        ["configuration", "median", "spread", "speed-up", "digest"]
            .map(String::from)
            .to_vec(),
    ];
    // The first repeat runs the configurations in the order given.
    for (((config, times), speed_up), record) in configs
        .iter()
        .zip(&row.times)
        .zip(row.speed_ups())
        .zip(&row.records)
    {
        lines.push(vec![
            config.to_string(),
            duration(times.median()),
            format!("±{:.0}%", times.spread()),
            format!("{speed_up:.2}×"),
            record.digest.clone(),
        ]);
    }
    table(&lines)
}

fn sweep_table(configs: &[Configuration], rows: &[Row]) -> String {
    let mut heading = vec![rows[0].label(|(name, _)| name)];
    heading.extend(configs.iter().map(ToString::to_string));
    heading.push("digest of all".into());
    let mut lines = vec![heading];
    for row in rows {
        let mut line = vec![
            row.label(|(_, value)| value),
            duration(row.times[0].median()),
        ];
        let cells = row.times.iter().zip(row.speed_ups()).skip(1);
        line.extend(
            cells.map(|(times, speed_up)| format!("{} {speed_up:.2}×", duration(times.median()))),
        );
        line.push(
            row.difference()
                .map_or_else(|| row.records[0].digest.clone(), |_| "they differ".into()),
        );
        lines.push(line);
    }
    table(&lines)
}

fn chart(title: &str, configs: &[Configuration], rows: &[Row]) -> Chart {
    Chart {
        title: title.to_owned(),
        x_label: rows[0].label(|(name, _)| name),
        y_label: format!("speed-up over {}", configs[0]),
        series: configs.iter().map(ToString::to_string).collect(),
        // The palette of Okabe and Ito, which colour-blind readers can tell apart, after a grey.
        colours: &[
            "#999999", "#F0C442", "#E69F00", "#D55E00", "#56B4E9", "#0072B2", "#009E73", "#CC79A7",
        ],
        groups: rows
            .iter()
            .map(|row| (row.label(|(_, value)| value), row.speed_ups()))
            .collect(),
    }
}
