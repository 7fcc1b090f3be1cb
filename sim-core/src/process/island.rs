//! What a process tells its [island](crate::analysis::island), and asks of it.

use super::call::Call;
use crate::analysis::island::{Firing, Intent, Island};
use crate::backend::body::Body;
use crate::shard::Shard;
use crate::shard::ids::ObjectId;
use crate::{Stamp, Trigger};

impl Call<'_> {
    /// Lends out the process's island and its place there, if it has one.
    #[inline(always)]
    fn with_island<R>(
        &mut self,
        f: impl FnOnce(&Island, usize, &mut Shard<Body>) -> R,
    ) -> Option<R> {
        let survey = self.held.station().world.survey?;
        let (island, member) = self.process().body.known.as_mut()?.island.take()?;
        let result = (island.survey == survey).then(|| f(&island, member, &mut self.held))?;
        self.known().island = Some((island, member));
        Some(result)
    }

    fn announce(&mut self, intent: Intent) -> bool {
        let stamp = self.local.stamp;
        let announce = |island: &Island, member, shard: &mut Shard<Body>| {
            island.announce((member, stamp), intent, |wait, at| {
                if shard.may_reach(at) {
                    shard.resume(wait, at);
                }
            })
        };
        self.with_island(announce).is_some()
    }

    /// The process will do nothing more before `until`.
    pub(super) fn rest_in_island(&mut self, until: Stamp) {
        if self.announce(Intent::Rest(until)) {
            self.held.share_wake_up();
        }
    }

    /// The process has begun to wait for `trigger` alone, and blocks next.
    pub(super) fn listen_in_island(&mut self, trigger: Trigger) {
        let ticket = self.held.table.ticket(self.local.pid);
        if self.announce(Intent::Listen(trigger.object, ticket)) {
            self.process().heard = Some(0);
        }
    }

    /// The process has begun to wait for the horizon, and blocks next.
    pub(super) fn wait_in_island(&mut self) {
        let ticket = self.held.table.ticket(self.local.pid);
        if self.known().gate.as_ref().is_some_and(|it| it.0 == ticket) {
            self.announce(Intent::Pass(ticket));
        }
    }

    /// The process notifies an event, which fires after `delay` unless that is `doubtful`.
    pub(crate) fn notify_in_island(&mut self, object: ObjectId, delay: u64, doubtful: bool) {
        let firing = Firing {
            at: self.after(delay),
            doubtful,
            object,
        };
        self.with_island(|island, _, shard| island.notify(firing, shard.now));
    }

    /// Whether the process is in an island, and no other member can still come before it.
    pub(super) fn is_first_in_island(&mut self) -> bool {
        let stamp = self.local.stamp;
        self.with_island(|island, member, _| island.is_first(member, stamp)) == Some(true)
    }
}
