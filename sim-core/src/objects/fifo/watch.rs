//! Waiting for a FIFO and for something else at once: a timeout, or the other sources of a select.
//!
//! Such a wait cannot be the FIFO's `waiter`, whom the peer wakes at the peer's own stamp: that may
//! lie past the timeout, or past an item that another FIFO has yet to get. So the end gets an event,
//! which fires at the stamp of each record for it, and the agenda puts all in order.

use super::Fifo;
use crate::process::call::Call;
use crate::process::select::Look;
use crate::shard::agenda::{Action, Firing};
use crate::shard::ids::EventId;
use crate::shard::table::Status;
use crate::team::objects::Key;
use crate::team::remote::End;
use crate::{Simulation, Stamp, Trigger};

impl<T> Fifo<T> {
    /// From when `end` can go on, if that is known to a process at `stamp`.
    fn ready_at(&self, end: End, stamp: Stamp) -> Option<Stamp> {
        match end {
            End::Sender => self.room_at(stamp),
            End::Receiver => self.news_at(stamp),
        }
    }

    /// The event that fires with each record for `end`, if anybody has asked for one.
    pub(crate) fn event(&self, end: End) -> Option<EventId> {
        self.events[end as usize]
    }

    fn set_event(&mut self, end: End, event: EventId) {
        (self.events[end as usize], self.is_followed) = (Some(event), true);
    }

    /// The stamps of the records that wait for `end`.
    fn records(&self, end: End) -> Vec<Stamp> {
        if end == End::Sender {
            return self.ring.emptied_stamps().collect();
        }
        let mut all = Vec::from_iter(self.ring.item_stamps());
        all.extend(self.offer.as_ref().map(|offer| offer.from));
        all.extend(self.closed);
        all
    }
}

impl Simulation {
    /// The trigger of one end, between runs.
    pub(super) fn watch_fifo<T>(&mut self, key: Key<Fifo<T>>, end: End) -> Trigger {
        let mut council = self.lock();
        let common = council.common_mut();
        let known = common.objects.get(key).event(end);
        let event = known.unwrap_or_else(|| common.add_event(key.id()));
        common.objects.get(key).set_event(end, event);
        Trigger::of(key, event)
    }
}

impl Call<'_> {
    /// The trigger of the end that the process owns.
    fn watch_fifo<T>(&mut self, key: Key<Fifo<T>>, end: End) -> Trigger {
        if let Some(event) = self.held.lock(key).event(end) {
            return Trigger::of(key, event);
        }
        let event = self.held.council().common_mut().add_event(key.id());
        let mut fifo = self.held.lock(key);
        fifo.set_event(end, event);
        let records = fifo.records(end);
        drop(fifo);
        // A peer that runs ahead has left these without a firing.
        for at in records.into_iter().filter(|&at| at > self.local.stamp) {
            (self.held.agenda).push(at, Action::Fire(Firing::Channel(event)));
        }
        Trigger::of(key, event)
    }

    /// Whether `end` can go on now. If not, its trigger is sure to fire when it can.
    pub(super) fn look_at_fifo<T>(&mut self, key: Key<Fifo<T>>, end: End) -> Look {
        self.check_host(key.simulation(), key.id(), Some(end));
        let trigger = self.watch_fifo(key, end);
        match self.poll(key, |fifo, stamp| fifo.ready_at(end, stamp)) {
            true => Look::Ready,
            false => Look::Channel(trigger),
        }
    }

    /// Waits until `end` can go on, and gives false if `deadline` comes first.
    pub(super) fn await_end<T>(
        &mut self,
        key: Key<Fifo<T>>,
        end: End,
        deadline: &mut Stamp,
    ) -> bool {
        loop {
            if let Some(is_ready) = self.await_change(key, end, deadline) {
                return is_ready;
            }
        }
    }

    /// One round of [`await_end`](Self::await_end). `None` means that it has waited, during which an
    /// interrupt may have put `deadline` off.
    pub(super) fn await_change<T>(
        &mut self,
        key: Key<Fifo<T>>,
        end: End,
        deadline: &mut Stamp,
    ) -> Option<bool> {
        let Look::Channel(trigger) = self.look_at_fifo(key, end) else {
            return Some(true);
        };
        if self.local.stamp >= *deadline {
            return Some(false);
        }
        let known = self.held.lock(key).ready_at(end, self.local.stamp);
        match known.filter(|&at| at <= *deadline && self.held.may_lead(self.local.pid, at)) {
            Some(at) if self.reach(at, Status::Gated) => self.block(),
            Some(_) => {}
            None => _ = self.await_sources(&[trigger], Some(deadline)),
        }
        None
    }
}
