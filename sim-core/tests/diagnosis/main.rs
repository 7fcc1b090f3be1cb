//! Races, waveforms, timelines and profiles, in every configuration.

mod profile;
mod races;
mod random_races;
mod timeline;
mod vcd;

use std::fmt::Debug;
use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{panic, thread};

use sim_core::backend::{Hybrid, Posix, Quick};
use sim_core::{Config, Scheduler, Simulation};

const WATCHDOG: Duration = Duration::from_secs(120);

fn configurations() -> [Config; 6] {
    let with = |scheduler, workers| Config::new().scheduler(scheduler).workers(workers);
    [
        Config::new().backend(Quick),
        with(Scheduler::OutOfOrder, 1).backend(Quick),
        with(Scheduler::Synchronous, 2).backend(Posix),
        with(Scheduler::OutOfOrder, 2).backend(Posix),
        with(Scheduler::Synchronous, 2).backend(Hybrid),
        with(Scheduler::OutOfOrder, 3).backend(Hybrid),
    ]
}

/// What `test` gives for a simulation with this configuration, under a watchdog.
fn watched<R: Send + 'static>(
    config: Config,
    test: impl FnOnce(Simulation) -> R + Send + 'static,
) -> R {
    let (alive, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _alive = alive;
        test(Simulation::with_config(config))
    });
    assert_ne!(
        ended.recv_timeout(WATCHDOG),
        Err(RecvTimeoutError::Timeout),
        "it hangs"
    );
    thread
        .join()
        .unwrap_or_else(|payload| panic::resume_unwind(payload))
}

/// What `test` gives, which must be the same in every configuration.
fn everywhere<R: Debug + PartialEq + Send + 'static>(
    test: impl Fn(Simulation) -> R + Clone + Send + 'static,
) -> R {
    let [first, others @ ..] = configurations();
    let expected = watched(first, test.clone());
    for config in others {
        assert_eq!(
            watched(config.clone(), test.clone()),
            expected,
            "on {config:?}"
        );
    }
    expected
}

/// A file in memory.
#[derive(Clone, Default)]
struct Buffer(Arc<Mutex<Vec<u8>>>);

impl Buffer {
    fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
