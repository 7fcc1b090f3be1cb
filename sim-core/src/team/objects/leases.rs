//! The objects that processes make during a run, and free.
//!
//! The objects behind one handle share a *lease*. Their keys carry the lease's own [`SimulationId`],
//! so no process is plain for them, and each call looks the lease up. A process keeps a [`Pin`] on
//! each lease that it may be in the midst of using. A freed lease ends in a council, once no pin is
//! left and no agenda can name its objects. Their numbers are then given to others.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::{ObjectId, SimulationId};
use crate::Stamp;
use crate::shard::identity::Identity;
use crate::shard::ids::EventId;

/// Keeps the cells of a lease in place.
pub(crate) type Pin = Arc<()>;

/// When an object was made, by whom, and as which. Unlike the numbers of such objects, this order
/// is the same in every run.
pub(crate) type Origin = (Stamp, Arc<Identity>, u64);

#[derive(Default)]
pub(crate) struct Lease {
    pub(crate) pin: Pin,
    /// The last stamp at which a call may begin.
    pub(crate) freed_at: Option<Stamp>,
    /// The first is the one that its handle stands for.
    pub(crate) objects: Vec<ObjectId>,
    /// The first of each run of events, and their number.
    pub(crate) events: Vec<(EventId, u32)>,
    /// The horizon at which it was found freed, with no pin and no pending firing.
    pub(crate) idle_since: Option<Stamp>,
}

#[derive(Default)]
pub(crate) struct Leases {
    pub(crate) live: HashMap<SimulationId, Lease>,
    /// The lease that new objects belong to, and who makes them when.
    pub(crate) open: Option<(SimulationId, Stamp, Arc<Identity>)>,
    /// The objects that have been made under leases.
    pub(crate) count: u64,
    pub(crate) freed: VecDeque<SimulationId>,
    pub(crate) vacant: Vec<ObjectId>,
    /// By the length of the run.
    pub(crate) vacant_events: HashMap<u32, Vec<EventId>>,
}

impl Leases {
    pub(crate) fn open(&mut self, at: Stamp, by: &Arc<Identity>) {
        let id = SimulationId::new();
        self.live.insert(id, Lease::default());
        self.open = Some((id, at, Arc::clone(by)));
    }

    /// Adds an object to the open lease, if there is one. `unused` is the number after the last.
    pub(super) fn add(&mut self, unused: ObjectId) -> Option<(SimulationId, ObjectId, Origin)> {
        let (lease, at, by) = self.open.clone()?;
        let id = self.vacant.pop().unwrap_or(unused);
        self.live.get_mut(&lease)?.objects.push(id);
        self.count += 1;
        Some((lease, id, (at, by, self.count)))
    }

    /// Takes out the freed lease that has waited longest for a look.
    pub(crate) fn take_freed(&mut self) -> Option<(SimulationId, Lease)> {
        self.live.remove_entry(&self.freed.pop_front()?)
    }

    pub(crate) fn free(&mut self, id: SimulationId, at: Stamp) {
        if let Some(lease) = self.live.get_mut(&id)
            && lease.freed_at.replace(at).is_none()
        {
            self.freed.push_back(id);
        }
    }
}
