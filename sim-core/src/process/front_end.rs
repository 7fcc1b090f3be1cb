//! For a front end that keeps its own time, and decides itself which processes run.
//!
//! Its processes stay at one stamp of the kernel's, and sleep on [`Parker`]s. Nothing here orders
//! them, so it is no part of what a model may use.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Context;
use crate::Stamp;
use crate::analysis::track::Deed;
use crate::diagnosis::probes::{Step, Watched};
use crate::shard::table::{Status, Ticket};

/// Where one process sleeps until another has a message for it. It holds one message at most.
pub struct Parker<T>(Mutex<Slot<T>>);

struct Slot<T> {
    message: Option<(T, Stamp)>,
    sleeper: Option<Ticket>,
}

impl<T> Default for Parker<T> {
    fn default() -> Self {
        Self(Mutex::new(Slot {
            message: None,
            sleeper: None,
        }))
    }
}

impl<T> Parker<T> {
    fn slot(&self) -> MutexGuard<'_, Slot<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a message, and goes on no earlier than at its sender's stamp.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn park(&self, cx: &mut Context) -> T {
        let mut call = cx.call();
        call.check_may_wait();
        call.declare(Deed::Other("park"));
        loop {
            let mut slot = self.slot();
            if let Some((message, at)) = slot.message.take() {
                drop(slot);
                if at > call.local.stamp && call.reach(at, Status::Gated) {
                    call.block();
                }
                return message;
            }
            slot.sleeper = Some(call.held.table.ticket(call.local.pid));
            drop(slot);
            call.process().status = Status::Parked;
            call.block();
        }
    }

    /// Leaves a message for the process of the same simulation that is parked here, or will be.
    #[inline]
    #[track_caller]
    pub fn unpark(&self, cx: &mut Context, message: T) {
        let mut call = cx.call();
        let (stamp, mut slot) = (call.local.stamp, self.slot());
        slot.message = Some((message, stamp));
        let sleeper = slot.sleeper.take();
        drop(slot);
        if let Some(ticket) = sleeper {
            call.held.resume(ticket, stamp);
            call.held.share_wake_up();
        }
    }
}

/// A stretch of one process's work in a profile.
pub type Piece = u32;

/// Whether a timeline or a profile is being recorded.
#[inline]
pub fn is_watched(cx: &Context) -> bool {
    cx.local.watched == Watched::Steps
}

/// Has timelines and profiles show the process at `stamp` from here on, with the earliest one at
/// `horizon`. In a profile it begins a new piece, which waits for the pieces `after`.
pub fn mark(cx: &mut Context, [stamp, horizon]: [(u64, u64); 2], after: &[Piece]) -> Option<Piece> {
    cx.local.shown = Some([stamp, horizon].map(|(time, delta)| Stamp::new(time, delta)));
    let mut call = cx.resume_call();
    call.note(|| Step::Mark(after));
    call.local.kernel.diagnosis.piece_of(call.local.pid)
}
