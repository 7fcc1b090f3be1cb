//! The end that sends.

use std::fmt;

use super::Fifo;
use crate::Context;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::{Step, Watched};
use crate::process::call::Call;
use crate::shard::table::Status;
use crate::team::objects::Key;

/// The sending end of a [FIFO](crate::Simulation::fifo) or [double handshake](crate::Simulation::double_handshake).
///
/// Dropping it does not [`close`](Self::close) it, since a drop has no stamp.
pub struct Sender<T> {
    pub(crate) key: Key<Fifo<T>>,
    /// A send lasts until its item has been received.
    pub(super) rendezvous: bool,
}

impl<T: Send + 'static> Sender<T> {
    /// Sends an item, once there is room. A slot is free from the delta cycle after it was emptied.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn send(&mut self, cx: &mut Context, mut item: T) {
        let (mut call, status) = (self.call(cx), Status::Sending(self.key.id()));
        if call.local.watched == Watched::Steps {
            call.await_record(self.key, status, Fifo::room_at);
            call.note(|| Step::Send(self.key.id()));
        }
        while let Err(refused) = self.put(&mut call, item) {
            item = refused;
            call.await_peer(self.key, status, Fifo::room_at);
        }
        if self.rendezvous {
            call.await_record(self.key, status, Fifo::room_at);
            call.note(|| Step::Deliver(self.key.id()));
        }
    }

    /// Sends an item if there is room now. On a double handshake it does not wait for the receiver.
    ///
    /// # Errors
    ///
    /// The item comes back if there is no room.
    #[track_caller]
    pub fn try_send(&mut self, cx: &mut Context, item: T) -> Result<(), T> {
        let mut call = self.call(cx);
        if !call.local.is_plain() {
            if !call.poll(self.key, Fifo::room_at) {
                return Err(item);
            }
            call.note(|| Step::Send(self.key.id()));
        }
        self.put(&mut call, item)
    }

    /// Ends the stream. From the next delta cycle, the receiver gets `None` after the last item.
    #[track_caller]
    pub fn close(self, cx: &mut Context) {
        let mut call = self.call(cx);
        call.note(|| Step::Close(self.key.id()));
        let mut fifo = call.held.lock(self.key);
        fifo.closed = Some(call.local.stamp.next_delta());
        let waiter = fifo.waiter.take();
        drop(fifo);
        call.tell_peer(self.key, waiter, |_| true);
    }

    #[inline(always)]
    #[track_caller]
    fn call<'a>(&self, cx: &'a mut Context) -> Call<'a> {
        cx.call_to(Verb::Send, self.key.simulation(), self.key.id())
    }

    /// The item comes back if no slot is free at the process's stamp.
    #[inline(always)]
    fn put(&self, call: &mut Call<'_>, item: T) -> Result<(), T> {
        let (stamp, mut fifo) = (call.local.stamp, call.held.lock(self.key));
        if !fifo.claim(stamp) {
            return Err(item);
        }
        fifo.items.push_back((stamp.next_delta(), item));
        let waiter = fifo.take_waiter();
        drop(fifo);
        call.tell_peer(self.key, waiter, |fifo| fifo.room_at().is_none());
        Ok(())
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}
