//! Clocked threads, and their resets.

use std::any::Any;

use super::signal::wire::Wire;
use crate::process::call::Call;
use crate::{Context, Signal, Simulation, Trigger};

/// A reset of a [clocked thread](Simulation::clocked): a signal, and the level at which it is active.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reset {
    /// Restarts the thread at each clock edge at which the reset is active.
    Synchronous(Signal<bool>, bool),
    /// Restarts the thread as soon as the reset becomes active, and at each clock edge while it is.
    Asynchronous(Signal<bool>, bool),
}

impl Reset {
    fn parts(self) -> (Signal<bool>, bool) {
        let (Self::Synchronous(signal, level) | Self::Asynchronous(signal, level)) = self;
        (signal, level)
    }

    /// Fires when it becomes active, or else when it ceases to be.
    fn edge(self, is_start: bool) -> Trigger {
        match self.parts() {
            (signal, level) if level == is_start => signal.rising(),
            (signal, _) => signal.falling(),
        }
    }

    fn is_asynchronous(&self) -> bool {
        matches!(self, Self::Asynchronous(..))
    }

    fn is_active(self, call: &mut Call<'_>) -> bool {
        let (signal, level) = self.parts();
        call.held.lock(signal.key).value == level
    }
}

/// Whether an edge has fired in the delta cycle of the process, which is at the horizon.
fn has_fired(call: &mut Call<'_>, edge: Trigger) -> bool {
    let (now, mut has_fired) = (call.local.stamp, false);
    (call.held.station().world.objects).inspect(edge.object, &mut |contents| {
        let wire = contents.downcast_ref::<Wire<bool>>();
        has_fired = wire.is_some_and(|wire| wire.has_fired(edge.event, now));
    });
    has_fired
}

/// What can restart the thread, or change what can. The clock is among it only during a reset, so
/// the thread pays nothing for its resets in the other cycles.
fn triggers(call: &mut Call<'_>, clock: Trigger, resets: &[Reset]) -> Vec<Trigger> {
    let active: Vec<_> = resets.iter().map(|reset| reset.is_active(call)).collect();
    let starts = resets.iter().map(|reset| reset.edge(true));
    let ends = (resets.iter().zip(&active)).filter(|(_, is_active)| **is_active);
    starts
        .chain(ends.map(|(reset, _)| reset.edge(false)))
        .chain(active.contains(&true).then_some(clock))
        .collect()
}

fn restarts(call: &mut Call<'_>, clock: Trigger, resets: &[Reset]) -> bool {
    resets.iter().any(|reset| {
        reset.is_active(call) && has_fired(call, clock)
            || reset.is_asynchronous() && has_fired(call, reset.edge(true))
    })
}

impl Simulation {
    /// Adds a clocked thread. `body` starts at the first firing of `clock`, an edge of a
    /// `Signal<bool>`, and runs as the child `name.body`. Each of `resets` [traps](Context::trap) it
    /// and starts it again in the same delta cycle, so what comes before its first wait is the
    /// reset's code. The thread ends if `body` returns.
    ///
    /// The run fails unless `clock` and `resets` belong to `Signal<bool>`s of this simulation.
    ///
    /// ```
    /// use sim_core::{Reset, Simulation, ns};
    ///
    /// let mut sim = Simulation::new();
    /// let tick = sim.clock("clock", ns(10)).rising();
    /// let (reset_n, count) = (sim.signal("reset_n", false), sim.signal("count", 0));
    /// sim.clocked("counter", tick, &[Reset::Asynchronous(reset_n, false)], move |cx| {
    ///     for n in 0.. {
    ///         count.write(cx, n);
    ///         cx.wait(tick);
    ///     }
    /// });
    /// sim.spawn("power", move |cx| {
    ///     cx.wait_for(ns(25));
    ///     reset_n.write(cx, true);
    /// });
    /// sim.run_until(ns(55))?;
    /// assert_eq!(sim.signal_value(count), 3);
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    #[track_caller]
    pub fn clocked(
        &mut self,
        name: &str,
        clock: Trigger,
        resets: &[Reset],
        mut body: impl FnMut(&mut Context) + Send + 'static,
    ) {
        if !self.is_edge(clock) {
            return self.refuse(format!(
                "clocked thread '{name}' needs an edge of a Signal<bool> of this simulation"
            ));
        }
        let (resets, place) = (resets.to_vec(), std::panic::Location::caller());
        self.spawn(name, move |cx| {
            cx.local.place = place;
            let mut call = cx.resume_call();
            let starts: Vec<_> = resets.iter().map(|reset| reset.edge(true)).collect();
            call.check_triggers(&starts);
            let asynchronous = resets.iter().filter(|reset| reset.is_asynchronous());
            let first = asynchronous.map(|reset| reset.edge(true)).chain([clock]);
            call.wait(&first.collect::<Vec<_>>(), false, None);
            while call.trap_if(
                "body",
                &mut body,
                |call| triggers(call, clock, &resets),
                |call| restarts(call, clock, &resets),
            ) {}
        });
    }

    fn is_edge(&self, trigger: Trigger) -> bool {
        let (council, mut is_edge) = (self.lock(), false);
        let objects = &council.common().objects;
        if objects.has(trigger.simulation) {
            let look = &mut |contents: &dyn Any| is_edge = contents.is::<Wire<bool>>();
            objects.inspect(trigger.object, look);
        }
        is_edge
    }
}
