//! Who in a shard waits for each event, and waking them.
//!
//! A notification made at stamp `s` is only an action at the delta after `s`. So whatever the order
//! in which processes ran ahead, an event sees its notifications in the order of their stamps.

use std::ops::Range;

use super::agenda::{Action, Decision};
use super::batch::Members;
use super::identity::Identity;
use super::ids::{EventId, Pid};
use super::mail::Mail;
use super::table::{Place, Process, Status, Table, Ticket};
use super::{Shard, World};
use crate::Stamp;

#[derive(Clone, Copy)]
struct Listener {
    ticket: Ticket,
    /// The event's place among the triggers of that wait.
    index: u32,
}

/// The world knows that the shard has an audience as long as one of the lists has memory.
#[derive(Default)]
struct Audience {
    /// May hold stale tickets.
    listeners: Vec<Listener>,
    methods: Vec<Pid>,
    /// How often its listeners have been woken one by one.
    wakings: u64,
    /// The listeners that are in the order of `notify_one`. All before them are stale, and all
    /// after them have waited less long.
    ranked: Range<u32>,
    /// Some of the listeners may be unfit for a [batch](super::batch).
    is_mixed: bool,
}

#[derive(Default)]
pub(super) struct Audiences(Vec<Audience>);

impl Audiences {
    /// The audience of `event` in the shard of `table`, with room for one more listener.
    #[cold]
    #[inline(never)]
    fn open<B>(&mut self, event: EventId, table: &Table<B>, world: &impl World) -> &mut Audience {
        if self.0.len() <= event.index() {
            self.0.resize_with(event.index() + 1, Audience::default);
        }
        let audience = &mut self.0[event.index()];
        let listeners = &mut audience.listeners;
        if listeners.capacity() == 0 {
            world.set_audience(event, table.shard(), true);
        }
        if listeners.len() == listeners.capacity() {
            listeners.retain(|listener| table.waiting(listener.ticket).is_some());
            // It grows unless that has freed half of it.
            listeners.reserve(listeners.len().max(1));
            audience.ranked = 0..0;
        }
        audience
    }

    /// The methods that `event` calls. It has had some.
    pub(super) fn methods(&self, event: EventId) -> &[Pid] {
        &self.0[event.index()].methods
    }

    /// Some of them may be stale.
    pub(super) fn listeners(&self, event: EventId) -> impl Iterator<Item = Ticket> {
        let listeners = self
            .0
            .get(event.index())
            .map_or(&[][..], |it| &it.listeners);
        listeners.iter().map(|listener| listener.ticket)
    }

    /// It changes with each listener that comes, and when listeners are woken.
    pub(super) fn version(&self, event: EventId) -> (u64, usize) {
        let audience = &self.0[event.index()];
        (audience.wakings, audience.listeners.len())
    }

    pub(super) fn remove_listener(&mut self, event: EventId, place: usize) -> Pid {
        self.0[event.index()].listeners.remove(place).ticket.pid
    }

    /// Hands those who wait for `event`, and are now in `table`, to the audience `to`.
    pub(super) fn follow<B>(
        &mut self,
        event: EventId,
        to: &mut Self,
        table: &Table<B>,
        world: &impl World,
    ) {
        let Some(from) = self.0.get_mut(event.index()) else {
            return;
        };
        let to = to.open(event, table, world);
        let has_moved = |listener: &mut Listener| table.waiting(listener.ticket).is_some();
        to.listeners
            .extend(from.listeners.extract_if(.., has_moved));
        let has_moved = |method: &mut Pid| table.contains(*method);
        to.methods.extend(from.methods.extract_if(.., has_moved));
        // Neighbours in the model are then neighbours in the ready queue, and are stolen together.
        to.methods.sort_unstable();
        (from.ranked, to.ranked, to.is_mixed) = (0..0, 0..0, true);
    }
}

impl<B> Shard<B> {
    /// Has a process wait until one of `events` fires later than its stamp, or `all` have. It
    /// `is_plain` if it waits for nothing else, and does nothing in the kernel when it goes on.
    #[inline(always)]
    pub(crate) fn listen(
        &mut self,
        pid: Pid,
        events: impl ExactSizeIterator<Item = EventId> + Clone,
        (status, place): (Status, Place),
        is_plain: bool,
        world: &impl World,
    ) {
        let (ticket, process) = self.table.entry(pid);
        let all = status == Status::Listening { all: true };
        process.missing = if all { events.len() as u32 } else { 1 };
        (process.status, process.place, process.heard) = (status, place, None);
        (process.event, process.has_more_events) = (events.clone().next(), events.len() > 1);
        if process.has_more_events {
            process.more_events.clear();
            process.more_events.extend(events.clone().skip(1));
        }
        for (event, index) in events.zip(0..) {
            let audience = match self.audiences.0.get_mut(event.index()) {
                Some(roomy) if roomy.listeners.len() < roomy.listeners.capacity() => roomy,
                _ => self.audiences.open(event, &self.table, world),
            };
            audience.listeners.push(Listener { ticket, index });
            audience.is_mixed |= !is_plain;
        }
    }

    /// Has a method process called whenever `event` fires.
    pub(crate) fn add_trigger(&mut self, method: Pid, event: EventId, world: &impl World) {
        self.table[method].more_events.push(event);
        self.table[method].own_events += 1;
        self.table[method].has_more_events = true;
        let audience = self.audiences.open(event, &self.table, world);
        audience.methods.push(method);
    }

    /// Those who still have to hear `event`.
    pub(crate) fn listeners(&self, event: EventId) -> impl Iterator<Item = Pid> {
        let tickets = self.audiences.listeners(event);
        let valid = tickets.filter(|&ticket| self.table.waiting(ticket).is_some());
        valid.map(|ticket| ticket.pid)
    }

    /// Wakes whoever waits for an event, in all shards.
    #[inline(always)]
    pub(super) fn announce(&mut self, event: EventId, now: Stamp, world: &impl World) {
        if self.is_split {
            self.announce_elsewhere(event, now, world);
        }
        self.announce_here(event, now);
    }

    #[inline(never)]
    fn announce_elsewhere(&mut self, event: EventId, at: Stamp, world: &impl World) {
        for shard in world.audiences(event, self.id()) {
            self.send(shard, Mail::Announce { event, at });
        }
    }

    /// The same for an event that has fired in another shard. If nobody here has heard it, no more
    /// such mail comes until somebody listens again.
    pub(super) fn pass_on(&mut self, event: EventId, now: Stamp, world: &impl World) {
        match self.audiences.0.get_mut(event.index()) {
            Some(some) if some.listeners.len() + some.methods.len() > 0 => {
                return self.announce_here(event, now);
            }
            Some(empty) => *empty = Audience::default(),
            None => {}
        }
        world.set_audience(event, self.id(), false);
    }

    #[inline(always)]
    fn announce_here(&mut self, event: EventId, now: Stamp) {
        let Some(audience) = self.audiences.0.get_mut(event.index()) else {
            return;
        };
        let (methods, listeners) = (audience.methods.len(), audience.listeners.len());
        if methods | listeners == 0 {
            return;
        }
        let is_mixed = audience.is_mixed;
        audience.ranked = 0..0;
        if methods > 0 && !self.batch.takes(Members::Methods(event), methods) {
            self.batch.has_woken_methods = true;
            self.wake_methods(event, 0, now);
        }
        if listeners > 0 && (is_mixed || !self.batch.takes(Members::Listeners(event), listeners)) {
            self.wake_listeners(event, now);
        }
    }

    /// Makes due the dormant methods of `event`, from the one at `first` on.
    #[inline(never)]
    pub(super) fn wake_methods(&mut self, event: EventId, first: usize, now: Stamp) {
        let (methods, processes) = (self.audiences.methods(event), self.table.as_mut_slice());
        self.ready.push_due_where(&methods[first..], |&pid| {
            let method = processes.get_mut(pid.index())?.as_mut()?;
            (method.status == Status::Dormant && method.stamp <= now).then(|| {
                (method.status, method.stamp) = (Status::Active, now);
                pid
            })
        });
    }

    #[inline(always)]
    pub(super) fn wake_listeners(&mut self, event: EventId, now: Stamp) {
        let (audience, ready) = (&mut self.audiences.0[event.index()], &mut self.ready);
        let processes = self.table.as_mut_slice();
        audience.wakings += 1;
        // Mostly each listener waits for this event alone, and hears it.
        let mut are_all_done = true;
        ready.push_due_where(&audience.listeners, |&Listener { ticket, index }| {
            let process = processes.get_mut(ticket.pid.index())?.as_mut()?;
            let is_simple = process.status == Status::Listening { all: false };
            if is_simple && process.hears(ticket, now) {
                (process.heard, process.stamp) = (Some(index), now);
                process.end_wait();
                return Some(ticket.pid);
            }
            are_all_done = false;
            None
        });
        if are_all_done {
            audience.is_mixed = false;
            return audience.listeners.clear();
        }
        self.sift_listeners(event, now);
    }

    /// Wakes those whose waits are not so simple, and drops those that are stale.
    #[inline(never)]
    fn sift_listeners(&mut self, event: EventId, now: Stamp) {
        let (table, ready, agenda) = (&mut self.table, &mut self.ready, &mut self.agenda);
        let audience = &mut self.audiences.0[event.index()];
        audience.listeners.retain(|&Listener { ticket, index }| {
            let Some(process) = table.get_mut(ticket.pid) else {
                return false;
            };
            if process.hears(ticket, now) {
                let is_guard = process.status == Status::Guarding;
                if tell(process, index, now) {
                    ready.push_due(ticket.pid);
                    if is_guard {
                        agenda.push(now, Action::Decide(Decision::Trip(ticket.pid)));
                    }
                }
                return false;
            }
            // Of the events that end a wait together, the first in its list counts.
            if process.has_just_ended(ticket, now)
                && let Some(heard) = &mut process.heard
            {
                *heard = index.min(*heard);
            }
            process.holds(ticket)
        });
    }

    /// Finds the listener that has waited longest, or among those the one with the least path.
    pub(super) fn first_listener(&mut self, event: EventId, now: Stamp) -> Option<Candidate<'_>> {
        let (table, audience) = (&self.table, self.audiences.0.get_mut(event.index())?);
        let Audience {
            listeners, ranked, ..
        } = audience;
        let rank = |listener: &Listener| {
            let process = table.waiting(listener.ticket)?;
            Some((process.stamp, &*process.identity, listener.index))
        };
        let is_earlier = |listener: &Listener| rank(listener).is_none_or(|rank| rank.0 < now);
        let places = |ranked: &Range<u32>| ranked.start as usize..ranked.end as usize;
        let newer = &mut listeners[ranked.end as usize..];
        newer.sort_unstable_by_key(rank);
        ranked.end += newer.partition_point(is_earlier) as u32;
        let stale = listeners[places(ranked)].iter();
        ranked.start += stale.take_while(|one| rank(one).is_none()).count() as u32;
        places(ranked).find_map(|place| {
            let listener = &listeners[place];
            let process = table.get(listener.ticket.pid)?;
            let rank = rank(listener).filter(|_| process.hears(listener.ticket, now))?;
            Some(Candidate { rank, place })
        })
    }

    /// Wakes the listener that [`first_listener`](Self::first_listener) has just found. It
    /// gives that process if it guards a trap or an interrupt.
    pub(super) fn tell_one(&mut self, event: EventId, place: usize, now: Stamp) -> Option<Pid> {
        let listener = &mut self.audiences.0[event.index()].listeners[place];
        let pid = listener.ticket.pid;
        listener.ticket.spend();
        let process = &mut self.table[pid];
        let is_guard = process.status == Status::Guarding;
        if tell(process, listener.index, now) {
            self.ready.push_due(pid);
        }
        is_guard.then_some(pid)
    }
}

/// A listener that `notify_one` could wake. The least rank wins.
pub(super) struct Candidate<'a> {
    pub(super) rank: (Stamp, &'a Identity, u32),
    pub(super) place: usize,
}

/// Has a process hear its trigger `index`. True if that ends its wait.
#[inline(always)]
fn tell<B>(process: &mut Process<B>, index: u32, now: Stamp) -> bool {
    process.missing -= 1;
    if process.missing == 0 {
        (process.heard, process.stamp) = (Some(index), now);
        process.end_wait();
    }
    process.missing == 0
}
