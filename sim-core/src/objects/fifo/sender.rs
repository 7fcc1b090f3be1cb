//! The end that sends.

use std::fmt;

use super::Fifo;
use crate::Context;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::Step;
use crate::kernel::objects::Key;
use crate::kernel::remote::End;
use crate::kernel::table::Status;
use crate::process::call::Call;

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
    pub fn send(&mut self, cx: &mut Context, item: T) {
        if !self.rendezvous
            && let Some(mut call) = cx.call_alone(self.key.simulation())
        {
            loop {
                let (stamp, fifo) = (call.local.stamp, call.state.objects.get(self.key));
                if fifo.claim(stamp) {
                    fifo.items.push_back((stamp.next_delta(), item));
                    if let Some(waiter) = fifo.waiter.take() {
                        call.state.resume_at(waiter, stamp.next_delta());
                    }
                    return;
                }
                let known = fifo.room_at();
                if !call.await_peer_alone(self.key, Status::Sending(self.key.id()), known) {
                    break;
                }
            }
        }
        self.send_in_full(cx, item);
    }

    #[inline(never)]
    #[track_caller]
    fn send_in_full(&mut self, cx: &mut Context, item: T) {
        let (mut call, status) = (
            cx.call_at(self.key, End::Sender),
            Status::Sending(self.key.id()),
        );
        call.open_shortcuts();
        call.declare_use(self.key.id(), Verb::Send);
        call.await_peer(self.key, status, Fifo::room_at);
        self.put(&mut call, item);
        if self.rendezvous {
            call.await_peer(self.key, status, Fifo::room_at);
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
        let mut call = cx.call_at(self.key, End::Sender);
        call.declare_use(self.key.id(), Verb::Send);
        if !call.has_come(self.key, Fifo::room_at) {
            return Err(item);
        }
        self.put(&mut call, item);
        Ok(())
    }

    /// Ends the stream. From the next delta cycle, the receiver gets `None` after the last item.
    #[track_caller]
    pub fn close(self, cx: &mut Context) {
        let mut call = cx.call_at(self.key, End::Sender);
        call.declare_use(self.key.id(), Verb::Send);
        call.note(|| Step::Close(self.key.id()));
        let fifo = call.state.objects.get(self.key);
        fifo.closed = Some(call.local.stamp.next_delta());
        if fifo.batch > 0 {
            call.send_record(self.key.id(), 1, true);
        } else {
            let waiter = fifo.waiter.take();
            call.wake_peer(waiter);
        }
    }

    #[inline]
    fn put(&self, call: &mut Call<'_>, item: T) {
        call.note(|| Step::Send(self.key.id()));
        let fifo = call.state.objects.get(self.key);
        fifo.claim(call.local.stamp);
        fifo.items.push_back((call.local.stamp.next_delta(), item));
        if fifo.batch > 0 {
            let (batch, is_spent) = (fifo.batch, fifo.room_at().is_none());
            call.send_record(self.key.id(), batch, is_spent);
        } else {
            let waiter = fifo.waiter.take();
            call.wake_peer(waiter);
        }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}
