//! Waiting in the [line](Line) at a channel. Only the process that has the turn uses a line.

use std::sync::Arc;

use super::Context;
use crate::Stamp;
use crate::diagnosis::probes::Step;
use crate::shard::agenda::{Action, Decision, Firing};
use crate::shard::ids::{EventId, ObjectId};
use crate::shard::line::Line;
use crate::shard::table::Status;
use crate::team::objects::Key;

/// Takes a waiter out of its line if it leaves in any other way than by being served.
struct Waiter<'a> {
    cx: &'a mut Context,
    line: Key<Line>,
    need: u64,
    since: Stamp,
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut call = self.cx.resume_call();
        (call.held.lock(self.line)).leave(self.need, self.since, &call.local.identity);
    }
}

impl Context {
    /// Says how much a channel now has for the waiters of `line`.
    pub(crate) fn offer(&mut self, line: Key<Line>, offer: u64) {
        let mut call = self.resume_call();
        call.check_owner(line.simulation(), line.id());
        let mut own = call.held.lock(line);
        let event = own.event.filter(|_| offer > own.on_offer());
        let is_due = own.offer(offer, call.local.stamp.next_delta());
        drop(own);
        if let Some(event) = event {
            call.defer(Action::Fire(Firing::Channel(event)));
        }
        if is_due {
            call.note(|| Step::Post(line.id()));
            call.defer(Action::Decide(Decision::Serve(line.id())));
        }
    }

    /// The event of `line`, which belongs to the channel `object`.
    pub(crate) fn watch_line(&mut self, line: Key<Line>, object: ObjectId) -> EventId {
        let mut call = self.resume_call();
        call.check_owner(line.simulation(), line.id());
        let known = call.held.lock(line).event;
        let event = known.unwrap_or_else(|| call.held.council().common_mut().add_event(object));
        *call.held.lock(line).event.insert(event)
    }

    /// Waits until `line` has an offer of `need` for this process, which then has the turn again.
    pub(crate) fn wait_in_line(&mut self, line: Key<Line>, need: u64) {
        self.wait_in_line_until(line, need, None);
    }

    /// As [`wait_in_line`](Self::wait_in_line), but gives false if `deadline` comes first.
    pub(crate) fn wait_in_line_until(
        &mut self,
        line: Key<Line>,
        need: u64,
        deadline: Option<Stamp>,
    ) -> bool {
        let since = self.now();
        self.resume_call().check_owner(line.simulation(), line.id());
        let waiter = Waiter {
            cx: self,
            line,
            need,
            since,
        };
        let mut call = waiter.cx.resume_call();
        let (identity, ticket) = (
            Arc::clone(&call.local.identity),
            call.held.table.ticket(call.local.pid),
        );
        if call.held.lock(line).join(need, since, identity, ticket) {
            call.defer(Action::Decide(Decision::Serve(line.id())));
        }
        let objects = [line.id()];
        call.note(|| Step::Listen(&objects));
        let process = call.process();
        (process.status, process.heard) = (Status::Queuing(line.id()), None);
        if let Some(deadline) = deadline {
            call.held.set_deadline(call.local.pid, deadline);
        }
        call.block();
        let is_served = call.process().heard.is_some();
        drop(call);
        if is_served {
            std::mem::forget(waiter);
        }
        is_served
    }
}
