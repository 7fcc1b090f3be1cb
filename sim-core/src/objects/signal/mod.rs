//! Signals and clocks.

mod bits;
mod clock;
mod drivers;
pub(super) mod wire;

use std::any::Any;
use std::ops::Range;

use self::drivers::Drivers;
use self::wire::Wire;
use super::handle;
use crate::analysis::action::{Touch, Verb};
use crate::diagnosis::probes::Step;
use crate::objects::making::{Maker, makers};
use crate::process::call::Call;
use crate::shard::agenda::{Action, Firing};
use crate::shard::ids::EventId;
use crate::team::objects::{Declaration, Key, Shape};
use crate::{Context, Simulation, Trigger};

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
        if bits::is_number::<T>()
            && self.key.simulation() == cx.local.plain_in
            && let Some(value) = cx.seat.mirror(self.key).and_then(bits::unpack)
        {
            return value;
        }
        if bits::is_number::<T>() {
            std::hint::cold_path();
        }
        Self::read_under_lock(self.key.copied(), cx)
    }

    #[inline(never)]
    #[track_caller]
    fn read_under_lock(key: Key<Wire<T>>, cx: &mut Context) -> T {
        let mut call = cx.call_to(Verb::Read, key.simulation(), key.id());
        if !call.is_plain() {
            call.gate_for_access(&Touch::new(key.id(), Verb::Read));
        }
        let (is_ahead, mut wire) = (call.is_ahead(), call.held.lock(key));
        match is_ahead {
            true => wire.value_at(call.local.stamp),
            false => wire.value.clone(),
        }
    }

    /// Sets the value for the next delta cycle. The last write of a cycle counts. If two parallel
    /// processes write in one cycle, the run fails, unless the signal is
    /// [resolved](Simulation::resolved_signal).
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn write(self, cx: &mut Context, value: T) {
        if let Some(call) = cx.plain_call(self.key.simulation()) {
            return Self::write_in(self.key, call.at_caller(), value);
        }
        std::hint::cold_path();
        Self::write_with_care(self.key.copied(), cx, value);
    }

    #[inline(never)]
    #[track_caller]
    fn write_with_care(key: Key<Wire<T>>, cx: &mut Context, value: T) {
        let call = cx.call_to(Verb::Drive, key.simulation(), key.id());
        Self::write_in(key, call, value);
    }

    #[inline(always)]
    fn write_in(key: Key<Wire<T>>, mut call: Call<'_>, value: T) {
        call.note(|| Step::Post(key.id()));
        let local = &*call.local;
        if (call.held.lock(key)).write(
            local.stamp,
            value,
            &local.identity,
            local.epoch,
            local.place,
        ) {
            call.defer(Action::Fire(Firing::Update(key.id())));
        }
    }
}

impl<T> Signal<T> {
    /// Fires when the value changes.
    pub fn changed(self) -> Trigger {
        self.trigger(0)
    }

    fn trigger(self, offset: u32) -> Trigger {
        Trigger::of(self.key, self.changed.plus(offset))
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

impl<T: Clone + PartialEq + Send + 'static> Signal<T> {
    fn new(maker: &mut impl Maker, name: &str, wire: Wire<T>) -> Self {
        let has_edges = (&wire.value as &dyn Any).is::<bool>();
        let bits = bits::pack(&wire.value).unwrap_or(0);
        let declaration = Declaration::of::<T>(Shape::Value(show::<T>));
        maker.make(|common| {
            let key = common.objects.add("signal", name, wire);
            common.objects.declare(key.id(), declaration);
            let changed = common.add_events(key.id(), if has_edges { 3 } else { 1 });
            common.objects.get(key).changed = changed;
            common.objects.mirror(key).set(bits);
            Self { key, changed }
        })
    }
}

makers! {
    /// Makes a signal.
    pub fn signal<T: Clone + PartialEq + Send + 'static>(
        &mut self,
        name: &str,
        initial: T,
    ) -> Signal<T> {
        Signal::new(self, name, Wire::new(initial))
    }

    /// Makes a signal that parallel processes may write together. Each drives its last value until
    /// it writes `undriven`, and `resolve` combines the values of two drivers.
    ///
    /// The children of a `par`, trap or interrupt take over from their parent, and it from them:
    /// such a write replaces the other's. A process that has ended still drives.
    ///
    /// ```
    /// use sim_core::Logic::{self, One, X, Z, Zero};
    /// # let mut sim = sim_core::Simulation::new();
    ///
    /// let wire = sim.resolved_signal("wire", Z, Logic::resolve);
    /// sim.spawn("a", move |cx| wire.write(cx, One));
    /// sim.spawn("b", move |cx| wire.write(cx, Zero));
    /// sim.run()?;
    /// assert_eq!(sim.signal_value(wire), X);
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    pub fn resolved_signal<T: Clone + PartialEq + Send + 'static>(
        &mut self,
        name: &str,
        undriven: T,
        resolve: fn(T, T) -> T,
    ) -> Signal<T> {
        let mut wire = Wire::new(undriven.clone());
        wire.drivers = Some(Box::new(Drivers::new(undriven, resolve)));
        Signal::new(self, name, wire)
    }
}

impl Simulation {
    /// The value of a signal between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn signal_value<T: Clone + PartialEq + Send + 'static>(&self, signal: Signal<T>) -> T {
        self.lock()
            .common_mut()
            .objects
            .get(signal.key)
            .value
            .clone()
    }
}
