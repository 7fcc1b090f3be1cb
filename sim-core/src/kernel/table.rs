//! What the kernel knows of each process.

use std::ops::{Index, IndexMut};
use std::panic::Location;
use std::sync::Arc;

use super::Seat;
use super::family::{Join, Parent};
use super::identity::Identity;
use super::objects::ObjectId;
use super::turn::Round;
use crate::Stamp;
use crate::backend::Body;

/// A slot of the table. It is used again after its process has ended.
pub(crate) type Pid = u32;

/// A line of the user's source.
pub(crate) type Place = &'static Location<'static>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// The slot has no process.
    Vacant,
    /// Running, or in a ready queue.
    Active,
    /// Was ready when an interrupt froze it.
    Held,
    /// A method process between two calls.
    Dormant,
    /// In `wait_for`.
    Sleeping,
    /// Goes on at its own stamp, once the horizon has come near enough.
    Gated,
    /// Waits for one event, or for all.
    Listening {
        all: bool,
    },
    Receiving(ObjectId),
    Sending(ObjectId),
    /// Waits for its children.
    Joining,
    /// Waits for its children, and for the events of a trap or interrupt.
    Guarding,
    /// Waits for its turn at a monitor.
    Contending,
}

/// Names one wait of one process. It goes stale when that wait ends, for whatever reason.
#[derive(Clone, Copy)]
pub(crate) struct Ticket {
    pub(crate) pid: Pid,
    number: u64,
}

/// The fields of every switch come first.
#[repr(C, align(64))]
pub(crate) struct Process {
    pub(crate) stamp: Stamp,
    waits: u64,
    /// Absent while the process runs.
    pub(crate) body: Option<Body>,
    pub(crate) status: Status,
    /// The worker that it must stay on.
    pub(crate) home: Option<u16>,
    /// How many interrupts hold it frozen.
    pub(crate) frozen: u16,
    /// It never runs ahead of the horizon.
    pub(crate) strict: bool,
    /// It must unwind as soon as it runs.
    pub(crate) aborting: bool,
    /// The worker that runs it, or last did.
    pub(crate) seat: u16,
    pub(crate) server: bool,
    /// The events that it still has to hear.
    pub(crate) missing: u32,
    pub(crate) place: Place,
    /// When its wait ends at the latest.
    pub(crate) deadline: Option<Stamp>,
    /// Which of its triggers ended its wait.
    pub(crate) heard: Option<u32>,
    /// Differs from that of any process that had this slot lately.
    pub(crate) serial: u32,
    pub(crate) parent: Option<Parent>,

    /// The time at which it was frozen.
    pub(crate) frozen_since: u64,
    pub(crate) round: Round,
    pub(crate) identity: Arc<Identity>,
    /// Its `par`s, traps and interrupts that have not ended, innermost last.
    pub(crate) joins: Vec<Join>,
}

impl Process {
    pub(crate) fn new(identity: Arc<Identity>, body: Body, stamp: Stamp) -> Self {
        Self {
            stamp,
            waits: 0,
            body: Some(body),
            status: Status::Dormant,
            home: None,
            seat: 0,
            frozen: 0,
            strict: false,
            aborting: false,
            server: false,
            missing: 0,
            place: Location::caller(),
            deadline: None,
            heard: None,
            serial: 0,
            frozen_since: 0,
            round: Round::default(),
            identity,
            parent: None,
            joins: Vec::new(),
        }
    }

    pub(crate) fn seat(&self) -> Seat {
        self.seat.into()
    }

    /// Stores the body of a process that has stopped running.
    #[inline]
    pub(crate) fn put_back(&mut self, body: Body) {
        // There was none, so there is nothing to drop.
        std::mem::forget(self.body.replace(body));
    }

    /// Makes all its tickets stale.
    #[inline]
    pub(crate) fn end_wait(&mut self) {
        self.waits += 1;
        self.status = Status::Active;
    }
}

#[derive(Default)]
pub(crate) struct Table {
    slots: Vec<Process>,
    vacant: Vec<Pid>,
    serials: u32,
}

impl Table {
    pub(crate) fn insert(&mut self, mut process: Process) -> Pid {
        self.serials = self.serials.wrapping_add(1);
        process.serial = self.serials;
        if let Some(pid) = self.vacant.pop() {
            process.waits = self[pid].waits + 1;
            self[pid] = process;
            return pid;
        }
        self.slots.push(process);
        (self.slots.len() - 1)
            .try_into()
            .expect("a simulation has fewer than 2^32 processes")
    }

    pub(crate) fn vacate(&mut self, pid: Pid) {
        self[pid].end_wait();
        self[pid].status = Status::Vacant;
        self.vacant.push(pid);
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }

    pub(crate) fn take_bodies(&mut self) -> Vec<Body> {
        self.slots
            .iter_mut()
            .filter_map(|process| process.body.take())
            .collect()
    }

    /// One more than the greatest [`Pid`].
    pub(crate) fn slots(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn live(&self) -> impl Iterator<Item = (Pid, &Process)> {
        (0..)
            .zip(&self.slots)
            .filter(|(_, process)| process.status != Status::Vacant)
    }

    /// A ticket for the wait that the process is in, or is about to begin.
    #[inline]
    pub(crate) fn ticket(&self, pid: Pid) -> Ticket {
        Ticket {
            pid,
            number: self[pid].waits,
        }
    }

    #[inline]
    pub(crate) fn is_valid(&self, ticket: Ticket) -> bool {
        self[ticket.pid].waits == ticket.number
    }

    /// Whether that wait was the process's last, and ended at `now`.
    #[inline]
    pub(crate) fn has_just_ended(&self, ticket: Ticket, now: Stamp) -> bool {
        self[ticket.pid].waits == ticket.number + 1 && self[ticket.pid].stamp == now
    }
}

impl Index<Pid> for Table {
    type Output = Process;

    #[inline]
    fn index(&self, pid: Pid) -> &Process {
        &self.slots[pid as usize]
    }
}

impl IndexMut<Pid> for Table {
    #[inline]
    fn index_mut(&mut self, pid: Pid) -> &mut Process {
        &mut self.slots[pid as usize]
    }
}
