//! Runs a compiled design on the kernel. Each SpecC thread is a process, which sleeps until the
//! [`Schedule`] wakes it.

mod calls;
mod crash;
pub(crate) mod memory;
pub(crate) mod pieces;
pub(crate) mod races;
mod shared;
pub(crate) mod streams;
mod thread;
pub(crate) mod waves;

use std::collections::BTreeSet;
use std::ffi::{CString, OsString};
use std::sync::Arc;

use sim_core::__front_end::spawn_light;
use sim_core::harness::{Error, Exit, OutputFile};
use sim_core::{Context, Simulation};

use self::memory::Memory;
use self::pieces::Pieces;
use self::races::Detector;
use self::shared::Shared;
use self::thread::Runtime;
use self::waves::Waves;
use crate::compile::Compiled;
use crate::schedule::{Schedule, Settings};

/// How to run a design.
pub(crate) struct Plan {
    pub settings: Settings,
    pub stack: usize,
    /// `argv`.
    pub arguments: Vec<OsString>,
    pub finds_races: bool,
    pub is_profiled: bool,
    pub waveform: Option<OutputFile>,
}

/// Loads a design with fresh globals, and adds its processes to `sim`. It gives what tells how the
/// run has ended.
pub(crate) fn start(
    design: &Compiled,
    sim: &mut Simulation,
    plan: Plan,
) -> Result<impl FnOnce() -> Result<Exit, Error> + use<>, Error> {
    let model = Arc::clone(&design.model);
    let arguments = plan
        .arguments
        .into_iter()
        .map(|word| CString::new(word.into_encoded_bytes()).map_err(Error::new));
    let memory = Memory::load(design, arguments.collect::<Result<_, _>>()?)?;
    let mut schedule = Schedule::new(Arc::clone(&model), memory.clone(), plan.settings);
    schedule.detector = plan
        .finds_races
        .then(|| Detector::new(Arc::clone(&model), &memory).into());
    schedule.waves = plan
        .waveform
        .map(|file| Waves::new(Arc::clone(&model), file).map(Box::new))
        .transpose()?;
    schedule.pieces = plan
        .is_profiled
        .then(|| Pieces::new(model.instances.len()).into());
    let schedule = Shared::new(schedule, memory.clone());
    let runtime = Arc::new(Runtime {
        model: Arc::clone(&model),
        memory,
        schedule,
        parkers: model.instances.iter().map(|_| Default::default()).collect(),
        stack: plan.stack,
    });
    sim.set_delta_limit(u64::MAX);
    let heavy = model
        .nodes
        .iter()
        .filter(|node| node.is_heavy || plan.settings.grain.is_zero());
    let heavy = BTreeSet::from_iter(heavy.map(|node| node.thread));
    for id in (0..model.instances.len()).filter(|&id| model.instances[id].is_thread) {
        let runtime = Arc::clone(&runtime);
        let live = move |cx: &mut Context| thread::live(cx, &runtime, id);
        match heavy.contains(&id) {
            true => sim.spawn(model.thread_name(id), live),
            false => spawn_light(sim, model.thread_name(id), live),
        }
    }
    Ok(move || {
        streams::flush_all();
        runtime
            .schedule
            .with(|schedule| conclude(schedule, &runtime.memory))
    })
}

fn conclude(schedule: &mut Schedule, memory: &Memory) -> Result<Exit, Error> {
    let mut exit = Exit::default();
    exit.end_time = schedule.now().time;
    if let Some(ending) = schedule.ending.take() {
        (exit.outcome, exit.status, exit.error, exit.end_time) = (
            Some(ending.outcome),
            ending.status,
            ending.error,
            ending.time,
        );
    }
    (
        exit.statistics.segments,
        exit.statistics.out_of_order_segments,
    ) = (schedule.segments, schedule.segments_ahead);
    exit.races = schedule.detector.take().map(|detector| detector.report());
    if let Some(waves) = schedule.waves.take() {
        waves.finish(schedule.now().time, exit.end_time, memory)?;
    }
    Ok(exit)
}
