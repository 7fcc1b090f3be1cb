//! Events, and notifying them.

use crate::analysis::Verb;
use crate::diagnosis::probes::Step;
use crate::objects::making::{Maker, makers};
use crate::process::call::Call;
use crate::shard::agenda::{Action, Decision, Firing, Notifier};
use crate::shard::ids::EventId;
use crate::{Context, Time, Trigger};

/// Something that processes notify and wait for. It has no memory: only who waits hears it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event(pub(crate) Trigger);

impl From<Event> for Trigger {
    #[inline]
    fn from(event: Event) -> Self {
        event.0
    }
}

makers! {
    /// Makes an event.
    pub fn event(&mut self, name: &str) -> Event {
        self.make(|common| {
            let key = common.objects.add("event", name, ());
            Event(Trigger::of(key, common.add_event(key.id())))
        })
    }
}

impl Context {
    /// Has `event` fire in the next delta cycle, in place of any later firing that is pending.
    #[inline]
    #[track_caller]
    pub fn notify(&mut self, event: Event) {
        if let Some(mut call) = self.plain_call(event.0.simulation) {
            let by = (call.local.pid, call.local.serial);
            return call.defer(Action::Fire(Firing::Notify(event.0.event, by)));
        }
        std::hint::cold_path();
        self.notify_after(event, Time::ZERO);
    }

    /// Has `event` fire after `delay`. An event has one pending firing at most: the earliest.
    #[track_caller]
    pub fn notify_after(&mut self, event: Event, delay: Time) {
        let delay = self.to_ticks(delay);
        let mut call = self.call();
        call.after(delay);
        call.post(event, delay, |event, by| match delay {
            0 => Action::Fire(Firing::Notify(event, by)),
            _ => Action::Fire(Firing::NotifyAfter(event, by, delay)),
        });
    }

    /// In the next delta cycle, wakes one process that waits for `event`: the one that has waited
    /// longest, and among those the one with the least path. Method processes do not hear it.
    #[track_caller]
    pub fn notify_one(&mut self, event: Event) {
        self.call().post(event, 0, |event, by| {
            Action::Decide(Decision::NotifyOne(event, by))
        });
    }

    /// Withdraws the pending firing of `event`. What other processes notify in this same delta
    /// cycle stands.
    #[track_caller]
    pub fn cancel(&mut self, event: Event) {
        let mut call = self.call_to(Verb::Cancel, event.0.simulation, event.0.object);
        call.gate(event.0.object);
        let mut council = call.held.council();
        let (shards, mut world) = council.parts();
        world.cancel(event.0.event);
        shards.withdraw(event.0.event, (call.local.pid, call.local.serial));
    }
}

impl Call<'_> {
    #[inline(always)]
    fn post(&mut self, event: Event, delay: u64, action: impl FnOnce(EventId, Notifier) -> Action) {
        let action = action(event.0.event, (self.local.pid, self.local.serial));
        let is_plain = event.0.simulation == self.local.plain_in;
        if !is_plain {
            std::hint::cold_path();
            self.aside(|call| call.check_post(event, delay, action));
        }
        self.defer(action);
        if !is_plain {
            std::hint::cold_path();
            self.aside(|call| call.rest());
        }
    }

    #[inline(never)]
    fn check_post(&mut self, event: Event, delay: u64, action: Action) {
        // Only a notification without a delay is sure to wake all who wait.
        let doubtful = !matches!(action, Action::Fire(Firing::Notify(..)));
        self.check_owner(event.0.simulation, event.0.object);
        self.declare_use(event.0.object, Verb::Notify, delay);
        self.notify_in_island(event.0.object, delay, doubtful);
        self.note(|| Step::Post(event.0.object));
    }
}
