//! The options that give way to a model's own option of the same name.
//!
//! Any other clash of names is an error. These names are common in models, and must stay theirs.

use std::any::Any;
use std::fs;
use std::io::Write;
use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::{Error, Run};
use crate::time::Unit;
use crate::{Config, Simulation, Time};

// No field of a model's struct can have one of these as its identifier.
const SEED: &str = "harness.seed";
const STACK_SIZE: &str = "harness.stack-size";
const UNPINNED: &str = "harness.unpinned";
const WAITING: &str = "harness.waiting";
const TIME_UNIT: &str = "harness.time-unit";
const PACE: &str = "harness.pace";
const RECORD: &str = "harness.record-arrivals";
const REPLAY: &str = "harness.replay-arrivals";

#[derive(Clone, Default)]
pub(super) struct Settings {
    pub(super) pace: Option<f64>,
    record: Option<PathBuf>,
    replay: Option<PathBuf>,
    pub(super) seed: Option<u64>,
    stack_size: Option<usize>,
    is_unpinned: bool,
    pub(super) lists_waiting: bool,
    pub(super) time_unit: Option<TimeUnit>,
}

/// How the log shows a time.
#[derive(Clone, Copy)]
pub(super) enum TimeUnit {
    /// In the unit that suits each time.
    Auto,
    Fixed(Unit),
}

impl TimeUnit {
    pub(super) fn for_time(self, time: Time) -> Unit {
        match self {
            Self::Auto => Unit::suiting(time),
            Self::Fixed(unit) => unit,
        }
    }
}

impl Settings {
    /// Adds the options whose names `command` has left free.
    pub(super) fn offer(mut command: Command, shows_log: bool) -> Command {
        let option = |id, long, value| Arg::new(id).long(long).value_name(value);
        let seed = option(SEED, "seed", "N")
            .value_parser(value_parser!(u64))
            .help("Seed of the processes' random streams [default: the model's, or 0]");
        let stack_size = option(STACK_SIZE, "stack-size", "BYTES")
            .value_parser(stack_size)
            .help("Stack of each process, such as 8M [default: the model's, or 256K]");
        let time_unit = option(TIME_UNIT, "time-unit", "UNIT")
            .value_parser(time_unit)
            .help("Show the log's times in s, ms, us, ns, ps, fs or auto [default: in ticks]");
        let unpinned = (Arg::new(UNPINNED).long("unpinned"))
            .action(ArgAction::SetTrue)
            .help("Let the workers run on any allowed core");
        let waiting = (Arg::new(WAITING).long("waiting"))
            .action(ArgAction::SetTrue)
            .help("Report where each process waits at the end, and since when");
        let pace = option(PACE, "pace", "RATIO")
            .value_parser(pace)
            .help("Keep to the wall clock, at so many simulated seconds a second, such as 1.0");
        let record = option(RECORD, "record-arrivals", "FILE")
            .value_parser(value_parser!(PathBuf))
            .help("Write the stamps at which items arrive from other threads");
        let replay = option(REPLAY, "replay-arrivals", "FILE")
            .value_parser(value_parser!(PathBuf))
            .help("Let items from other threads arrive at those stamps again");
        for ours in [seed, stack_size, unpinned, replay].into_iter().chain(
            [time_unit, waiting, pace, record]
                .into_iter()
                .filter(|_| shows_log),
        ) {
            let is_taken = command.get_arguments().any(|theirs| {
                let aliases = theirs.get_all_aliases().into_iter().flatten();
                let mut names = aliases.chain(theirs.get_long());
                names.any(|name| Some(name) == ours.get_long())
            });
            if !is_taken {
                command = command.arg(ours.help_heading("Simulation").display_order(usize::MAX));
            }
        }
        command
    }

    /// What stands after the model's name wins over what stands before it.
    pub(super) fn read(before: &ArgMatches, after: &ArgMatches) -> Self {
        fn value<T: Any + Clone + Send + Sync>(places: [&ArgMatches; 2], id: &str) -> Option<T> {
            let mut places = places.into_iter();
            places.find_map(|matches| matches.try_get_one(id).ok()?.cloned())
        }
        let is_set = |id| {
            [after, before]
                .iter()
                .any(|&place| value([place; 2], id) == Some(true))
        };
        Self {
            pace: value([after, before], PACE),
            record: value([after, before], RECORD),
            replay: value([after, before], REPLAY),
            seed: value([after, before], SEED),
            stack_size: value([after, before], STACK_SIZE),
            is_unpinned: is_set(UNPINNED),
            lists_waiting: is_set(WAITING),
            time_unit: value([after, before], TIME_UNIT),
        }
    }

    pub(super) fn apply(&self, mut config: Config) -> Config {
        if let Some(seed) = self.seed {
            config = config.seed(seed);
        }
        if let Some(bytes) = self.stack_size {
            config = config.stack_size(bytes);
        }
        if self.is_unpinned {
            config = config.unpinned();
        }
        config
    }

    /// Sets up the wall clock and the arrivals, before the model makes its inlets.
    pub(super) fn connect(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        self.pace.into_iter().for_each(|pace| sim.set_pace(pace));
        if let Some(path) = &self.replay {
            let bytes = fs::read(path).map_err(|error| Error::file(path, error))?;
            sim.replay_arrivals(&String::from_utf8_lossy(&bytes));
        }
        if let Some(path) = &self.record {
            let mut file = run.diagnostic_file(path)?;
            sim.record_arrivals();
            run.on_end(move |results| {
                Ok(file.write_all(results.simulation().take_arrivals().as_bytes())?)
            });
        }
        Ok(())
    }
}

fn pace(text: &str) -> Result<f64, &'static str> {
    (text.trim().parse().ok())
        .filter(|pace: &f64| *pace > 0.0 && pace.is_finite())
        .ok_or("expected a number above 0, such as 1.0 or 1e-6")
}

fn stack_size(text: &str) -> Result<usize, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let (count, unit) = text.split_at(digits);
    let unit = match unit.trim_start() {
        "" | "B" => Some(1),
        "K" | "KB" | "KIB" => Some(1 << 10),
        "M" | "MB" | "MIB" => Some(1 << 20),
        "G" | "GB" | "GIB" => Some(1 << 30),
        _ => None,
    };
    unit.and_then(|unit| count.parse::<usize>().ok()?.checked_mul(unit))
        .filter(|bytes| (16 << 10..=1 << 30).contains(bytes))
        .ok_or("expected a whole size from 16K to 1G, such as 512K or 8M")
}

fn time_unit(text: &str) -> Result<TimeUnit, &'static str> {
    match text {
        "auto" => Ok(TimeUnit::Auto),
        name => Unit::named(name)
            .map(TimeUnit::Fixed)
            .ok_or("expected s, ms, us, ns, ps, fs or auto"),
    }
}
