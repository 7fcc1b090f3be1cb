//! Building a model, and running it.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fmt, mem};

use crate::analysis::behavior::Plan;
use crate::backend::{Body, Engine, Method};
use crate::kernel::identity::{Birth, Identity};
use crate::kernel::objects::{Contents, Key};
use crate::kernel::table::Pid;
use crate::kernel::{Kernel, Locked, barrier};
use crate::{Config, Context, Error, ErrorKind, LogLine, Report, Stamp, Time, Trigger};

/// A model: its processes, the objects that they share, and how far it has run.
///
/// Dropping it unwinds the processes that still wait, so their destructors run. It stays on the
/// thread that made it; any number of simulations may live in a program.
pub struct Simulation {
    pub(crate) kernel: Arc<Kernel>,
    config: Config,
    /// Made by the first run.
    engine: Option<Box<dyn Engine>>,
    processes: u64,
    /// The graphs of the processes that have not begun.
    pub(crate) plans: HashMap<Pid, Arc<Plan>>,
    /// Only for a run on several hosts.
    #[cfg(feature = "harness")]
    pub(crate) hints: Option<Box<crate::distribution::Hints>>,
    /// The stacks of waiting processes may hold values that must not leave this thread.
    stays: PhantomData<*mut ()>,
}

impl Simulation {
    /// An empty simulation with the [default settings](Config::new).
    pub fn new() -> Self {
        Self::with_config(Config::new())
    }

    /// An empty simulation.
    pub fn with_config(config: Config) -> Self {
        // This is cheapest before there are workers.
        barrier::is_available();
        let kernel = Kernel::new(&config);
        let sim = Self {
            kernel,
            config,
            engine: None,
            processes: 0,
            plans: HashMap::new(),
            #[cfg(feature = "harness")]
            hints: None,
            stays: PhantomData,
        };
        if let Some(fault) = sim.config.fault() {
            sim.refuse(fault);
        }
        sim
    }

    /// Sets how many delta cycles may pass at one time before the run ends with
    /// [`ErrorKind::DeltaLimit`]. The default is ten million.
    pub fn set_delta_limit(&mut self, deltas: u64) {
        self.lock().delta_limit = deltas.min(u64::MAX / 2);
    }

    /// Lets a process go on on any worker after a wait. Without this, a process of the hybrid
    /// backend stays on the worker that starts it.
    ///
    /// # Safety
    ///
    /// Across a call that takes its [`Context`], no process may keep anything that is tied to its
    /// thread: a reference into a thread-local, a lock guard, or an `Rc` that a thread-local
    /// shares. A function that uses a thread-local must not make such a call, even through
    /// inlining, since the compiler may keep the thread-local's address.
    #[allow(unsafe_code)]
    pub unsafe fn allow_migration(&mut self) {
        self.lock().migrating = true;
    }

    /// A handle with which any thread can stop the run.
    pub fn stopper(&self) -> Stopper {
        Stopper(Arc::clone(&self.lock().stop_request))
    }

    /// The length of a tick.
    pub fn resolution(&self) -> Time {
        crate::fs(self.kernel.tick)
    }

    /// The ticks in `time`, if they are whole and fit in 64 bits.
    pub fn to_ticks(&self, time: Time) -> Option<u64> {
        time.in_ticks(self.kernel.tick).ok()
    }

    /// Adds a process. It starts at time 0, or just after the end of the last run.
    pub fn spawn(&mut self, name: &str, behavior: impl FnOnce(&mut Context) + Send + 'static) {
        let pid = self.add(name, Body::Fresh(Box::new(behavior)));
        self.lock().launch(pid);
    }

    /// Adds a method process, which has no stack: `body` is called in each delta cycle in which
    /// one of `triggers` fires, and also at the start if [`Trigger::START`] is among them.
    ///
    /// It may not wait, start children with `par`, or enter a monitor.
    pub fn method(
        &mut self,
        name: &str,
        triggers: &[Trigger],
        body: impl FnMut(&mut Context) + Send + 'static,
    ) {
        let pid = self.add(name, Body::Method(Method::new(body)));
        let mut state = self.lock();
        state.table[pid].strict = true;
        for trigger in triggers
            .iter()
            .filter(|&&trigger| trigger != Trigger::START)
        {
            if trigger.simulation == state.objects.simulation() {
                state.events.add_method(trigger.event, pid);
            } else {
                let message = format!("a trigger of method '{name}' belongs to another simulation");
                state.fail_setting(ErrorKind::ForeignObject, message);
            }
        }
        if triggers.contains(&Trigger::START) {
            state.launch(pid);
        }
    }

    /// Hands each log line to `reader` as soon as its place in the order is certain, in place of
    /// keeping it for the report. The whole simulation waits while `reader` runs.
    pub fn on_log(&mut self, reader: impl FnMut(&LogLine) + Send + 'static) {
        let former = self.lock().log.sink.replace(Box::new(reader));
        drop(former);
    }

    /// Runs until nothing is left to do, or a process stops the simulation.
    ///
    /// # Errors
    ///
    /// On a deadlock, a panic or any other [failure](ErrorKind).
    pub fn run(&mut self) -> Result<Report, Error> {
        self.run_to(None)
    }

    /// Runs up to and including the time `limit`, counted from 0. A later run goes on from there,
    /// with the same result as one longer run.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run), and if `limit` is no whole number of ticks.
    pub fn run_until(&mut self, limit: Time) -> Result<Report, Error> {
        let limit = limit.in_ticks(self.kernel.tick);
        if let Err(unfit) = &limit {
            self.refuse(format!("the time limit is wrong: {unfit}"));
        }
        self.run_to(limit.ok())
    }

    fn run_to(&mut self, until: Option<u64>) -> Result<Report, Error> {
        self.plans = HashMap::new();
        if self.engine.is_none() && !self.lock().ending.is_final() {
            match self.config.backend.start(&self.config) {
                Ok(engine) => self.engine = Some(engine),
                Err(message) => self.lock().fail_setting(ErrorKind::System, message),
            }
        }
        let mut state = self.kernel.state.lock();
        state.note_begin_run();
        let courier = state
            .remote
            .as_ref()
            .map(|remote| Arc::clone(&remote.courier));
        if let Some(engine) = self.engine.as_mut().filter(|_| !state.ending.is_final()) {
            let limit = until.map_or(u64::MAX, |until| until.max(state.now.time));
            state.begin_run(Stamp::new(limit, u64::MAX));
            drop(state);
            courier.iter().for_each(|courier| courier.begin());
            engine.run(&self.kernel);
            state = self.kernel.state.lock();
        }
        if let Some(courier) = courier {
            drop(state);
            courier.conclude(self);
            state = self.kernel.state.lock();
        }
        let (result, undo) = (state.end_probed_run(until), state.take_undo());
        drop(state);
        undo.for_each(|undo| undo());
        result
    }

    /// Adds a process that is not yet ready.
    pub(crate) fn add(&mut self, name: &str, body: Body) -> Pid {
        let identity = Identity::new(
            None,
            name,
            Birth {
                order: self.processes,
                ..Birth::default()
            },
        );
        self.processes += 1;
        let mut state = self.lock();
        let start = state.ending.next_start;
        state.add(identity, body, start)
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        self.kernel.state.lock()
    }

    pub(crate) fn add_object<C: Contents>(
        &mut self,
        kind: &'static str,
        name: &str,
        contents: C,
    ) -> Key<C> {
        self.lock().objects.add(kind, name, contents)
    }

    /// Has the next run end with a bad setting.
    pub(crate) fn refuse(&self, message: String) {
        self.lock().fail_setting(ErrorKind::BadSetting, message);
    }
}

impl Default for Simulation {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("config", &self.config)
            .finish_non_exhaustive()
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        // Its files end here, before the processes unwind.
        let diagnosis = mem::take(&mut self.lock().diagnosis);
        drop(diagnosis);
        if let Some(engine) = self
            .engine
            .as_mut()
            .filter(|_| self.kernel.state.lock().table.len() > 0)
        {
            self.kernel.state.lock().close();
            engine.run(&self.kernel);
        }
        let mut state = self.lock();
        let bodies = state.table.take_bodies();
        let rest = (state.objects.take_contents(), mem::take(&mut state.log));
        drop(state);
        // A started process that is still here has refused to unwind, and others may borrow from it.
        if bodies.iter().any(Body::has_stack) {
            mem::forget((bodies, rest));
        }
    }
}

/// Stops a simulation from outside, at whatever stamp it has reached.
#[derive(Clone, Debug)]
pub struct Stopper(Arc<AtomicBool>);

impl Stopper {
    /// Has the run end with [`Outcome::Stopped`](crate::Outcome::Stopped), once the processes that
    /// are computing have come to a wait. It never blocks.
    pub fn stop(&self) {
        self.0.store(true, Relaxed);
    }
}
