//! What the caller of a simulation does to its objects between two runs.
//!
//! It acts as a process would that ran after all others, at the time where the last run paused.

use std::mem;
use std::panic::Location;
use std::sync::{Arc, PoisonError};

use crate::shard::agenda::{Action, Firing, Notifier};
use crate::shard::identity::Identity;
use crate::shard::ids::Pid;
use crate::{Event, Signal, Simulation, Variable};

impl Simulation {
    /// Writes a signal between runs, at the time where the last one paused: its limit, if it had
    /// one. The signal changes in the next delta cycle, which begins the next run. After a stop or
    /// a failure the write has no effect, since no run can follow.
    ///
    /// ```
    /// # use sim_core::{Simulation, ns};
    /// # let mut sim = Simulation::new();
    /// let (input, output) = (sim.signal("input", 0), sim.signal("output", 0));
    /// sim.method("double", &[input.changed()], move |cx| {
    ///     let doubled = 2 * input.read(cx);
    ///     output.write(cx, doubled);
    /// });
    /// for n in 1..=3 {
    ///     sim.set_signal(input, n);
    ///     sim.run_until(ns(10 * n))?;
    ///     assert_eq!(sim.signal_value(output), 2 * n);
    /// }
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation, or has been freed.
    #[track_caller]
    pub fn set_signal<T: Clone + PartialEq + Send + 'static>(
        &mut self,
        signal: Signal<T>,
        value: T,
    ) {
        let caller = || Identity::root("the test bench", u64::MAX, 0);
        let caller = Arc::clone(self.caller.get_or_insert_with(caller));
        let mut council = self.lock();
        let at = council.act_between_runs();
        let wire = council.common_mut().objects.get(signal.key);
        if let Some(at) = at
            && wire.write(at, value, &caller, 0, Location::caller())
        {
            let update = Action::Fire(Firing::Update(signal.key.id()));
            council.first.agenda.push(at.next_delta(), update);
        }
    }

    /// Sets a variable between runs, at once. A waveform shows the change at the time where the
    /// last run paused.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation, or has been freed.
    pub fn set_value<T: Send + Sync + 'static>(&mut self, variable: Variable<T>, value: T) {
        let cell = Arc::clone(self.lock().common().objects.shared(variable.key));
        let _old = mem::replace(
            &mut *cell.write().unwrap_or_else(PoisonError::into_inner),
            value,
        );
        let mut council = self.lock();
        if let Some(at) = council.act_between_runs()
            && let Some(probe) = &council.common().probe
        {
            probe.signal_changed(variable.key.id(), at, &council.common().objects);
        }
    }

    /// Notifies an event between runs. It fires in the first delta cycle of the next run, in which a
    /// write by [`set_signal`](Self::set_signal) takes effect too.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation, or has been freed.
    pub fn notify(&mut self, event: Event) {
        let (Event(trigger), mut council) = (event, self.lock());
        (council.common().objects).check(trigger.simulation, trigger.object);
        if let Some(at) = council.act_between_runs() {
            let nobody: Notifier = (Pid::new(u32::MAX as usize), Default::default());
            let firing = Action::Fire(Firing::Notify(trigger.event, nobody));
            council.first.agenda.push(at.next_delta(), firing);
        }
    }
}
