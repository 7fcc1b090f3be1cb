//! What a shard knows of each of its processes.

use std::ops::{Deref, DerefMut, Index, IndexMut};
use std::panic::Location;
use std::sync::Arc;

use super::family::{Join, Parent};
use super::homes::Residence;
use super::identity::Identity;
use super::ids::{EventId, ObjectId, Pid, ShardId};
use super::lead::Lead;
use super::turn::Round;
use crate::Stamp;

/// A line of the user's source.
pub(crate) type Place = &'static Location<'static>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// Running, or in the ready queue.
    Active,
    /// Was ready when an interrupt froze it, or when the run was stopped.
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
    /// Waits at a mailbox. A post may bring both its deadline and its stamp forward.
    Collecting {
        mailbox: ObjectId,
        /// Its deadline is that of a timeout, and not of an item.
        times_out: bool,
    },
    /// Waits in the line at a channel.
    Queuing(ObjectId),
    /// Waits for a front end's scheduler.
    Parked,
    /// Waits for its children.
    Joining,
    /// Waits for its children, and for the events of a trap or interrupt.
    Guarding,
    /// Waits for its turn at a monitor.
    Contending,
}

/// Names one wait of one process. It goes stale when that wait ends, for whatever reason.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Ticket {
    pub(crate) pid: Pid,
    /// Where the wait began. The process may have moved since.
    pub(crate) shard: ShardId,
    number: u64,
}

impl Ticket {
    /// Two numbers, of which the first is never zero.
    #[inline]
    pub(crate) fn to_words(self) -> [u64; 2] {
        [
            (self.shard.index() as u64 + 1) << 32 | self.pid.index() as u64,
            self.number,
        ]
    }

    #[inline]
    pub(crate) fn from_words([place, number]: [u64; 2]) -> Option<Self> {
        let shard = ShardId::new((place >> 32).checked_sub(1)? as usize);
        Some(Self {
            pid: Pid::new(place as u32 as usize),
            shard,
            number,
        })
    }

    /// Makes this copy stale, though the wait goes on.
    pub(super) fn spend(&mut self) {
        self.number = u64::MAX - 1;
    }
}

/// Tells apart the processes that have had one [`Pid`].
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Serial(u32);

/// The fields of every switch come first.
#[repr(C, align(64))]
pub(crate) struct Process<B> {
    pub(crate) stamp: Stamp,
    /// The waits that have ended, of this process and of those that had its [`Pid`] before.
    pub(super) waits: u64,
    pub(crate) status: Status,
    /// Whether the agenda has the end of its wait, at `deadline`.
    pub(crate) is_timed: bool,
    /// It must unwind as soon as it runs.
    pub(crate) aborting: bool,
    /// How many interrupts hold it frozen.
    pub(crate) frozen: u16,
    /// The events that it still has to hear.
    pub(crate) missing: u32,
    /// What the backend needs to go on with it.
    pub(crate) body: B,

    pub(crate) deadline: Stamp,
    pub(crate) place: Place,
    /// Which of its triggers ended its wait.
    pub(crate) heard: Option<u32>,
    /// The first event of its wait, or of a method's triggers.
    pub(super) event: Option<EventId>,
    /// Whether [`Record::more_events`] has the others.
    pub(super) has_more_events: bool,
    /// A thread looks at its channels again after an interrupt. A running method has chosen its
    /// next trigger.
    pub(crate) is_selecting: bool,
    pub(crate) is_method: bool,
    pub(crate) has_turn: bool,
    record: Box<Record>,

    pub(crate) lead: Lead,
    pub(super) round: Round,
    /// Its place among those whom the lines of channels have served in this delta cycle.
    pub(super) precedence: Option<u32>,
    /// That of its identity.
    pub(super) prefix: u64,
}

/// The part of a process that is seldom used, and lies outside the table.
pub(crate) struct Record {
    pub(crate) identity: Arc<Identity>,
    pub(super) more_events: Vec<EventId>,
    /// How many of those are a method's own, and not its choice of a next trigger.
    pub(super) own_events: u32,
    pub(crate) residence: Residence,
    /// It never computes for long, and so needs no home of its own.
    pub(crate) is_light: bool,
    pub(crate) serial: Serial,
    pub(super) is_server: bool,
    /// It is under a trap or an interrupt.
    pub(crate) is_guarded: bool,
    /// The time at which it was frozen.
    pub(super) frozen_since: u64,
    pub(super) parent: Option<Parent>,
    /// Its `par`s, traps and interrupts that have not ended, innermost last.
    pub(crate) joins: Vec<Join>,
}

impl<B> Deref for Process<B> {
    type Target = Record;

    #[inline(always)]
    fn deref(&self) -> &Record {
        &self.record
    }
}

impl<B> DerefMut for Process<B> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Record {
        &mut self.record
    }
}

impl<B> Process<B> {
    /// Makes all its tickets stale.
    #[inline(always)]
    pub(crate) fn end_wait(&mut self) {
        self.waits += 1;
        (self.status, self.is_timed) = (Status::Active, false);
    }

    /// Whether a wait that it has begun with `ticket` goes on.
    #[inline(always)]
    pub(super) fn holds(&self, ticket: Ticket) -> bool {
        self.waits == ticket.number
    }

    /// Whether that wait is ended by an event of its own that fires at `now`.
    #[inline(always)]
    pub(super) fn hears(&self, ticket: Ticket, now: Stamp) -> bool {
        self.holds(ticket) && self.stamp < now && self.frozen == 0
    }

    /// Whether that wait was its last, and ended at `now`.
    #[inline(always)]
    pub(super) fn has_just_ended(&self, ticket: Ticket, now: Stamp) -> bool {
        self.waits == ticket.number + 1 && self.stamp == now
    }

    /// The events that can wake it.
    pub(crate) fn events(&self) -> impl Iterator<Item = EventId> {
        let listens =
            self.is_method || matches!(self.status, Status::Listening { .. } | Status::Guarding);
        let more = self.more_events.iter().filter(|_| self.has_more_events);
        let events = self.event.iter().chain(more);
        events.copied().filter(move |_| listens)
    }

    /// Whether it may be left waiting at the end of a run.
    pub(crate) fn is_server(&self) -> bool {
        self.is_server
    }
}

/// The processes of one shard, by their numbers in the whole simulation.
pub(crate) struct Table<B> {
    shard: ShardId,
    slots: Vec<Option<Process<B>>>,
    len: usize,
    /// The numbers of processes that have ended here, each with its count of waits.
    vacant: Vec<(Pid, u64)>,
}

impl<B> Table<B> {
    pub(super) fn new(shard: ShardId) -> Self {
        Self {
            shard,
            slots: Vec::new(),
            len: 0,
            vacant: Vec::new(),
        }
    }

    /// Adds a process that is not ready. `unused` gives a number that no process has had.
    pub(super) fn add(
        &mut self,
        identity: Arc<Identity>,
        body: B,
        stamp: Stamp,
        unused: impl FnOnce() -> Pid,
    ) -> Pid {
        let (pid, waits) = self.vacant.pop().unwrap_or_else(|| (unused(), 0));
        let process = Process {
            stamp,
            waits,
            status: Status::Dormant,
            is_timed: false,
            aborting: false,
            frozen: 0,
            missing: 0,
            body,
            deadline: Stamp::NEVER,
            place: Location::caller(),
            heard: None,
            event: None,
            has_more_events: false,
            is_selecting: false,
            is_method: false,
            has_turn: false,
            lead: Lead::Never,
            round: Round::default(),
            precedence: None,
            prefix: identity.prefix,
            record: Box::new(Record {
                identity,
                more_events: Vec::new(),
                own_events: 0,
                residence: Residence::Free,
                is_light: false,
                serial: Serial(waits as u32),
                is_server: false,
                is_guarded: false,
                frozen_since: 0,
                parent: None,
                joins: Vec::new(),
            }),
        };
        self.put(pid, process);
        pid
    }

    pub(super) fn put(&mut self, pid: Pid, process: Process<B>) {
        if self.slots.len() <= pid.index() {
            self.slots.resize_with(pid.index() + 1, || None);
        }
        self.slots[pid.index()] = Some(process);
        self.len += 1;
    }

    /// Takes out a process that goes on in another shard.
    pub(super) fn take(&mut self, pid: Pid) -> Process<B> {
        self.len -= 1;
        self.slots[pid.index()].take().unwrap_or_else(|| missing())
    }

    /// Takes out a process that has ended.
    pub(super) fn remove(&mut self, pid: Pid) -> Process<B> {
        let process = self.take(pid);
        // One more than a wait adds, so that no ticket of the old process seems to have just ended.
        self.vacant.push((pid, process.waits + 2));
        process
    }

    /// Evens out the numbers that have come free, since either shard may be the next to need some.
    pub(super) fn share_vacant(&mut self, other: &mut Self) {
        let mut lists = [&mut self.vacant, &mut other.vacant];
        lists.sort_by_key(|list| list.len());
        let [fewer, more] = lists;
        let kept = (fewer.len() + more.len()).div_ceil(2);
        fewer.extend(more.drain(kept..));
    }

    /// Lets `other` use the numbers that have come free here.
    pub(super) fn give_vacant(&mut self, other: &mut Self) {
        other.vacant.append(&mut self.vacant);
    }

    pub(super) fn shard(&self) -> ShardId {
        self.shard
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// One more than the greatest [`Pid`] that it has had.
    pub(crate) fn slots(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    pub(crate) fn get(&self, pid: Pid) -> Option<&Process<B>> {
        self.slots.get(pid.index())?.as_ref()
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, pid: Pid) -> Option<&mut Process<B>> {
        self.slots.get_mut(pid.index())?.as_mut()
    }

    #[inline(always)]
    pub(crate) fn contains(&self, pid: Pid) -> bool {
        self.get(pid).is_some()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (Pid, &Process<B>)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| Some((Pid::new(index), slot.as_ref()?)))
    }

    pub(crate) fn drain_bodies(&mut self) -> impl Iterator<Item = B> {
        self.len = 0;
        self.slots.drain(..).flatten().map(|process| process.body)
    }

    /// A ticket for the wait that the process is in, or is about to begin.
    #[inline(always)]
    pub(crate) fn ticket(&self, pid: Pid) -> Ticket {
        Ticket {
            pid,
            shard: self.shard,
            number: self[pid].waits,
        }
    }

    /// That ticket, and the process.
    #[inline(always)]
    pub(crate) fn entry(&mut self, pid: Pid) -> (Ticket, &mut Process<B>) {
        (self.ticket(pid), &mut self[pid])
    }

    /// For a loop, which then keeps the table's place in registers.
    #[inline(always)]
    pub(super) fn as_mut_slice(&mut self) -> &mut [Option<Process<B>>] {
        &mut self.slots
    }

    /// The process, if it is here and still in that wait.
    #[inline(always)]
    pub(crate) fn waiting(&self, ticket: Ticket) -> Option<&Process<B>> {
        self.get(ticket.pid).filter(|process| process.holds(ticket))
    }

    #[inline(always)]
    pub(super) fn waiting_mut(&mut self, ticket: Ticket) -> Option<&mut Process<B>> {
        self.get_mut(ticket.pid)
            .filter(|process| process.holds(ticket))
    }
}

#[cold]
fn missing() -> ! {
    panic!("the process is not in this shard")
}

impl<B> Index<Pid> for Table<B> {
    type Output = Process<B>;

    #[inline(always)]
    fn index(&self, pid: Pid) -> &Process<B> {
        self.get(pid).unwrap_or_else(|| missing())
    }
}

impl<B> IndexMut<Pid> for Table<B> {
    #[inline(always)]
    fn index_mut(&mut self, pid: Pid) -> &mut Process<B> {
        self.get_mut(pid).unwrap_or_else(|| missing())
    }
}
