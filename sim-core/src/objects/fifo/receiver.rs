//! The end that receives.

use std::fmt;
use std::task::Poll;

use super::Fifo;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::Step;
use crate::process::call::Call;
use crate::process::select::{Look, Watch};
use crate::shard::table::Status;
use crate::team::objects::Key;
use crate::team::remote::End;
use crate::{Context, Simulation, Stamp, Time, TimedOut, Trigger};

/// The receiving end of a [FIFO](crate::Simulation::fifo) or [double handshake](crate::Simulation::double_handshake).
pub struct Receiver<T> {
    pub(crate) key: Key<Fifo<T>>,
    /// The item that `peek` has shown. Its slot is still taken.
    pub(super) shown: Option<T>,
}

/// Why a [plain call](Context::plain_call) has taken no item.
enum Missed {
    NoItem,
    NeedsCare,
}

impl<T: Send + 'static> Receiver<T> {
    /// Waits for the next item, which can be received from the delta cycle after it was sent.
    /// `None` means that the sender has closed.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn receive(&mut self, cx: &mut Context) -> Option<T> {
        if let Ok(item) = self.take_plainly(cx) {
            return Some(item);
        }
        std::hint::cold_path();
        let (mut call, status) = (self.call(cx), Status::Receiving(self.key.id()));
        if self.shown.is_some() || call.is_followed() {
            std::hint::cold_path();
            return call.aside(|call| self.take_shown(call));
        }
        loop {
            if let Poll::Ready(item) = self.take(&mut call) {
                return item;
            }
            std::hint::cold_path();
            call.await_peer(self.key, status, Fifo::news_at);
        }
    }

    /// As [`receive`](Self::receive), but waits no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// Neither an item nor the end has come by then.
    #[track_caller]
    pub fn receive_timeout(
        &mut self,
        cx: &mut Context,
        timeout: Time,
    ) -> Result<Option<T>, TimedOut> {
        let mut call = self.await_news(cx, timeout)?;
        Ok(self.take_shown(&mut call))
    }

    /// The next item, if it can be received now.
    #[inline]
    #[track_caller]
    pub fn try_receive(&mut self, cx: &mut Context) -> Option<T> {
        match self.take_plainly(cx) {
            Ok(item) => Some(item),
            Err(Missed::NoItem) => None,
            Err(Missed::NeedsCare) => self.try_receive_with_care(cx),
        }
    }

    #[inline(never)]
    #[track_caller]
    fn try_receive_with_care(&mut self, cx: &mut Context) -> Option<T> {
        let mut call = self.call(cx);
        if self.shown.is_none()
            && !call.is_plain()
            && !call.aside(|call| call.poll(self.key, Fifo::news_at))
        {
            return None;
        }
        if self.shown.is_some() || call.is_followed() {
            std::hint::cold_path();
            return call.aside(|call| self.take_shown(call));
        }
        match self.take(&mut call) {
            Poll::Ready(item) => item,
            Poll::Pending => None,
        }
    }

    /// Waits as [`receive`](Self::receive) does, but leaves the item in its slot.
    #[track_caller]
    pub fn peek(&mut self, cx: &mut Context) -> Option<&T> {
        self.peek_in(&mut self.call(cx))
    }

    /// As [`peek`](Self::peek), but waits no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// Neither an item nor the end has come by then.
    #[track_caller]
    pub fn peek_timeout(
        &mut self,
        cx: &mut Context,
        timeout: Time,
    ) -> Result<Option<&T>, TimedOut> {
        let mut call = self.await_news(cx, timeout)?;
        Ok(self.peek_in(&mut call))
    }

    /// Begins a call, and waits until there is an item or the end.
    #[track_caller]
    fn await_news<'a>(&self, cx: &'a mut Context, timeout: Time) -> Result<Call<'a>, TimedOut> {
        let (mut deadline, mut call) = (cx.deadline(timeout), self.call(cx));
        match self.shown.is_some() || call.await_end(self.key, End::Receiver, &mut deadline) {
            true => Ok(call),
            false => Err(TimedOut),
        }
    }

    fn peek_in(&mut self, call: &mut Call<'_>) -> Option<&T> {
        if self.shown.is_none() {
            self.show(call);
            call.note(|| Step::Peek(self.key.id()));
        }
        self.shown.as_ref()
    }

    #[inline(always)]
    #[track_caller]
    fn call<'a>(&self, cx: &'a mut Context) -> Call<'a> {
        cx.call_to(Verb::Receive, self.key.simulation(), self.key.id())
    }

    /// Waits for the next item or the end, and takes the item out but leaves its slot taken.
    fn show(&mut self, call: &mut Call<'_>) {
        call.await_record(self.key, Status::Receiving(self.key.id()), Fifo::news_at);
        let mut fifo = call.held.lock(self.key);
        fifo.accept(call.local.stamp);
        self.shown = fifo.ring.peek(Stamp::NEVER);
    }

    /// Receives in two steps, between which diagnosis hears of it.
    #[inline(never)]
    fn take_shown(&mut self, call: &mut Call<'_>) -> Option<T> {
        if self.shown.is_none() {
            self.show(call);
        }
        if self.shown.is_none() {
            call.note(|| Step::Peek(self.key.id()));
            return None;
        }
        call.note(|| Step::Receive(self.key.id()));
        let mut fifo = call.held.lock(self.key);
        fifo.ring.free(call.local.stamp);
        let peer = fifo.peer();
        drop(fifo);
        call.tell_peer(self.key, peer, End::Sender);
        self.shown.take()
    }

    #[inline(always)]
    fn take_plainly(&mut self, cx: &mut Context) -> Result<T, Missed> {
        if self.shown.is_some() {
            return Err(Missed::NeedsCare);
        }
        let key = self.key;
        let mut call = cx.plain_call(key.simulation()).ok_or(Missed::NeedsCare)?;
        let mut fifo = call.held.lock(key);
        let Some(item) = fifo.take(call.local.stamp) else {
            return Err(match fifo.offer {
                Some(_) => Missed::NeedsCare,
                None => Missed::NoItem,
            });
        };
        if fifo.has_peer() {
            drop(fifo);
            call.tell_plainly(key, End::Sender);
        }
        Ok(item)
    }

    /// The next item or the end, if that has come by the process's stamp.
    #[inline(always)]
    fn take(&mut self, call: &mut Call<'_>) -> Poll<Option<T>> {
        let (stamp, mut fifo) = (call.local.stamp, call.held.lock(self.key));
        let Some(item) = fifo.take(stamp) else {
            let has_come = fifo.news_at(stamp).is_some_and(|at| at <= stamp);
            drop(fifo);
            // It is the end, or the item of a send with a timeout.
            return match has_come {
                true => Poll::Ready(call.aside(|call| self.take_shown(call))),
                false => Poll::Pending,
            };
        };
        let peer = fifo.peer();
        drop(fifo);
        call.tell_peer(self.key, peer, End::Sender);
        Poll::Ready(Some(item))
    }
}

impl<T> Watch for Receiver<T> {
    fn look(&self, cx: &mut Context) -> Look {
        match self.shown {
            Some(_) => Look::Ready,
            None => cx.resume_call().look_at_fifo(self.key, End::Receiver),
        }
    }

    fn watch(&self, sim: &mut Simulation) -> Trigger {
        sim.watch_fifo(self.key, End::Receiver)
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
