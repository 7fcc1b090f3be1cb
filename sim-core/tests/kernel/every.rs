//! The table of configurations, and running one model in all of them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use sim_core::Scheduler::{OutOfOrder, Sequential, Synchronous};
use sim_core::backend::{Hybrid, Posix, Quick};
use sim_core::{Config, Error, Outcome, Report, Scheduler, Simulation};

/// A configuration, and whether processes may migrate.
pub type Row = (Config, bool);

fn on(scheduler: Scheduler, workers: usize) -> Config {
    Config::new().scheduler(scheduler).workers(workers)
}

pub fn configurations() -> Vec<Row> {
    [paced(), shuffled()].concat()
}

/// The rows in which shards split and merge by the pace of the model, as they do for users.
pub fn paced() -> Vec<Row> {
    vec![
        (on(Sequential, 1).backend(Quick), false),
        (on(OutOfOrder, 1).backend(Quick), false),
        (on(Sequential, 1).backend(Posix), false),
        (on(Synchronous, 2).backend(Posix), false),
        (on(OutOfOrder, 3).backend(Posix), false),
        (on(Synchronous, 2).backend(Hybrid), false),
        (on(OutOfOrder, 2).backend(Hybrid), false),
        (on(OutOfOrder, 3).fixed_homes(), false),
        (on(Synchronous, 3), true),
        (on(OutOfOrder, 2), true),
    ]
}

fn shuffled() -> Vec<Row> {
    vec![
        (on(OutOfOrder, 2).shuffle(seed()), false),
        (on(OutOfOrder, 5).shuffle(seed()), true),
        (on(OutOfOrder, 16).shuffle(seed()), false),
        (on(Synchronous, 3).fixed_homes().shuffle(seed()), false),
        (on(OutOfOrder, 3).backend(Posix).shuffle(seed()), false),
    ]
}

/// Each use of the table disturbs the workers in another way. A failure shows the seed.
fn seed() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    first_seed() << 16 | NEXT.fetch_add(1, Relaxed)
}

fn first_seed() -> u64 {
    number("KERNEL_FIRST_SEED").unwrap_or(0)
}

/// The seeds of random models: `KERNEL_SEEDS` of them, or else `count`, from `KERNEL_FIRST_SEED` on.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    first_seed()..first_seed() + number("KERNEL_SEEDS").unwrap_or(count)
}

/// The rows for one of many models. A debug build takes the first and a third of the others, by turns.
pub fn rows_for(seed: u64) -> Vec<Row> {
    let is_taken = |row: u64| !cfg!(debug_assertions) || row == 0 || row % 3 == seed % 3;
    let rows = (0..).zip(configurations());
    Vec::from_iter(rows.filter_map(|(number, row)| is_taken(number).then_some(row)))
}

pub fn number(variable: &str) -> Option<u64> {
    let text = std::env::var(variable).ok()?;
    Some(text.parse().expect("the variable holds a number"))
}

/// Runs the calling test again, alone in a new program, where `body` is called with `argument`.
/// That is for what a whole program shares: its memory, its standard error and its life.
pub fn alone(argument: usize, body: impl FnOnce(usize)) -> std::process::Output {
    if let Some(argument) = number("KERNEL_ALONE") {
        body(argument as usize);
        std::process::exit(0);
    }
    let test = std::thread::current();
    let mut command = std::process::Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "--nocapture", test.name().unwrap()]);
    command.env("KERNEL_ALONE", argument.to_string());
    watched("a new program".into(), || command.output().unwrap())
}

/// Ends the whole program if `test` hangs.
pub fn watched<R>(what: String, test: impl FnOnce() -> R) -> R {
    let (_alive, done) = mpsc::channel::<()>();
    let thread = std::thread::current();
    std::thread::spawn(move || {
        if done.recv_timeout(Duration::from_secs(120)) == Err(RecvTimeoutError::Timeout) {
            use std::io::Write;
            let _ = writeln!(std::io::stderr(), "{:?} hangs in {what}", thread.name());
            std::process::abort();
        }
    });
    test()
}

/// Gives `test` an empty simulation in each configuration. Its results must be equal.
pub fn agreed<R: PartialEq + std::fmt::Debug>(test: impl Fn(Simulation) -> R) -> R {
    agreed_in(configurations(), test)
}

/// As [`agreed`], in some rows.
pub fn agreed_in<R: PartialEq + std::fmt::Debug>(
    rows: impl IntoIterator<Item = Row>,
    test: impl Fn(Simulation) -> R,
) -> R {
    let mut first = None;
    for (config, migrating) in rows {
        let what = format!("{config:?}, migrating: {migrating}");
        let mut sim = Simulation::with_config(config);
        if migrating {
            // SAFETY: no process of these tests uses a thread-local.
            #[allow(unsafe_code)]
            unsafe {
                sim.allow_migration();
            }
        }
        let result = watched(what.clone(), || test(sim));
        match &first {
            None => first = Some(result),
            Some(first) => assert_same(first, &result, &what),
        }
    }
    first.expect("there are configurations")
}

/// The log of a run, then how and when it ended.
pub fn story(result: &Result<Report, Error>) -> Vec<String> {
    let report = result.as_ref().unwrap_or_else(Error::report);
    let mut lines: Vec<_> = report.log.iter().map(ToString::to_string).collect();
    lines.push(format!("{:?} {}", report.outcome, report.end_time));
    lines
}

/// The story of a model, which is the same in each configuration.
pub fn told(build: impl Fn(&mut Simulation)) -> Vec<String> {
    agreed(|mut sim| {
        build(&mut sim);
        story(&sim.run())
    })
}

/// The error of a model, which is the same in each configuration.
pub fn refused(build: impl Fn(&mut Simulation)) -> (sim_core::ErrorKind, Outcome, String) {
    agreed(|mut sim| {
        build(&mut sim);
        let error = sim.run().expect_err("the run fails");
        (error.kind(), error.report().outcome, error.to_string())
    })
}

/// Shows only the lines around the first difference.
#[track_caller]
pub fn assert_same<R: PartialEq + std::fmt::Debug>(expected: &R, found: &R, what: &str) {
    if expected != found {
        let (expected, found) = (format!("{expected:#?}"), format!("{found:#?}"));
        let same = expected
            .lines()
            .zip(found.lines())
            .take_while(|(a, b)| a == b)
            .count();
        let near = |text: &str| {
            Vec::from_iter(text.lines().skip(same.saturating_sub(5)).take(12)).join("\n")
        };
        panic!(
            "{what} differs. Expected:\n{}\nFound:\n{}",
            near(&expected),
            near(&found)
        );
    }
}
