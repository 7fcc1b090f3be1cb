//! The macro, the tables, and the gates that they open.

mod checks;
mod control_flow;
mod everyday;
mod figure4;
mod gates;
mod islands;
mod ports;
mod races;

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use sim_core::analysis::Analysis;
use sim_core::backend::{Hybrid, Posix};
use sim_core::{Behavior, Config, Simulation, Variable};

/// Configurations in which the tables are in use.
fn predicting() -> [Config; 4] {
    let hybrid = || Config::new().backend(Hybrid);
    [
        hybrid().workers(2),
        hybrid().workers(2).predict(0),
        hybrid().workers(3).predict(2),
        Config::new().backend(Posix).workers(2),
    ]
}

/// Fails instead of hanging.
fn watched<T: Send + 'static>(test: impl FnOnce() -> T + Send + 'static) -> T {
    let (alive, ended) = mpsc::channel::<()>();
    let test = thread::spawn(move || (test(), drop(alive)).0);
    assert_ne!(
        ended.recv_timeout(Duration::from_secs(180)),
        Err(mpsc::RecvTimeoutError::Timeout),
        "it hangs"
    );
    test.join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn access_lists(analysis: &Analysis) -> Vec<String> {
    let lists = analysis.segments().iter().map(|segment| {
        let words = segment.accesses.iter().map(ToString::to_string);
        words
            .chain(segment.opaque.then(|| "anything".into()))
            .collect::<Vec<_>>()
            .join(", ")
    });
    lists.collect()
}

/// Analyses a model, and runs it against its tables.
fn checked(build: impl FnOnce(&mut Simulation) + Send + 'static) -> Analysis {
    watched(|| {
        let mut sim = Simulation::with_config(Config::new().workers(2));
        build(&mut sim);
        let analysis = sim.analyze();
        sim.run().unwrap_or_else(|error| panic!("{error}"));
        analysis
    })
}

/// Each segment of a behavior of the variable `x`, as `CTime accesses > next`.
fn graph_of<B: Behavior + Send + 'static>(
    behavior: impl FnOnce(Variable<u64>) -> B + Send + 'static,
) -> Vec<String> {
    let analysis = checked(|sim| {
        let x = sim.variable("x", 0);
        sim.start("f", behavior(x));
    });
    let lines =
        analysis
            .segments()
            .iter()
            .zip(access_lists(&analysis))
            .map(|(segment, accesses)| {
                let next: String = segment.next.iter().map(|next| format!(" {next}")).collect();
                format!("{} {accesses} >{next}", segment.advance).replace("  ", " ")
            });
    lines.collect()
}
