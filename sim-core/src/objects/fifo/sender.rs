//! The end that sends.

use std::fmt;

use super::Fifo;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::Step;
use crate::process::call::Call;
use crate::process::select::{Look, Watch};
use crate::shard::table::Status;
use crate::team::objects::Key;
use crate::team::remote::End;
use crate::{Context, Simulation, Time, Trigger};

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
        let key = self.key;
        if !self.rendezvous
            && let Some(call) = cx.plain_call(key.simulation())
        {
            match put_plainly(call, key, item) {
                Ok(()) => return,
                Err(refused) => item = refused,
            }
        }
        std::hint::cold_path();
        let (mut call, status) = (self.call(cx), Status::Sending(self.key.id()));
        if call.is_followed() {
            std::hint::cold_path();
            call.aside(|call| call.await_record(self.key, status, Fifo::room_at));
            call.note(|| Step::Send(self.key.id()));
        }
        while let Err(refused) = self.put(&mut call, item) {
            std::hint::cold_path();
            item = refused;
            call.await_peer(self.key, status, Fifo::room_at);
        }
        if self.rendezvous {
            std::hint::cold_path();
            call.aside(|call| call.await_record(self.key, status, Fifo::room_at));
            call.note(|| Step::Deliver(self.key.id()));
        }
    }

    /// As [`send`](Self::send), but waits no longer than `timeout`. On a double handshake, the item
    /// counts as received once the receiver has [peeked](crate::Receiver::peek) at it.
    ///
    /// # Errors
    ///
    /// The item comes back if the time is up, and is never delivered.
    #[track_caller]
    pub fn send_timeout(&mut self, cx: &mut Context, item: T, timeout: Time) -> Result<(), T> {
        let (mut deadline, mut call) = (cx.deadline(timeout), self.call(cx));
        if self.rendezvous {
            return call.hand_over(self.key, item, deadline);
        }
        if !call.await_end(self.key, End::Sender, &mut deadline) {
            return Err(item);
        }
        call.note(|| Step::Send(self.key.id()));
        self.put(&mut call, item)
    }

    /// Sends an item if there is room now. On a double handshake it does not wait for the receiver.
    ///
    /// # Errors
    ///
    /// The item comes back if there is no room.
    #[inline]
    #[track_caller]
    pub fn try_send(&mut self, cx: &mut Context, item: T) -> Result<(), T> {
        let key = self.key;
        if let Some(call) = cx.plain_call(key.simulation()) {
            return put_plainly(call, key, item);
        }
        self.try_send_with_care(cx, item)
    }

    #[inline(never)]
    #[track_caller]
    fn try_send_with_care(&mut self, cx: &mut Context, item: T) -> Result<(), T> {
        let mut call = self.call(cx);
        if !call.is_plain() {
            if !call.aside(|call| call.poll(self.key, Fifo::room_at)) {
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
        let peer = fifo.peer();
        drop(fifo);
        call.tell_peer(self.key, peer, End::Receiver);
    }

    #[inline(always)]
    #[track_caller]
    fn call<'a>(&self, cx: &'a mut Context) -> Call<'a> {
        cx.call_to(Verb::Send, self.key.simulation(), self.key.id())
    }

    /// The item comes back if no slot is free at the process's stamp.
    #[inline(always)]
    fn put(&self, call: &mut Call<'_>, item: T) -> Result<(), T> {
        let mut fifo = call.held.lock(self.key);
        fifo.put(call.local.stamp, item)?;
        let peer = fifo.peer();
        drop(fifo);
        call.tell_peer(self.key, peer, End::Receiver);
        Ok(())
    }
}

#[inline(always)]
fn put_plainly<T>(mut call: Call<'_>, key: Key<Fifo<T>>, item: T) -> Result<(), T> {
    let mut fifo = call.held.lock(key);
    fifo.put(call.local.stamp, item)?;
    if fifo.has_peer() {
        drop(fifo);
        call.tell_plainly(key, End::Receiver);
    }
    Ok(())
}

impl<T> Watch for Sender<T> {
    fn look(&self, cx: &mut Context) -> Look {
        cx.resume_call().look_at_fifo(self.key, End::Sender)
    }

    fn watch(&self, sim: &mut Simulation) -> Trigger {
        sim.watch_fifo(self.key, End::Sender)
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}
