//! The table of configurations, and running one model in all of them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use sim_core::Scheduler::{OutOfOrder, Sequential, Synchronous};
use sim_core::backend::{Hybrid, Posix, Quick};
use sim_core::{Config, Error, Outcome, Report, Simulation};

/// Each with whether processes may migrate.
fn configurations() -> Vec<(Config, bool)> {
    let on = |scheduler, workers| Config::new().scheduler(scheduler).workers(workers);
    vec![
        (on(Sequential, 1).backend(Quick), false),
        (on(OutOfOrder, 1).backend(Quick), false),
        (on(Sequential, 1).backend(Posix), false),
        (on(Synchronous, 2).backend(Posix), false),
        (on(OutOfOrder, 3).backend(Posix), false),
        (on(Synchronous, 2).backend(Hybrid), false),
        (on(OutOfOrder, 2).backend(Hybrid), false),
        (on(OutOfOrder, 3).fixed_homes(), false),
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
    NEXT.fetch_add(1, Relaxed)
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
    let mut first = None;
    for (config, migrating) in configurations() {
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
