//! Signals and clocks.

use std::any::Any;
use std::ops::Range;

use super::handle;
use crate::analysis::Graph;
use crate::analysis::action::{Touch, Verb};
use crate::backend::Body;
use crate::diagnosis::declaration::Shape;
use crate::diagnosis::probes::Step;
use crate::kernel::agenda::Action;
use crate::kernel::events::EventId;
use crate::kernel::objects::Key;
use crate::kernel::signal::Wire;
use crate::process::call::Call;
use crate::{Context, Simulation, Time, Trigger, ticks};

/// A value that changes between delta cycles, so readers and its writer never race.
pub struct Signal<T> {
    pub(crate) key: Key<Wire<T>>,
    changed: EventId,
}
handle!(Signal);

impl<T: Clone + PartialEq + Send + 'static> Signal<T> {
    /// The value in this delta cycle.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn read(self, cx: &mut Context) -> T {
        if let Some(mut call) = cx.call_alone(self.key.simulation())
            && call.local.stamp == call.state.now
        {
            return call.state.objects.get(self.key).value.clone();
        }
        self.read_in_full(cx)
    }

    #[inline(never)]
    #[track_caller]
    fn read_in_full(self, cx: &mut Context) -> T {
        let mut call = cx.call_on(self.key);
        call.open_shortcuts();
        if call.local.tracked || call.local.stamp != call.state.now {
            return self.read_at_gate(&mut call);
        }
        call.note(|| Step::Gate(self.key.id()));
        call.state.objects.get(self.key).value.clone()
    }

    #[cold]
    #[inline(never)]
    fn read_at_gate(self, call: &mut Call<'_>) -> T {
        call.declare_use(self.key.id(), Verb::Read);
        call.gate_for(Touch::new(self.key.id(), Verb::Read));
        call.state
            .objects
            .get(self.key)
            .value_at(call.local.stamp)
            .clone()
    }

    /// Sets the value for the next delta cycle. The last write of a cycle counts. If two parallel
    /// processes write in one cycle, the run fails.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn write(self, cx: &mut Context, value: T) {
        if let Some(mut call) = cx.call_alone(self.key.simulation()) {
            return self.drive(&mut call, value);
        }
        self.write_in_full(cx, value);
    }

    #[inline(never)]
    #[track_caller]
    fn write_in_full(self, cx: &mut Context, value: T) {
        let mut call = cx.call_on(self.key);
        call.open_shortcuts();
        call.declare_use(self.key.id(), Verb::Drive);
        call.note(|| Step::Post(self.key.id()));
        self.drive(&mut call, value);
    }

    #[inline(always)]
    fn drive(self, call: &mut Call<'_>, value: T) {
        let (local, wire) = (&*call.local, call.state.objects.get(self.key));
        if wire.write(local.stamp, value, &local.identity, local.epoch, call.place) {
            call.defer(|| Action::Update(self.key.id()));
        }
    }
}

impl<T> Signal<T> {
    /// Fires when the value changes.
    pub fn changed(self) -> Trigger {
        self.trigger(0)
    }

    fn trigger(self, offset: EventId) -> Trigger {
        Trigger {
            simulation: self.key.simulation(),
            event: self.changed + offset,
            object: self.key.id(),
        }
    }
}

impl Signal<bool> {
    /// Fires when the value becomes true.
    pub fn rising(self) -> Trigger {
        self.trigger(1)
    }

    /// Fires when the value becomes false.
    pub fn falling(self) -> Trigger {
        self.trigger(2)
    }
}

impl<T> From<Signal<T>> for Trigger {
    fn from(signal: Signal<T>) -> Self {
        signal.changed()
    }
}

fn show<T: 'static>(contents: &dyn Any, _: Range<usize>, visit: &mut dyn FnMut(&dyn Any)) {
    if let Some(wire) = contents.downcast_ref::<Wire<T>>() {
        visit(&wire.value);
    }
}

impl Simulation {
    /// Makes a signal.
    pub fn signal<T: Clone + PartialEq + Send + 'static>(
        &mut self,
        name: &str,
        initial: T,
    ) -> Signal<T> {
        let has_edges = (&initial as &dyn Any).is::<bool>();
        let key = self.add_object("signal", name, Wire::new(initial));
        self.declare::<T, _>(key, Shape::Value(show::<T>));
        let mut state = self.lock();
        let changed = state.events.add(key.id());
        if has_edges {
            state.events.add(key.id());
            state.events.add(key.id());
        }
        state.objects.get(key).changed = changed;
        Signal { key, changed }
    }

    /// Makes a signal that rises at the start and then once in each `period`, and falls half a
    /// period later, rounded down to ticks. It never ends, so the run needs a stop or a limit.
    pub fn clock(&mut self, name: &str, period: Time) -> Signal<bool> {
        let clock = self.signal(name, false);
        let Some(period) = self.to_ticks(period).filter(|&period| period >= 2) else {
            self.refuse(format!(
                "clock '{name}' needs a period of two or more whole ticks, not {period}"
            ));
            return clock;
        };
        let drive = move |cx: &mut Context| {
            loop {
                clock.write(cx, true);
                cx.wait_for(ticks(period / 2));
                clock.write(cx, false);
                cx.wait_for(ticks(period - period / 2));
            }
        };
        let pid = self.add(name, Body::Fresh(Box::new(drive)));
        let (mut half, mut graph) = (Graph::new(), Graph::new());
        half.access(Verb::Drive, &clock)
            .wait_at_least(ticks(period / 2));
        graph.repeat(half);
        self.vouch_for(pid, graph);
        let mut state = self.lock();
        // Its edges take effect only at the horizon, so running ahead would gain nothing.
        state.table[pid].strict = true;
        state.launch(pid);
        clock
    }

    /// The value of a signal between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn signal_value<T: Clone + PartialEq + Send + 'static>(&self, signal: Signal<T>) -> T {
        self.lock().objects.get(signal.key).value.clone()
    }
}
