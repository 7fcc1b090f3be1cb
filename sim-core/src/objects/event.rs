//! Events, and notifying them.

use crate::analysis::Verb;
use crate::diagnosis::probes::Step;
use crate::kernel::agenda::Action;
use crate::kernel::events::EventId;
use crate::kernel::objects::{ObjectId, SimulationId};
use crate::process::call::Call;
use crate::{Context, Simulation, Time};

/// Something that processes notify and wait for. It has no memory: only who waits hears it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event(pub(crate) Trigger);

/// Something to wait for: an [`Event`], or a change of a [`Signal`](crate::Signal).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Trigger {
    pub(crate) simulation: SimulationId,
    pub(crate) event: EventId,
    /// The event itself, or its signal.
    pub(crate) object: ObjectId,
}

impl Trigger {
    /// Has a [method process](Simulation::method) run once when it starts.
    pub const START: Self = Self {
        simulation: SimulationId::NONE,
        event: 0,
        object: 0,
    };
}

impl From<Event> for Trigger {
    #[inline]
    fn from(event: Event) -> Self {
        event.0
    }
}

impl Simulation {
    /// Makes an event.
    pub fn event(&mut self, name: &str) -> Event {
        self.event_called("event", name)
    }

    /// An event that messages call by the noun `kind`.
    pub(crate) fn event_called(&mut self, kind: &'static str, name: &str) -> Event {
        let key = self.add_object(kind, name, ());
        Event(Trigger {
            simulation: key.simulation(),
            event: self.lock().events.add(key.id()),
            object: key.id(),
        })
    }
}

impl Context {
    /// Has `event` fire in the next delta cycle, in place of any later firing that is pending.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn notify(&mut self, event: Event) {
        if let Some(mut call) = self.call_alone(event.0.simulation) {
            let (event, by) = (event.0.event, call.process().serial);
            return call.defer(|| Action::Notify {
                event,
                by,
                delay: 0,
            });
        }
        self.notify_in_full(event);
    }

    #[inline(never)]
    #[track_caller]
    fn notify_in_full(&mut self, event: Event) {
        let mut call = self.call();
        call.open_shortcuts();
        call.post(event, 0, |event, by| Action::Notify {
            event,
            by,
            delay: 0,
        });
    }

    /// Has `event` fire after `delay`. An event has one pending firing at most: the earliest.
    #[track_caller]
    pub fn notify_after(&mut self, event: Event, delay: Time) {
        let delay = self.to_ticks(delay);
        let mut call = self.call();
        call.after(delay);
        call.post(event, delay, |event, by| Action::Notify {
            event,
            by,
            delay,
        });
    }

    /// In the next delta cycle, wakes one process that waits for `event`: the one that has waited
    /// longest, and among those the one with the least path. Method processes do not hear it.
    #[track_caller]
    pub fn notify_one(&mut self, event: Event) {
        self.call()
            .post(event, 0, |event, by| Action::NotifyOne { event, by });
    }

    /// Withdraws the pending firing of `event`. What other processes notify in this same delta
    /// cycle stands.
    #[track_caller]
    pub fn cancel(&mut self, event: Event) {
        let mut call = self.call();
        call.check_owner(event.0.simulation, event.0.object);
        call.declare_use(event.0.object, Verb::Cancel);
        call.gate(event.0.object);
        let own = (event.0.event, call.process().serial);
        let state = &mut *call.state;
        state.events.clear_pending(own.0);
        state.agenda.retain_next(state.now, |action| match action {
            Action::Notify { event, by, .. } | Action::NotifyOne { event, by } => {
                (event, by) != own
            }
            _ => true,
        });
    }
}

impl Call<'_> {
    #[inline]
    fn post(&mut self, event: Event, delay: u64, action: impl FnOnce(EventId, u32) -> Action) {
        self.check_owner(event.0.simulation, event.0.object);
        self.declare_notify(event.0.object, delay);
        self.note(|| Step::Post(event.0.object));
        let action = action(event.0.event, self.process().serial);
        self.defer(|| action);
        if self.state.foresight.waiting > 0 {
            self.state.share_work();
        }
    }

    /// Has `action` performed in the process's next delta cycle.
    #[inline(always)]
    pub(super) fn defer(&mut self, action: impl FnOnce() -> Action) {
        let state = &mut *self.state;
        state
            .agenda
            .push(state.now, self.local.stamp.next_delta(), action);
    }
}
