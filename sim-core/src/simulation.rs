//! Building a model, and running it.

mod analysis;
mod diagnosis;
mod outside;

use std::collections::HashMap;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Weak};
use std::{fmt, mem};

use crate::analysis::plan::Plan;
use crate::backend::Engine;
use crate::backend::body::Body;
use crate::backend::kernel::{Council, Housing, Kernel};
use crate::process::life::{method_body, thread_body};
use crate::process::mute::print_held_messages;
use crate::shard::ending::discard;
use crate::shard::identity::{Identity, hash};
use crate::shard::ids::Pid;
use crate::shard::mark::MOST_DELTAS;
use crate::team::objects::{Contents, Key};
use crate::{Config, Context, Error, ErrorKind, LogLine, Report, Stamp, Time, Trigger};

/// The other hosts of a run on several.
pub(crate) trait Hosts {
    /// Comes just before the run.
    fn begin(&self);

    /// Follows the run, and brings the ends of all hosts together.
    fn conclude(&self, sim: &mut Simulation);
}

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
    /// How many processes have had each name, by its hash.
    names: HashMap<u64, u64>,
    /// The graphs of the processes that have not begun.
    pub(crate) plans: HashMap<Pid, Arc<Plan>>,
    pub(crate) hosts: Option<Arc<dyn Hosts>>,
    /// Who writes signals between runs.
    pub(crate) caller: Option<Arc<Identity>>,
    /// What the model says of the way to divide it. Only a run on several hosts keeps that.
    #[cfg(feature = "harness")]
    pub(crate) hints: Option<Box<dyn std::any::Any>>,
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
        let kernel = config.kernel();
        let sim = Self {
            kernel,
            config,
            engine: None,
            processes: 0,
            names: HashMap::new(),
            hosts: None,
            caller: None,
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
        (self.lock().iter_mut()).for_each(|shard| shard.delta_limit = deltas.min(MOST_DELTAS));
    }

    /// Lets a process of the hybrid backend go on on any worker without its thread-locals. That
    /// saves some 20 ns in a switch between two homes, and is seldom worth its contract.
    ///
    /// # Safety
    ///
    /// Across a call that takes its [`Context`], no process may keep anything that is tied to its
    /// thread: a reference into a thread-local, a lock guard, or an `Rc` that a thread-local
    /// shares. A function that uses a thread-local must not make such a call, even through
    /// inlining, since the compiler may keep the thread-local's address.
    #[allow(unsafe_code)]
    pub unsafe fn allow_migration(&mut self) {
        self.kernel.allow_migration();
    }

    /// A handle with which any thread can stop the run.
    pub fn stopper(&self) -> Stopper {
        Stopper(Arc::downgrade(&self.kernel))
    }

    /// The length of a tick.
    pub fn resolution(&self) -> Time {
        crate::fs(self.kernel.settings.tick)
    }

    /// The ticks in `time`, if they are whole and fit in 64 bits.
    pub fn to_ticks(&self, time: Time) -> Option<u64> {
        time.in_ticks(self.kernel.settings.tick).ok()
    }

    /// Adds a process. It starts at time 0, or just after the end of the last run.
    pub fn spawn(&mut self, name: &str, behavior: impl FnOnce(&mut Context) + Send + 'static) {
        let pid = self.add(name, thread_body(behavior));
        self.lock().first.launch(pid);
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
        let pid = self.add(name, method_body(name, body));
        let mut council = self.lock();
        let (shards, world) = council.parts();
        shards.first.make_method(pid);
        for trigger in triggers
            .iter()
            .filter(|&&trigger| trigger != Trigger::START)
        {
            if world.objects.has(trigger.simulation) {
                // The method listens for good, so the event's number must never be used again.
                let lease = world.objects.leases.live.get(&trigger.simulation);
                mem::forget(lease.map(|lease| Arc::clone(&lease.pin)));
                shards.first.add_trigger(pid, trigger.event, &world);
            } else {
                let message = format!("a trigger of method '{name}' belongs to another simulation");
                shards.first.fail_setting(ErrorKind::ForeignObject, message);
            }
        }
        if triggers.contains(&Trigger::START) {
            shards.first.launch(pid);
        }
    }

    /// Hands each log line to `reader` as soon as its place in the order is certain, in place of
    /// keeping it for the report. The whole simulation waits while `reader` runs.
    pub fn on_log(&mut self, reader: impl FnMut(&LogLine) + Send + 'static) {
        let former = self.lock().common().log().sink.replace(Box::new(reader));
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
        let limit = limit.in_ticks(self.kernel.settings.tick);
        if let Err(unfit) = &limit {
            self.refuse(format!("the time limit is wrong: {unfit}"));
        }
        self.run_to(limit.ok())
    }

    fn run_to(&mut self, until: Option<u64>) -> Result<Report, Error> {
        self.check_replay();
        if self.engine.is_none() && !self.lock().first.ending.is_final() {
            match self.config.backend.start(&self.kernel) {
                Ok(engine) => self.engine = Some(engine),
                Err(message) => self.lock().first.fail_setting(ErrorKind::System, message),
            }
        }
        self.plans = HashMap::new();
        let mut council = self.kernel.team.council();
        self.kernel.diagnosis.begin_run(&mut council);
        if let Some(engine) = self
            .engine
            .as_mut()
            .filter(|_| !council.first.ending.is_final())
        {
            let limit = until.map_or(u64::MAX, |until| until.max(council.now().time));
            council.begin_run(
                Stamp::new(limit, u64::MAX),
                self.kernel.housing() == Housing::Fixed,
            );
            drop(council);
            self.hosts.iter().for_each(|hosts| hosts.begin());
            run(&self.kernel, &mut **engine);
        } else {
            drop(council);
        }
        if let Some(hosts) = self.hosts.clone() {
            hosts.conclude(self);
        }
        let mut council = self.lock();
        let result = self.kernel.diagnosis.end_run(&mut council, until);
        let end = council.first.ending.last_shown();
        drop(council);
        self.kernel.undos.take_back_after(end);
        print_held_messages(&self.kernel, end);
        result
    }

    /// Adds a process that is not yet ready, to the first shard.
    pub(crate) fn add(&mut self, name: &str, body: Body) -> Pid {
        let namesakes = self.names.entry(hash(0, name)).or_default();
        let identity = Identity::root(name, self.processes, *namesakes);
        (*namesakes, self.processes) = (*namesakes + 1, self.processes + 1);
        let mut council = self.lock();
        council.common_mut().last_start = council.common().next_start;
        let (shards, world) = council.parts();
        // It may start after the limit of the next run, which must not seem to have come so far.
        let latest = shards.first.ending.latest;
        let pid = shards.first.add(identity, body, world.next_start, &world);
        shards.first.ending.latest = latest;
        pid
    }

    pub(crate) fn lock(&self) -> Council<'_> {
        self.kernel.team.council()
    }

    pub(crate) fn add_object<C: Contents>(
        &mut self,
        kind: &'static str,
        name: &str,
        contents: C,
    ) -> Key<C> {
        self.lock().common_mut().objects.add(kind, name, contents)
    }

    /// Has the next run end with a bad setting.
    pub(crate) fn refuse(&self, message: String) {
        self.lock()
            .first
            .fail_setting(ErrorKind::BadSetting, message);
    }
}

/// The caller may be unwinding, which the processes on its thread must not take for their own panic.
fn run(kernel: &Kernel, engine: &mut dyn Engine) {
    let panics = kernel.panics.set_aside();
    engine.run();
    kernel.panics.restore(panics);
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
        self.kernel.diagnosis.end();
        let mut council = self.kernel.team.council();
        let needs_run = council
            .processes()
            .any(|(_, process)| process.body.has_stack());
        if let Some(engine) = self.engine.as_mut().filter(|_| needs_run) {
            council.abort_all();
            council.begin_run(council.now(), false);
            drop(council);
            run(&self.kernel, &mut **engine);
            council = self.kernel.team.council();
        }
        // A started process that is still here has refused to unwind. Other threads may borrow from
        // its stack, and that may borrow from objects and thread-locals.
        if council
            .processes()
            .any(|(_, process)| process.body.has_stack())
        {
            return mem::forget((Arc::clone(&self.kernel), self.engine.take()));
        }
        let bodies: Vec<_> = council
            .iter_mut()
            .flat_map(|shard| shard.table.drain_bodies())
            .collect();
        let (objects, log) = (
            council.take_objects(),
            mem::take(&mut *council.common().log()),
        );
        drop(council);
        self.engine = None;
        bodies.into_iter().for_each(discard);
        discard((objects, log));
        self.kernel.homes.end();
    }
}

/// Stops a simulation from outside, at whatever stamp it has reached.
#[derive(Clone, Debug)]
pub struct Stopper(Weak<Kernel>);

// It only sets a flag.
impl UnwindSafe for Stopper {}
impl RefUnwindSafe for Stopper {}

impl Stopper {
    /// Has the run end with [`Outcome::Stopped`](crate::Outcome::Stopped), once the processes have
    /// completed their delta cycle. One that goes on making calls after a quarter of a second is
    /// unwound, and [named in the report](Report::stalled). It waits for no process.
    pub fn stop(&self) {
        self.0.upgrade().inspect(|kernel| kernel.team.ask_to_stop());
    }
}
