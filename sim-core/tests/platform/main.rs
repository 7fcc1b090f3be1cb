//! Processors and buses, in every configuration.

mod bus;
mod processor;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use sim_core::backend::{Hybrid, Posix, Quick};
use sim_core::{Config, Report, Scheduler, Simulation};

/// Gives `test` an empty simulation of each configuration, under a watchdog.
fn everywhere(test: impl Fn(Simulation) + Copy + Send + 'static) {
    let mut configs = vec![
        Config::new()
            .backend(Quick)
            .scheduler(Scheduler::Sequential),
    ];
    for scheduler in [
        Scheduler::Sequential,
        Scheduler::Synchronous,
        Scheduler::OutOfOrder,
    ] {
        let config = Config::new().scheduler(scheduler);
        configs.push(config.clone().backend(Posix));
        configs.extend([1, 3].map(|workers| config.clone().backend(Hybrid).workers(workers)));
    }
    for config in configs {
        let (name, (alive, ended)) = (format!("{config:?}"), mpsc::channel::<()>());
        let run = thread::Builder::new().name(name.clone()).spawn(move || {
            let _alive = alive;
            test(Simulation::with_config(config));
        });
        let waited = ended.recv_timeout(Duration::from_secs(60));
        assert_ne!(waited, Err(RecvTimeoutError::Timeout), "a hang in {name}");
        run.unwrap()
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause));
    }
}

fn lines(report: &Report) -> Vec<String> {
    report.log.iter().map(ToString::to_string).collect()
}
