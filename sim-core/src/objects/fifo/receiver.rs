//! The end that receives.

use std::fmt;

use super::Fifo;
use crate::Context;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::Step;
use crate::kernel::objects::Key;
use crate::kernel::remote::End;
use crate::kernel::table::Status;
use crate::process::call::Call;

/// The receiving end of a [FIFO](crate::Simulation::fifo) or [double handshake](crate::Simulation::double_handshake).
pub struct Receiver<T> {
    pub(crate) key: Key<Fifo<T>>,
    /// The item that `peek` has shown. Its slot is still taken.
    pub(super) shown: Option<T>,
}

impl<T: Send + 'static> Receiver<T> {
    /// Waits for the next item, which can be received from the delta cycle after it was sent.
    /// `None` means that the sender has closed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn receive(&mut self, cx: &mut Context) -> Option<T> {
        if self.shown.is_none()
            && let Some(mut call) = cx.call_alone(self.key.simulation())
        {
            loop {
                let (stamp, fifo) = (call.local.stamp, call.state.objects.get(self.key));
                if let Some((_, item)) = fifo.items.pop_front_if(|item| item.0 <= stamp) {
                    fifo.emptied.push_back(stamp.next_delta());
                    if let Some(waiter) = fifo.waiter.take() {
                        call.state.resume_at(waiter, stamp.next_delta());
                    }
                    return Some(item);
                }
                let known = fifo.items.front().map(|item| item.0);
                if fifo.closed.is_some()
                    || !call.await_peer_alone(self.key, Status::Receiving(self.key.id()), known)
                {
                    break;
                }
            }
        }
        self.receive_in_full(cx)
    }

    #[inline(never)]
    #[track_caller]
    fn receive_in_full(&mut self, cx: &mut Context) -> Option<T> {
        let mut call = cx.call_at(self.key, End::Receiver);
        call.open_shortcuts();
        call.declare_use(self.key.id(), Verb::Receive);
        if self.shown.is_none() {
            call.await_peer(self.key, Status::Receiving(self.key.id()), Fifo::news_at);
        }
        self.take(&mut call)
    }

    /// The next item, if it can be received now.
    #[track_caller]
    pub fn try_receive(&mut self, cx: &mut Context) -> Option<T> {
        let mut call = cx.call_at(self.key, End::Receiver);
        call.declare_use(self.key.id(), Verb::Receive);
        if self.shown.is_none() && !call.has_come(self.key, Fifo::news_at) {
            return None;
        }
        self.take(&mut call)
    }

    /// Waits as [`receive`](Self::receive) does, but leaves the item in its slot.
    #[track_caller]
    pub fn peek(&mut self, cx: &mut Context) -> Option<&T> {
        let mut call = cx.call_at(self.key, End::Receiver);
        call.declare_use(self.key.id(), Verb::Receive);
        if self.shown.is_none() {
            call.await_peer(self.key, Status::Receiving(self.key.id()), Fifo::news_at);
            call.note(|| Step::Peek(self.key.id()));
            self.shown = call
                .state
                .objects
                .get(self.key)
                .items
                .pop_front()
                .map(|item| item.1);
        }
        self.shown.as_ref()
    }

    #[inline]
    fn take(&mut self, call: &mut Call<'_>) -> Option<T> {
        let fifo = call.state.objects.get(self.key);
        let Some(item) = self
            .shown
            .take()
            .or_else(|| Some(fifo.items.pop_front()?.1))
        else {
            call.note(|| Step::Peek(self.key.id()));
            return None;
        };
        fifo.emptied.push_back(call.local.stamp.next_delta());
        if fifo.batch > 0 {
            let (batch, is_spent) = (fifo.batch, fifo.items.is_empty());
            call.send_record(self.key.id(), batch, is_spent);
            return Some(item);
        }
        let waiter = fifo.waiter.take();
        call.note(|| Step::Receive(self.key.id()));
        call.wake_peer(waiter);
        Some(item)
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
