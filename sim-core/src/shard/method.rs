//! A method that has chosen its next trigger. It listens as a thread does, and so is not dormant,
//! which keeps its own triggers from calling it.

use super::ids::{EventId, Pid};
use super::table::Status;
use super::{Shard, World};
use crate::Stamp;

impl<B> Shard<B> {
    /// Has the running method wait for `events` after this call, in place of any earlier choice.
    pub(crate) fn redirect(
        &mut self,
        pid: Pid,
        events: impl ExactSizeIterator<Item = EventId> + Clone,
        deadline: Option<Stamp>,
        world: &impl World,
    ) {
        let method = &mut self.table[pid];
        method.end_wait();
        // Its own events stay on the list, by which its audiences follow it to another shard.
        let mut own = std::mem::take(&mut method.more_events);
        own.truncate(method.own_events as usize);
        // It stays active while it runs, or a forecast would take it for blocked.
        let place = method.place;
        self.listen(pid, events, (Status::Active, place), false, world);
        let method = &mut self.table[pid];
        own.append(&mut method.more_events);
        method.more_events = own;
        (method.has_more_events, method.is_selecting) = (true, true);
        if let Some(deadline) = deadline {
            self.set_deadline(pid, deadline);
        }
    }

    /// Follows the call of a method.
    #[inline(always)]
    pub(crate) fn end_call(&mut self, pid: Pid) {
        let method = &mut self.table[pid];
        (method.status, self.running) = (Status::Dormant, None);
        if method.missing != 0 {
            match std::mem::take(&mut method.is_selecting) {
                true => method.status = Status::Listening { all: false },
                // Its last choice has ended with a timeout.
                false => method.missing = 0,
            }
        }
    }
}
