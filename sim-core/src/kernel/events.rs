//! Events: their pending notifications, and who listens.
//!
//! A notification made at stamp `s` is only an action at the delta after `s`. So whatever the order
//! in which processes ran ahead, an event sees its notifications in the order of their stamps.

use std::mem;

use super::State;
use super::agenda::Action;
use super::objects::ObjectId;
use super::table::{Pid, Status, Table, Ticket};
use crate::Stamp;

pub(crate) type EventId = u32;

#[derive(Clone, Copy)]
struct Listener {
    ticket: Ticket,
    /// The event's place among the triggers of that wait.
    index: u32,
}

#[repr(C)]
struct Event {
    /// May hold stale tickets.
    listeners: Vec<Listener>,
    methods: Vec<Pid>,
    fired: Stamp,
    pending: Stamp,
    /// The event itself, or the signal that it belongs to.
    object: ObjectId,
}

#[derive(Default)]
pub(crate) struct Events(Vec<Event>);

impl Events {
    pub(crate) fn add(&mut self, object: ObjectId) -> EventId {
        let (listeners, methods) = (Vec::new(), Vec::new());
        self.0.push(Event {
            listeners,
            methods,
            fired: Stamp::NEVER,
            pending: Stamp::NEVER,
            object,
        });
        (self.0.len() - 1)
            .try_into()
            .expect("a simulation has fewer than 2^32 events")
    }

    pub(crate) fn add_method(&mut self, event: EventId, method: Pid) {
        self.0[event as usize].methods.push(method);
    }

    /// Each method process, with each object that triggers it.
    #[cfg(feature = "harness")]
    pub(crate) fn methods(&self) -> impl Iterator<Item = (Pid, ObjectId)> {
        self.0
            .iter()
            .flat_map(|event| event.methods.iter().map(|&method| (method, event.object)))
    }

    pub(crate) fn object(&self, event: EventId) -> ObjectId {
        self.0[event as usize].object
    }

    pub(crate) fn is_pending(&self, event: EventId, at: Stamp) -> bool {
        self.0[event as usize].pending == at
    }

    pub(crate) fn clear_pending(&mut self, event: EventId) {
        self.0[event as usize].pending = Stamp::NEVER;
    }

    pub(crate) fn last_firing(&self) -> Option<Stamp> {
        self.0
            .iter()
            .map(|event| event.fired)
            .filter(|&fired| fired != Stamp::NEVER)
            .max()
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Every listener and method process, with each event that can wake it.
    pub(crate) fn audience<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = (Pid, EventId)> {
        self.0.iter().zip(0..).flat_map(move |(event, id)| {
            let valid = event
                .listeners
                .iter()
                .map(|listener| listener.ticket)
                .filter(move |&ticket| table.is_valid(ticket));
            valid
                .map(|ticket| ticket.pid)
                .chain(event.methods.iter().copied())
                .map(move |pid| (pid, id))
        })
    }

    /// Every process that listens, with the object that it listens to.
    pub(crate) fn listeners<'a>(
        &'a self,
        table: &'a Table,
    ) -> impl Iterator<Item = (Pid, ObjectId)> {
        self.0.iter().flat_map(move |event| {
            let valid = event
                .listeners
                .iter()
                .map(|listener| listener.ticket)
                .filter(move |&ticket| table.is_valid(ticket));
            valid.map(|ticket| (ticket.pid, event.object))
        })
    }
}

impl State {
    /// Has a process hear the firings of `event` that are later than its stamp.
    #[inline(always)]
    pub(crate) fn listen(&mut self, pid: Pid, event: EventId, index: u32) {
        let listeners = &mut self.events.0[event as usize].listeners;
        if listeners.len() == listeners.capacity() {
            make_room(listeners, &self.table);
        }
        listeners.push(Listener {
            ticket: self.table.ticket(pid),
            index,
        });
    }

    /// A notification with a delay arrives. The earliest pending one wins.
    pub(crate) fn postpone(&mut self, id: EventId, delay: u64) {
        let (event, at) = (
            &mut self.events.0[id as usize],
            Stamp::new(self.now.time + delay, 0),
        );
        if event.fired != self.now && at < event.pending {
            event.pending = at;
            self.agenda.push(self.now, at, || Action::Fire(id));
            if self.agenda.needs_sweep() {
                self.sweep_agenda();
            }
        }
    }

    pub(crate) fn fire_if_pending(&mut self, event: EventId) {
        if self.events.is_pending(event, self.now) {
            self.fire(event, self.now);
        }
    }

    #[inline(always)]
    pub(crate) fn fire(&mut self, id: EventId, now: Stamp) {
        let event = &mut self.events.0[id as usize];
        (event.fired, event.pending) = (now, Stamp::NEVER);
        self.announce(id, now);
    }

    /// Wakes whoever waits for an event. That is all for the event of a signal.
    #[inline(always)]
    pub(super) fn announce(&mut self, id: EventId, now: Stamp) {
        if !self.events.0[id as usize].methods.is_empty() {
            self.call_methods(id);
        }
        let listeners = &mut self.events.0[id as usize].listeners;
        match listeners[..] {
            [] => {}
            [Listener { ticket, index }] if hears(&self.table, ticket, now) => {
                listeners.clear();
                self.tell(ticket.pid, index, now);
            }
            _ => self.tell_listeners(id),
        }
    }

    #[inline(never)]
    fn call_methods(&mut self, id: EventId) {
        let (now, table, ready) = (self.now, &mut self.table, &mut self.ready);
        for &method in &self.events.0[id as usize].methods {
            let process = &mut table[method];
            if process.status == Status::Dormant && process.stamp <= now {
                (process.status, process.stamp) = (Status::Active, now);
                ready.push_due(method, None);
            }
        }
    }

    #[inline(never)]
    fn tell_listeners(&mut self, id: EventId) {
        let mut listeners = mem::take(&mut self.events.0[id as usize].listeners);
        listeners.retain(|&Listener { ticket, index }| {
            if hears(&self.table, ticket, self.now) {
                self.tell(ticket.pid, index, self.now);
                return false;
            }
            // Of the events that end a wait together, the first in its list counts.
            if self.table.has_just_ended(ticket, self.now)
                && let Some(heard) = &mut self.table[ticket.pid].heard
            {
                *heard = index.min(*heard);
            }
            self.table.is_valid(ticket)
        });
        self.events.0[id as usize].listeners = listeners;
    }

    /// Tells the listener that has waited longest, or among those the one with the least path.
    pub(crate) fn wake_one(&mut self, id: EventId) {
        let listeners = &self.events.0[id as usize].listeners;
        let hearing = listeners
            .iter()
            .enumerate()
            .filter(|(_, listener)| hears(&self.table, listener.ticket, self.now));
        let first = hearing.min_by_key(|(_, listener)| {
            let process = &self.table[listener.ticket.pid];
            (process.stamp, &process.identity, listener.index)
        });
        if let Some((place, &Listener { ticket, index })) = first {
            self.events.0[id as usize].listeners.swap_remove(place);
            self.tell(ticket.pid, index, self.now);
        }
    }

    #[inline(always)]
    fn tell(&mut self, pid: Pid, index: u32, now: Stamp) {
        let process = &mut self.table[pid];
        process.missing -= 1;
        if process.missing == 0 {
            process.heard = Some(index);
            if process.status == Status::Guarding {
                self.tripped.push(pid);
            }
            process.stamp = now;
            process.end_wait();
            self.ready.push_due(pid, process.home);
        }
    }
}

#[inline(always)]
fn hears(table: &Table, ticket: Ticket, now: Stamp) -> bool {
    let process = &table[ticket.pid];
    table.is_valid(ticket) && process.stamp < now && process.frozen == 0
}

/// Drops stale tickets, and grows the list unless that freed half of it.
#[cold]
fn make_room(listeners: &mut Vec<Listener>, table: &Table) {
    listeners.retain(|listener| table.is_valid(listener.ticket));
    listeners.reserve(listeners.len());
}
