//! The part of a call that only a run on several hosts has.

use std::sync::Arc;

use super::call::Call;
use crate::ErrorKind;
use crate::shard::ids::ObjectId;
use crate::team::objects::SimulationId;
use crate::team::remote::End;

impl Call<'_> {
    /// Fails the run unless the object belongs to this simulation, and to this host.
    #[inline]
    pub(crate) fn check_host(
        &mut self,
        simulation: SimulationId,
        object: ObjectId,
        end: Option<End>,
    ) {
        if !self.held.seat().has(simulation) {
            // No handle of an object that a process has made can leave its host.
            self.pin(simulation, object);
        } else if self.local.has_hosts {
            self.claim(object, end);
        }
    }

    #[inline(never)]
    fn claim(&mut self, object: ObjectId, end: Option<End>) {
        let station = self.held.station();
        if (station.world.remote.as_ref()).is_some_and(|remote| remote.has(object, end)) {
            return;
        }
        let host = self.held.council().remote().claim(object, end);
        if let Some(host) = host {
            let cause = format!(
                "it used {}, which host {host} has; hosts share only links, so state what the \
                 process uses with Simulation::placement",
                self.describe(object)
            );
            self.raise(ErrorKind::BadSetting, &cause);
        }
    }

    /// Follows a call that has left a record on a link. Records go in batches of `batch`, or at
    /// once after one that `is_last`. An end that must wait leaves a smaller batch until its host is
    /// idle: the other end then has half the slots to work on, and a split batch would stay split.
    #[cold]
    pub(crate) fn send_record(&mut self, link: ObjectId, batch: usize, is_last: bool) {
        let mut council = self.held.council();
        let is_full = council.load_link(link, self.local.stamp) >= batch || is_last;
        let courier = is_full.then(|| Arc::clone(&council.remote().courier));
        drop(council);
        if let Some(courier) = courier {
            self.held.unlocked(|_| courier.exchange());
        }
    }
}
