//! The sleeps of a processor's or bus's clients, which may count on a job that is then dropped.

use super::schedule::Client;
use crate::shard::table::Ticket;
use crate::{Inside, ticks};

/// The last sleep of each client.
#[derive(Default)]
pub(super) struct Sleeps(Vec<Option<Ticket>>);

impl<S> Inside<'_, S> {
    /// Waits for `length` ticks, or until [`wake_clients`](Self::wake_clients). In a monitor it
    /// cannot run ahead to their end.
    pub(super) fn sleep(&mut self, sleeps: fn(&mut S) -> &mut Sleeps, client: Client, length: u64) {
        let call = self.resume_call();
        let sleep = call.held.table.ticket(call.local.pid);
        drop(call);
        let Sleeps(sleeps) = sleeps(self.state());
        sleeps.resize(sleeps.len().max(client.index + 1), None);
        sleeps[client.index] = Some(sleep);
        self.wait_for(ticks(length));
    }

    /// Ends those sleeps in the next delta cycle.
    pub(super) fn wake_clients(&mut self, sleeps: fn(&mut S) -> &mut Sleeps) {
        let sleeps = Vec::from_iter(sleeps(self.state()).0.iter().flatten().copied());
        self.resume_call().held.council().cut_short(&sleeps);
    }
}
