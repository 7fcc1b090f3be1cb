//! A processor that tasks share under a scheduler.

use super::schedule::{Client, Policy, Schedule};
use super::sleeps::Sleeps;
use super::{Error, Utilisation, positive_ticks};
use crate::{Context, Monitor, Report, Simulation, Time, ticks};

/// How a [`Processor`] chooses among the tasks that are ready. Tasks that become ready at the
/// same time, in whichever delta, queue in the order in which they were added.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Scheduling {
    /// The task of the highest priority runs, and preempts a lower one at once. Equals run in the
    /// order in which they became ready.
    Priority,
    /// Tasks take turns of at most this quantum, whatever their priorities. A task whose turn is
    /// over goes to the back of the queue.
    RoundRobin(Time),
}

pub(super) struct State {
    schedule: Schedule,
    /// A task under a trap or an interrupt has made a request. From then on a job may be dropped
    /// and let others end sooner, so no task runs ahead to the end of its own.
    may_drop_jobs: bool,
    sleeps: Sleeps,
}

/// A processing element that runs one [`Task`] at a time. Switching tasks takes no time.
#[derive(Debug)]
pub struct Processor {
    name: String,
    tasks: Vec<String>,
    state: Monitor<State>,
}

impl Processor {
    /// Adds a processor to `sim`.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`] if a quantum is not a positive count of the simulation's ticks.
    pub fn new(sim: &mut Simulation, name: &str, scheduling: Scheduling) -> Result<Self, Error> {
        let policy = match scheduling {
            Scheduling::Priority => Policy::Preemptive,
            Scheduling::RoundRobin(quantum) => Policy::TimeSliced(positive_ticks(
                sim,
                &format!("the quantum of {name}"),
                quantum,
            )?),
        };
        let state = State {
            schedule: Schedule::new(policy),
            may_drop_jobs: false,
            sleeps: Sleeps::default(),
        };
        let state = sim.monitor(name, state);
        #[cfg(feature = "harness")]
        sim.bring_home(state, |state| &mut state.schedule);
        Ok(Self {
            name: name.to_owned(),
            tasks: Vec::new(),
            state,
        })
    }

    /// Adds a task, for one process to own. A larger `priority` is a higher one.
    pub fn task(&mut self, name: &str, priority: u32) -> Task {
        let client = Client {
            index: self.tasks.len(),
            priority,
        };
        self.tasks.push(name.to_owned());
        Task {
            state: self.state,
            client,
        }
    }

    /// The processor's use up to the end of the latest run, whose `report` this is.
    ///
    /// # Panics
    ///
    /// If the processor belongs to another simulation.
    pub fn utilisation(&self, sim: &mut Simulation, report: &Report) -> Utilisation {
        sim.state(self.state)
            .schedule
            .utilisation(report.end_time, &self.name, &self.tasks)
    }
}

/// A process's right to run on a [`Processor`]. It needs the processor only inside
/// [`execute`](Self::execute), so a task that waits for anything else leaves it to the others.
#[derive(Debug)]
pub struct Task {
    pub(super) state: Monitor<State>,
    client: Client,
}

impl Task {
    /// Waits until the task has had the processor for `time` in all. Zero returns at once.
    ///
    /// If the process is aborted meanwhile, the processor still serves the rest, or as much of it
    /// as comes before the task's next call.
    ///
    /// # Panics
    ///
    /// As [`Context::wait_for`] does for `time`.
    pub fn execute(&mut self, cx: &mut Context, time: Time) {
        self.execute_with(cx, time, || ());
    }

    /// Like [`execute`](Self::execute), and calls `work`, the computation that `time` stands for.
    ///
    /// The result is that of calling `work` first. But the out-of-order scheduler can overlap it
    /// with the work of the processor's other tasks, which no longer wait to learn of this request.
    ///
    /// # Panics
    ///
    /// As [`Context::wait_for`] does for `time`.
    pub fn execute_with<R>(&mut self, cx: &mut Context, time: Time, work: impl FnOnce() -> R) -> R {
        let length = cx.to_ticks(time);
        if length == 0 {
            return work();
        }
        self.sleep(cx, Some(length));
        let result = work();
        while self.sleep(cx, None) {}
        result
    }

    /// Makes the `request`, if any, and sleeps until the earliest time at which the task's job can
    /// end. False if it has ended.
    fn sleep(&self, cx: &mut Context, request: Option<u64>) -> bool {
        let now = cx.now().time();
        let (left, has_slept) = self.state.enter(cx, |inside| {
            if let Some(length) = request {
                let is_guarded = inside.resume_call().process().is_guarded;
                inside.state().may_drop_jobs |= is_guarded;
                if inside.state().schedule.request(now, self.client, length) {
                    inside.wake_clients(|state| &mut state.sleeps);
                }
            }
            let left = inside.state().schedule.time_left(now, self.client);
            let sleep = left.filter(|_| inside.state().may_drop_jobs);
            sleep.inspect(|&left| inside.sleep(|state| &mut state.sleeps, self.client, left));
            (left, sleep.is_some())
        });
        if let Some(left) = left.filter(|_| !has_slept) {
            cx.wait_for(ticks(left));
        }
        left.is_some()
    }
}
