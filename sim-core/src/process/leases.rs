//! Making, using and freeing objects during a run. [`Leases`](crate::team::objects::leases) has
//! the rules.

use std::collections::HashMap;
use std::sync::Arc;

use super::Context;
use super::call::Call;
use crate::diagnosis::probes::Watched;
use crate::shard::ending::discard;
use crate::shard::ids::ObjectId;
use crate::team::common::Common;
use crate::team::objects::leases::Pin;
use crate::team::objects::{SharedKey, SimulationId};
use crate::{ErrorKind, Stamp};

/// The leases that a process has used at its last such stamp, or since it entered a monitor.
#[derive(Default)]
pub(super) struct Pins {
    at: Stamp,
    held: HashMap<SimulationId, Pin>,
}

impl Context {
    /// Has `make` add objects, under a new lease.
    #[track_caller]
    pub(crate) fn lease<R>(&mut self, make: impl FnOnce(&mut Common) -> R) -> R {
        let mut call = self.call();
        let mut council = call.held.council();
        let common = council.common_mut();
        (common.objects.leases).open(call.local.stamp, &call.local.identity);
        let made = make(common);
        common.objects.leases.open = None;
        made
    }

    /// Frees the objects of a lease, and ends some leases that were freed earlier.
    #[track_caller]
    pub(crate) fn end_lease(&mut self, lease: SimulationId, object: ObjectId) {
        let mut call = self.call();
        call.check_owner(lease, object);
        if lease == call.held.seat().team().simulation {
            let object = call.describe(object);
            let cause = format_args!("it frees {object}, which was not made during a run");
            call.raise(ErrorKind::Misuse, &cause);
        }
        let diagnosis = &call.local.kernel.diagnosis;
        let are_kept = call.local.watched != Watched::Nothing && diagnosis.keeps_objects();
        let mut council = call.held.council();
        let now = council.now();
        let common = council.common_mut();
        common.objects.leases.free(lease, call.local.stamp);
        let cells = (!are_kept).then(|| common.reclaim(now));
        drop(council);
        drop(call);
        // Their destructors are the user's code, and what they hold may be another process's.
        cells.into_iter().flatten().for_each(discard);
    }

    /// An object that is used outside the lock, after a call that has checked it.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn shared<T>(&self, key: SharedKey<T>) -> &Arc<T> {
        if !self.seat.has(key.simulation()) {
            self.assert_pinned(key.simulation());
        }
        // SAFETY: rule 1 of `objects`, by the promise of the seat or by the pin, which stays while
        // `self` is borrowed.
        unsafe { key.get() }
    }

    #[cold]
    #[inline(never)]
    fn assert_pinned(&self, lease: SimulationId) {
        let pins = self.local.pins.as_ref();
        assert!(pins.is_some_and(|pins| pins.held.contains_key(&lease)));
    }
}

impl Call<'_> {
    /// Fails the run unless `id` is a lease that has not been freed before the process's stamp.
    /// Only the horizon can tell that.
    #[inline(never)]
    pub(super) fn pin(&mut self, id: SimulationId, object: ObjectId) {
        self.settle();
        let (stamp, is_inside) = (self.local.stamp, self.local.monitors > 0);
        let station = self.held.station();
        let lease = station.world.objects.leases.live.get(&id).filter(|lease| {
            // The lines of a channel serve the calls that are under way.
            lease.freed_at.is_none_or(|at| stamp <= at) || is_inside && lease.objects[0] != object
        });
        let Some(lease) = lease else {
            // An ended lease has left no trace, so this must not depend on whether it has ended.
            self.raise(
                ErrorKind::ForeignObject,
                &"it used an object of another simulation, or one that has been freed",
            );
        };
        let pins = self.local.pins.get_or_insert_default();
        if std::mem::replace(&mut pins.at, stamp) != stamp && !is_inside {
            pins.held.clear();
        }
        (pins.held.entry(id)).or_insert_with(|| Arc::clone(&lease.pin));
    }
}
