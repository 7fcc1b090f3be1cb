//! The part of a call that only a run on several hosts has.

use super::Context;
use super::call::Call;
use crate::ErrorKind;
use crate::kernel::objects::{Contents, Key, ObjectId, SimulationId};
use crate::kernel::remote::{End, with_courier};

impl Context {
    /// A call about one end of a FIFO.
    #[inline]
    #[track_caller]
    pub(crate) fn call_at<C: Contents>(&mut self, key: Key<C>, end: End) -> Call<'_> {
        let mut call = self.call();
        if !call.state.objects.is_surely_here(key.simulation()) {
            call.check_host(key.simulation(), key.id(), Some(end));
        }
        call
    }
}

impl Call<'_> {
    /// Fails the run unless the object belongs to this simulation, and to this host.
    #[cold]
    pub(super) fn check_host(
        &mut self,
        simulation: SimulationId,
        object: ObjectId,
        end: Option<End>,
    ) {
        if simulation != self.state.objects.simulation() {
            self.raise(
                ErrorKind::ForeignObject,
                &"it used an object of another simulation",
            );
        }
        if let Some(host) = self
            .state
            .remote
            .as_mut()
            .and_then(|remote| remote.claim(object, end))
        {
            let cause = format!(
                "it used {}, which host {host} has; hosts share only links, so state what the \
                 process uses with Simulation::placement",
                self.state.objects.about(object)
            );
            self.raise(ErrorKind::BadSetting, &cause);
        }
    }

    /// Follows a call that has left a record on a link. Records go in batches of `batch`, or at
    /// once if this end `is_spent` and so will have to wait for the other.
    #[cold]
    pub(crate) fn send_record(&mut self, link: ObjectId, batch: usize, is_spent: bool) {
        if self.state.load_link(link, self.local.stamp) >= batch || is_spent {
            with_courier(&mut self.state, |courier| courier.exchange());
        }
    }
}
