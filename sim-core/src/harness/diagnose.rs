//! The options of `run` that show what a model did.

use std::fs;
use std::panic::Location;
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value, json};

use super::options::Extension;
use super::record::count;
use super::{Error, Request, Results, Run};
use crate::diagnosis::{Profile, Race};
use crate::shard::ending::list;
use crate::{Blocked, Simulation, Stamp};

/// The most races that the text shows.
const MOST_SHOWN: usize = 50;

#[derive(Args)]
#[command(next_help_heading = "Diagnosis")]
pub(super) struct DiagnosisOptions {
    /// Report races on shared variables, and fail if there are any
    #[arg(long)]
    races: bool,

    /// Write the waveforms of signals, variables and FIFO fill levels
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,

    /// Write which worker ran which process when, for Perfetto
    #[arg(long, value_name = "FILE")]
    timeline: Option<PathBuf>,

    /// Report the work of each process, and the speed-up that the model allows
    #[arg(long)]
    profile: bool,
}

impl Extension for DiagnosisOptions {
    fn amend(&self, request: &mut Request) {
        (request.finds_races, request.is_profiled) = (self.races, self.profile);
    }

    fn before_build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        if let Some(path) = &self.vcd {
            match run.diagnostic_file(path)? {
                file if run.is_program => run.waveform = Some(file),
                file => sim.write_vcd(file),
            }
        }
        if let Some(path) = &self.timeline {
            sim.write_timeline(run.diagnostic_file(path)?);
            run.on_end(|results| {
                if results.simulation().is_timeline_cut() {
                    results
                        .note("warning: the timeline is full, and shows only the start of the run");
                }
                Ok(())
            });
        }
        if self.profile {
            sim.record_profile();
            run.on_end(report_profile);
        }
        if self.races && !run.is_program {
            sim.detect_races();
            run.on_end(report_races);
        }
        Ok(())
    }
}

/// Lists the processes that wait, those with no end in sight and the longest waiters first.
pub(super) fn report_waiting(results: &mut Results<'_>) {
    let mut waiting = results.simulation().waiting();
    waiting.sort_by_key(|process| (process.until.is_some(), process.since));
    let heading = match waiting.len() {
        0 => "no process waits".to_owned(),
        1 => "1 process waits:".to_owned(),
        many => format!("{many} processes wait:"),
    };
    results.note(list(heading, &waiting));
    let describe = |process: &Blocked| {
        let since = Some(process.since).filter(|&since| process.until != Some(since));
        json!({
            "process": &*process.path,
            "waits_for": process.waits_for,
            "since": since.map(stamp_json),
            "until": process.until.map(stamp_json),
            "location": process.location,
        })
    };
    results.top_field("waiting", Value::from_iter(waiting.iter().map(describe)));
}

fn report_races(results: &mut Results<'_>) -> Result<(), Error> {
    let races = results.simulation().races();
    let tick = results.simulation().resolution();
    let describe = |(index, race): (usize, &Race)| {
        let text =
            (index < MOST_SHOWN).then(|| race.render(&source_line, race.first.in_units(tick)));
        (text.unwrap_or_default(), race_json(race))
    };
    show_races(
        results,
        &Vec::from_iter(races.iter().enumerate().map(describe)),
    );
    Ok(())
}

/// Reports races, each of which is given as text and as JSON.
pub(super) fn show_races(results: &mut Results<'_>, races: &[(String, Value)]) {
    results.top_field(
        "races",
        Value::from_iter(races.iter().map(|(_, json)| json.clone())),
    );
    for (text, _) in races.iter().take(MOST_SHOWN) {
        results.note(format_args!("{text}\n"));
    }
    let found = count(races.len() as u64, "race");
    results.note(match races.len() {
        0 => "no races found".to_owned(),
        1..=MOST_SHOWN => format!("{found} found"),
        _ => format!("{found} found; --json lists all"),
    });
    if !races.is_empty() {
        results.fail();
    }
}

/// Cargo names a source file from the workspace's root, which may be above us.
fn source_line(place: &Location<'_>) -> Option<String> {
    let here = std::env::current_dir().ok()?;
    let file = here
        .ancestors()
        .map(|folder| folder.join(place.file()))
        .find(|file| file.is_file())?;
    let text = fs::read_to_string(file).ok()?;
    let line = text.lines().nth((place.line() as usize).checked_sub(1)?)?;
    Some(line.replace(char::is_control, " "))
}

fn stamp_json(stamp: Stamp) -> Value {
    json!({"time": stamp.time(), "delta": stamp.delta()})
}

fn place_json(place: &Location<'_>) -> Value {
    json!({"file": place.file(), "line": place.line(), "column": place.column()})
}

fn race_json(race: &Race) -> Value {
    let accesses = race.accesses.each_ref().map(|access| {
        json!({
            "process": &*access.process,
            "kind": if access.writes { "write" } else { "read" },
            "location": place_json(access.location),
        })
    });
    json!({
        "variable": race.variable,
        "type": race.type_name,
        "declared": place_json(race.declared),
        "element": race.element,
        "accesses": accesses,
        "first": stamp_json(race.first),
        "count": race.count,
    })
}

fn report_profile(results: &mut Results<'_>) -> Result<(), Error> {
    let profile = results.simulation().profile();
    results.top_field("profile", profile_json(&profile));
    let tick = results.simulation().resolution();
    let text = std::fmt::from_fn(|f| profile.write(f, &|stamp| stamp.in_units(tick).to_string()));
    results.note(format_args!("{text}\n"));
    Ok(())
}

fn profile_json(profile: &Profile) -> Value {
    let processes = profile.processes.iter().map(|process| {
        json!({
            "path": &*process.path,
            "work_seconds": process.work.as_secs_f64(),
            "critical_seconds": process.critical.as_secs_f64(),
        })
    });
    let legs = profile.legs.iter().map(|leg| {
        json!({
            "process": &*leg.process,
            "from": stamp_json(leg.from),
            "to": stamp_json(leg.to),
            "work_seconds": leg.work.as_secs_f64(),
        })
    });
    let projections = profile.projections.iter().map(|column| {
        json!({"cores": column.cores, "sync": column.sync, "ooo": column.ooo, "predicted": column.predicted})
    });
    let obstacles = profile.obstacles.iter().map(|obstacle| {
        json!({
            "object": obstacle.object,
            "waits_for": obstacle.waits_for,
            "waiting_seconds": obstacle.waiting.as_secs_f64(),
            "limit_without": obstacle.limit_without,
        })
    });
    json!({
        "work_seconds": profile.work.as_secs_f64(),
        "analysed_seconds": profile.analysed.as_secs_f64(),
        "critical_path_seconds": profile.critical_path.as_secs_f64(),
        "limit": profile.limit(),
        "processes": Value::from_iter(processes),
        "legs": Value::from_iter(legs),
        "projections": Value::from_iter(projections),
        "obstacles": Value::from_iter(obstacles),
    })
}
