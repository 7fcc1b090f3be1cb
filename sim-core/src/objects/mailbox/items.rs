//! What a mailbox holds.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use crate::Stamp;
use crate::shard::arrival::{Arrival, LeastDelay};
use crate::shard::identity::Identity;
use crate::shard::ids::{EventId, ObjectId};
use crate::shard::table::Ticket;
use crate::team::objects::Contents;

/// The birth order of what stands for the first inlet. Those of all processes are less.
pub(super) const OUTSIDE: u64 = 1 << 63;

pub(crate) struct Item<T> {
    pub(crate) at: Stamp,
    pub(crate) by: Arc<Identity>,
    /// The count of posts before it, which keeps those of one process in program order.
    number: u64,
    pub(crate) value: T,
}

impl<T> Item<T> {
    /// Whether a thread outside the simulation has posted it.
    #[inline(always)]
    pub(super) fn is_from_outside(&self) -> bool {
        self.by.birth.order >= OUTSIDE
    }
}

/// The first to be received is the greatest.
impl<T> Ord for Item<T> {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        let by_sender = || (&other.by, other.number).cmp(&(&self.by, self.number));
        other.at.cmp(&self.at).then_with(by_sender)
    }
}

impl<T> PartialOrd for Item<T> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Item<T> {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl<T> Eq for Item<T> {}

/// The last wait of the owner, which may have ended.
pub(super) struct Waiter {
    /// The items that arrive before this end the wait sooner.
    pub(super) before: Stamp,
    pub(super) since: Stamp,
    pub(super) ticket: Ticket,
}

#[repr(C)]
pub(crate) struct Items<T> {
    pub(crate) heap: BinaryHeap<Item<T>>,
    posts: u64,
    pub(super) waiter: Option<Waiter>,
    /// The owner is on another host.
    pub(crate) is_remote: bool,
    /// Fires at each arrival, if the mailbox has been selected or has a trigger.
    pub(super) event: Option<EventId>,
}

impl<T: Send + 'static> Contents for Items<T> {
    fn is_expecting(&self, now: Stamp) -> bool {
        self.event.is_some() && self.heap.iter().any(|item| item.at >= now)
    }
}

impl<T> Items<T> {
    pub(super) fn new() -> Self {
        Self {
            heap: BinaryHeap::new(),
            posts: 0,
            waiter: None,
            is_remote: false,
            event: None,
        }
    }

    /// When the first item arrives, of those posted so far.
    #[inline(always)]
    pub(crate) fn first(&self) -> Stamp {
        self.heap.peek().map_or(Stamp::NEVER, |item| item.at)
    }

    /// Adds an item, and gives the wait that must be [hastened](crate::shard::Shard::hasten).
    #[inline(always)]
    #[must_use]
    pub(crate) fn add(
        &mut self,
        (mailbox, least): (ObjectId, LeastDelay),
        at: Stamp,
        by: Arc<Identity>,
        value: T,
    ) -> Option<(Ticket, Arrival)> {
        let number = self.posts;
        self.posts += 1;
        self.heap.push(Item {
            at,
            by,
            number,
            value,
        });
        let waiter = self.waiter.as_mut().filter(|waiter| at < waiter.before)?;
        waiter.before = at;
        let arrival = Arrival {
            mailbox,
            is_timeout: false,
            at: at.max(waiter.since),
            gate: least.gate(at),
            is_there: at <= waiter.since,
        };
        Some((waiter.ticket, arrival))
    }
}
