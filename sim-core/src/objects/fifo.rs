//! FIFOs with one sender and one receiver.
//!
//! Each item carries the stamp from which it can be received, and each emptied slot the stamp from
//! which it can be filled. An end that finds such a record moves its own stamp there, and needs no
//! horizon. Only a `try_` that finds none waits at the gate, since one may still come in time.

use std::collections::VecDeque;
use std::fmt;

use crate::analysis::action::{Touch, Verb};
use crate::diagnosis::declaration::Shape;
use crate::diagnosis::probes::Step;
use crate::kernel::objects::{Contents, Key};
use crate::kernel::remote::End;
use crate::kernel::table::{Status, Ticket};
use crate::process::alone::Shortcut;
use crate::process::call::Call;
use crate::{Context, Simulation, Stamp};

pub(crate) struct Fifo<T> {
    pub(crate) items: VecDeque<(Stamp, T)>,
    pub(crate) emptied: VecDeque<Stamp>,
    /// The slots that have never been filled.
    pub(crate) unused: usize,
    pub(crate) closed: Option<Stamp>,
    /// The end that waits for the other. They never both do.
    pub(crate) waiter: Option<Ticket>,
    /// If the other end is on another host: how many records go there together. Else 0.
    pub(crate) batch: usize,
}

impl<T: Send + 'static> Contents for Fifo<T> {}

impl<T> Fifo<T> {
    /// There is room at `stamp`.
    #[inline(always)]
    fn fill(&mut self, stamp: Stamp, item: T) {
        // Used slots go first, so that a huge capacity costs no memory.
        if self.emptied.pop_front_if(|at| *at <= stamp).is_none() {
            self.unused -= 1;
        }
        self.items.push_back((stamp.next_delta(), item));
    }

    /// From when there is a free slot, if that is known.
    #[inline]
    fn room_at(&self) -> Option<Stamp> {
        if self.unused > 0 {
            Some(Stamp::ZERO)
        } else {
            self.emptied.front().copied()
        }
    }

    /// From when there is an item or the end, if that is known.
    #[inline]
    fn news_at(&self) -> Option<Stamp> {
        self.items.front().map(|item| item.0).or(self.closed)
    }
}

impl Call<'_> {
    /// Moves on to the stamp that `known` gives, as soon as it gives one.
    #[inline]
    fn await_peer<T: Send + 'static>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: impl Fn(&Fifo<T>) -> Option<Stamp>,
    ) {
        loop {
            match known(self.state.objects.get(key)) {
                Some(at) if at <= self.local.stamp => return,
                Some(at) => self.reach(at, Status::Gated),
                None => {
                    self.check_may_wait();
                    self.state.objects.get(key).waiter =
                        Some(self.state.table.ticket(self.local.pid));
                    self.process().status = status;
                    self.block();
                    self.count_step();
                }
            }
        }
    }

    /// The short form of that. False if the general one must take over.
    #[inline(always)]
    fn await_peer_alone<T: Send + 'static>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: impl Fn(&Fifo<T>) -> Option<Stamp>,
    ) -> bool {
        loop {
            let shortcut = match known(self.state.objects.get(key)) {
                Some(at) if at <= self.local.stamp => return true,
                Some(at) => self.reach_alone(at, Status::Gated),
                None if self.may_switch_alone() && self.local.credit.try_spend() => {
                    self.state.objects.get(key).waiter =
                        Some(self.state.table.ticket(self.local.pid));
                    self.process().status = status;
                    Shortcut::Waits
                }
                None => Shortcut::Closed,
            };
            match shortcut {
                Shortcut::Done => return true,
                Shortcut::Waits if self.switch_alone() => {}
                _ => return false,
            }
        }
    }

    #[inline(always)]
    fn wake_peer_alone(&mut self, waiter: Option<Ticket>) {
        if let Some(waiter) = waiter {
            self.state.resume_at(waiter, self.local.stamp.next_delta());
        }
    }

    /// Whether `known` gives a stamp that has come.
    fn has_come<T: Send + 'static>(
        &mut self,
        key: Key<Fifo<T>>,
        known: impl Fn(&Fifo<T>) -> Option<Stamp>,
    ) -> bool {
        if known(self.state.objects.get(key)).is_none() {
            // Any use by the other end conflicts, as with a write.
            self.gate_for(Touch::new(key.id(), Verb::Write));
        }
        known(self.state.objects.get(key)).is_some_and(|at| at <= self.local.stamp)
    }

    /// Lets the other end go on in the next delta cycle, if it waits.
    #[inline]
    fn wake_peer(&mut self, waiter: Option<Ticket>) {
        self.rest();
        if let Some(waiter) = waiter {
            self.state.resume_at(waiter, self.local.stamp.next_delta());
            self.state.share_work();
        }
    }
}

/// The sending end of a [FIFO](Simulation::fifo) or [double handshake](Simulation::double_handshake).
///
/// Dropping it does not [`close`](Self::close) it, since a drop has no stamp.
pub struct Sender<T> {
    pub(crate) key: Key<Fifo<T>>,
    /// A send lasts until its item has been received.
    rendezvous: bool,
}

impl<T: Send + 'static> Sender<T> {
    /// Sends an item, once there is room. A slot is free from the delta cycle after it was emptied.
    #[inline(always)]
    #[track_caller]
    pub fn send(&mut self, cx: &mut Context, item: T) {
        if !self.rendezvous
            && let Some(mut call) = cx.call_alone(self.key.simulation())
            && call.await_peer_alone(self.key, Status::Sending(self.key.id()), Fifo::room_at)
        {
            let fifo = call.state.objects.get(self.key);
            fifo.fill(call.local.stamp, item);
            let waiter = fifo.waiter.take();
            return call.wake_peer_alone(waiter);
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
        fifo.fill(call.local.stamp, item);
        if fifo.batch > 0 {
            let (batch, is_spent) = (fifo.batch, fifo.room_at().is_none());
            call.send_record(self.key.id(), batch, is_spent);
        } else {
            let waiter = fifo.waiter.take();
            call.wake_peer(waiter);
        }
    }
}

/// The receiving end of a [FIFO](Simulation::fifo) or [double handshake](Simulation::double_handshake).
pub struct Receiver<T> {
    pub(crate) key: Key<Fifo<T>>,
    /// The item that `peek` has shown. Its slot is still taken.
    shown: Option<T>,
}

impl<T: Send + 'static> Receiver<T> {
    /// Waits for the next item, which can be received from the delta cycle after it was sent.
    /// `None` means that the sender has closed.
    #[inline(always)]
    #[track_caller]
    pub fn receive(&mut self, cx: &mut Context) -> Option<T> {
        if self.shown.is_none()
            && let Some(mut call) = cx.call_alone(self.key.simulation())
            && call.await_peer_alone(self.key, Status::Receiving(self.key.id()), Fifo::news_at)
        {
            let fifo = call.state.objects.get(self.key);
            let (_, item) = fifo.items.pop_front()?;
            fifo.emptied.push_back(call.local.stamp.next_delta());
            let waiter = fifo.waiter.take();
            call.wake_peer_alone(waiter);
            return Some(item);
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

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}

impl Simulation {
    /// Makes a FIFO that holds up to `capacity` items, at least 1.
    pub fn fifo<T: Send + 'static>(
        &mut self,
        name: &str,
        capacity: usize,
    ) -> (Sender<T>, Receiver<T>) {
        if capacity == 0 {
            self.refuse(format!("FIFO '{name}' needs a capacity of at least 1"));
        }
        self.ends("FIFO", name, capacity, false)
    }

    /// Makes a channel on which a send lasts until the delta cycle after its item is received.
    pub fn double_handshake<T: Send + 'static>(&mut self, name: &str) -> (Sender<T>, Receiver<T>) {
        self.ends("double handshake", name, 1, true)
    }

    fn ends<T: Send + 'static>(
        &mut self,
        kind: &'static str,
        name: &str,
        capacity: usize,
        rendezvous: bool,
    ) -> (Sender<T>, Receiver<T>) {
        let fifo = Fifo {
            items: VecDeque::new(),
            emptied: VecDeque::new(),
            unused: capacity,
            closed: None,
            waiter: None,
            batch: 0,
        };
        let key = self.add_object(kind, name, fifo);
        self.declare::<T, _>(key, Shape::Level { capacity });
        (Sender { key, rendezvous }, Receiver { key, shown: None })
    }
}
