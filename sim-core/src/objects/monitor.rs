//! Monitors: state that one process at a time uses, in an order that no schedule changes.
//!
//! The state belongs to the process that has the turn. A process gives the turn up only in a call
//! that borrows its context, and a reference to the state borrows that too: none outlives the turn.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::handle;
use crate::analysis::Verb;
use crate::backend::cache::prefetch;
use crate::diagnosis::probes::Step;
use crate::objects::making::{Maker, makers};
use crate::process::call::Call;
use crate::team::objects::{Objects, SharedKey};
use crate::{Context, Simulation};

pub(crate) struct Guarded<S>(UnsafeCell<S>);

// SAFETY: one process has the turn at a time, and it changes hands under a shard's lock.
unsafe impl<S: Send> Sync for Guarded<S> {}

/// The state of a user-defined channel, whose methods exclude each other.
///
/// Processes that come in one delta cycle enter in the order of how often they have been in a
/// monitor in that cycle, then of their paths. Keep long computations outside.
///
/// ```
/// use sim_core::{Context, Event, Monitor};
///
/// #[derive(Clone, Copy)]
/// struct Latch(Monitor<bool>, Event);
///
/// impl Latch {
///     fn open(self, cx: &mut Context) {
///         self.0.enter(cx, |inside| {
///             *inside.state() = true;
///             inside.notify(self.1);
///         });
///     }
///
///     fn pass(self, cx: &mut Context) {
///         self.0.enter(cx, |inside| {
///             while !*inside.state() {
///                 inside.wait(self.1);
///             }
///         });
///     }
/// }
/// # let mut sim = sim_core::Simulation::new();
/// # let latch = Latch(sim.monitor("latch", false), sim.event("opened"));
/// # sim.spawn("a", move |cx| latch.pass(cx));
/// # sim.spawn("b", move |cx| latch.open(cx));
/// # sim.run().unwrap();
/// ```
pub struct Monitor<S> {
    pub(crate) key: SharedKey<Guarded<S>>,
}
handle!(Monitor);

impl<S: Send + 'static> Monitor<S> {
    /// Runs `method` inside. It may enter other monitors, or this one again. Any wait inside lets
    /// go of all of them until it is over.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn enter<R>(self, cx: &mut Context, method: impl FnOnce(&mut Inside<'_, S>) -> R) -> R {
        if self.key.simulation() == cx.local.plain_in {
            // It arrives while the process waits for its turn.
            prefetch(Arc::as_ptr(cx.shared(self.key)).addr(), 0..1);
        }
        if let Some(call) = cx.plain_call(self.key.simulation()) {
            let mut call = call.at_caller();
            call.held.leave_batch();
            self.begin_entry(call);
        } else {
            std::hint::cold_path();
            self.begin_entry(cx.call_to(Verb::Enter, self.key.simulation(), self.key.id()));
        }
        method(&mut Inside { cx, key: self.key })
    }

    /// Enters as a part of the last call, to change nothing. So no graph needs to state it.
    pub(crate) fn visit<R>(
        self,
        cx: &mut Context,
        look: impl FnOnce(&mut Inside<'_, S>) -> R,
    ) -> R {
        let mut call = cx.resume_call();
        call.check_owner(self.key.simulation(), self.key.id());
        self.begin_entry(call);
        look(&mut Inside { cx, key: self.key })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn begin_entry(self, mut call: Call<'_>) {
        call.check_may_wait();
        call.gate(self.key.id());
        call.note(|| Step::Enter(self.key.id()));
        call.local.monitors += 1;
        call.take_turn();
    }
}

/// A process inside a [`Monitor`]. It serves as that process's [`Context`].
pub struct Inside<'a, S> {
    cx: &'a mut Context,
    key: SharedKey<Guarded<S>>,
}

impl<S> Inside<'_, S> {
    /// The monitor's state.
    #[inline]
    pub fn state(&mut self) -> &mut S {
        if !self.cx.local.has_turn {
            self.cx.take_turn_again();
        }
        // SAFETY: we have the turn for as long as `self` is borrowed.
        unsafe { &mut *self.cx.shared(self.key).0.get() }
    }
}

impl<S> Deref for Inside<'_, S> {
    type Target = Context;

    fn deref(&self) -> &Context {
        self.cx
    }
}

impl<S> DerefMut for Inside<'_, S> {
    fn deref_mut(&mut self) -> &mut Context {
        self.cx
    }
}

impl<S> Drop for Inside<'_, S> {
    #[inline]
    fn drop(&mut self) {
        self.cx.leave_monitor();
    }
}

impl Context {
    /// The process has been unwound out of a wait in a monitor, and uses the monitor again.
    #[cold]
    #[inline(never)]
    fn take_turn_again(&mut self) {
        self.resume_call().take_turn();
    }

    #[inline(never)]
    fn leave_monitor(&mut self) {
        self.local.monitors -= 1;
        if self.local.monitors > 0 {
            return;
        }
        // No batch can have begun while it had the turn.
        if let Some(mut call) = self.plain_call(self.local.plain_in) {
            return call.release_turn();
        }
        self.leave_monitor_with_care();
    }

    #[cold]
    #[inline(never)]
    fn leave_monitor_with_care(&mut self) {
        let mut call = self.resume_call();
        // As a plain call does, or the paces of one shard and of several could not be compared.
        call.held.count_call();
        call.release_turn();
        call.held.share_turn();
    }
}

impl<S> fmt::Debug for Inside<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Inside").field(&self.cx).finish()
    }
}

impl<S: Send + 'static> Monitor<S> {
    /// A monitor that messages call by the noun `kind`.
    pub(crate) fn new(objects: &mut Objects, kind: &'static str, name: &str, state: S) -> Self {
        let key = objects.add_shared(kind, name, Guarded(UnsafeCell::new(state)));
        Self { key }
    }
}

makers! {
    /// Makes a monitor.
    pub fn monitor<S: Send + 'static>(&mut self, name: &str, state: S) -> Monitor<S> {
        self.make(|common| Monitor::new(&mut common.objects, "monitor", name, state))
    }
}

impl Simulation {
    /// The state of a monitor between runs.
    ///
    /// # Panics
    ///
    /// If it belongs to another simulation.
    pub fn state<S: Send + 'static>(&mut self, monitor: Monitor<S>) -> &mut S {
        let state = self.lock().common().objects.shared(monitor.key).0.get();
        // SAFETY: no process runs while `self` is borrowed, and only a process can free the state.
        unsafe { &mut *state }
    }
}
