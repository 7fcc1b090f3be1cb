//! A runtime's travelling homes, and the choice of one for a new task.
//!
//! Tasks that share a home can never be parted, so each gets its own while there are few. Once more
//! have been spawned than there can be homes, the lightest home takes a *run* of new tasks, since
//! tasks that start one after the other tend to talk, and a switch within a home is the cheapest.

use std::mem;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};

use crossbeam_utils::CachePadded;

use super::Runnable;
use crate::home::{Home, ThreadPointer};
use crate::protocol::handover::Handover;
use crate::shim::lock;

/// Tasks share homes once there are this many for each worker.
const PER_WORKER: usize = 8;

/// An index into [`Homes`].
pub(super) type HomeId = u16;

pub(super) struct TravellingHome {
    pub(super) handover: Handover<Runnable>,
    pub(super) pointer: ThreadPointer,
    /// The tasks that have suspended here and not ended. Written under the claim, as is `room`.
    tasks: AtomicUsize,
    /// New tasks may start here while it has fewer than this.
    room: AtomicUsize,
    identity: Mutex<Option<Home>>,
}

impl TravellingHome {
    #[inline]
    pub(super) fn tasks(&self) -> usize {
        self.tasks.load(Relaxed)
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.tasks() < self.room.load(Relaxed)
    }

    /// Makes room for a run of this many new tasks.
    pub(super) fn make_room(&self, run: usize) {
        self.room.store(self.tasks() + run, Relaxed);
    }

    /// If a run would end with a task that `awaits_partner`, it takes one more.
    pub(super) fn add_task(&self, awaits_partner: bool) {
        let tasks = self.tasks() + 1;
        self.tasks.store(tasks, Relaxed);
        if awaits_partner && tasks > 1 && tasks == self.room.load(Relaxed) {
            self.room.store(tasks + 1, Relaxed);
        }
    }

    /// Room shrinks too, or a home that was once crowded would take tasks while others are empty.
    pub(super) fn remove_task(&self) {
        self.tasks.store(self.tasks() - 1, Relaxed);
        self.room.store(1, Relaxed);
    }
}

/// Empty if homes are fixed.
pub(super) struct Homes {
    slots: Box<[CachePadded<OnceLock<TravellingHome>>]>,
    /// The slots that have been handed out. One stays empty if its thread was refused.
    used: AtomicUsize,
    usual: usize,
}

impl Homes {
    pub(super) fn new(workers: usize) -> Self {
        // The spares are for a worker that finds every home claimed.
        let slots = (0..workers * (PER_WORKER + 1)).map(|_| CachePadded::default());
        Self {
            slots: slots.collect(),
            used: AtomicUsize::new(0),
            usual: workers * PER_WORKER,
        }
    }

    #[inline]
    pub(super) fn travel(&self) -> bool {
        !self.slots.is_empty()
    }

    #[inline]
    pub(super) fn get(&self, id: HomeId) -> &TravellingHome {
        let slot = self.slots[usize::from(id)].get();
        slot.expect("an id comes from a home")
    }

    /// All homes, starting with `first`.
    fn all(&self, first: HomeId) -> impl Iterator<Item = (HomeId, &TravellingHome)> {
        let ids = (first..self.used.load(Relaxed) as HomeId).chain(0..first);
        ids.filter_map(|id| Some((id, self.slots[usize::from(id)].get()?)))
    }

    /// How many new tasks `home` takes in a row, while `backlog` more wait to start.
    ///
    /// Runs grow with the number of tasks, and stay below half of a worker's fair share.
    pub(super) fn run_for(&self, home: &TravellingHome, backlog: usize) -> usize {
        if home.tasks() == 0 {
            return if backlog > self.usual { 2 } else { 1 };
        }
        let tasks: usize = self.all(0).map(|(_, home)| home.tasks()).sum();
        (tasks * PER_WORKER / (2 * self.usual)).max(2)
    }

    /// Claims a free home that has room, looking at `first` first, or else makes one of the usual
    /// number.
    pub(super) fn claim_with_room(&self, first: HomeId) -> Option<HomeId> {
        let mut free = self.all(first).filter(|(_, home)| home.has_room());
        let found = free.find(|(_, home)| home.handover.seems_free() && home.handover.try_claim());
        found.map(|(id, _)| id).or_else(|| self.make(self.usual))
    }

    /// Claims the free home with the fewest tasks, if that is below `limit`.
    pub(super) fn claim_lightest(&self, first: HomeId, limit: usize) -> Option<HomeId> {
        loop {
            let free = self
                .all(first)
                .filter(|(_, home)| home.handover.seems_free());
            let (id, home) = free.min_by_key(|(_, home)| home.tasks())?;
            if home.tasks() >= limit {
                return None;
            }
            if home.handover.try_claim() {
                return Some(id);
            }
        }
    }

    /// Makes and claims one more than the usual number.
    pub(super) fn claim_spare(&self) -> Option<HomeId> {
        self.make(self.slots.len())
    }

    fn make(&self, limit: usize) -> Option<HomeId> {
        let next = |used| (used < limit).then_some(used + 1);
        let index = self.used.fetch_update(Relaxed, Relaxed, next).ok()?;
        let identity = Home::new().ok()?;
        self.slots[index].get_or_init(|| TravellingHome {
            handover: Handover::claimed(),
            pointer: identity.pointer(),
            tasks: AtomicUsize::new(0),
            room: AtomicUsize::new(1),
            identity: Mutex::new(Some(identity)),
        });
        Some(index as HomeId)
    }

    /// Ends the homes, after all workers have ended. One with an abandoned task is leaked, since
    /// that may have lent out a reference to a thread-local.
    pub(super) fn end(&self, before: fn()) {
        for (_, home) in self.all(0) {
            let identity = lock(&home.identity).take();
            match identity {
                Some(mut identity) if home.tasks() == 0 => identity.enter(before),
                identity => mem::forget(identity),
            }
        }
    }
}
