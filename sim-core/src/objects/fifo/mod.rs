//! FIFOs with one sender and one receiver.
//!
//! Each item carries the stamp from which it can be received, and each emptied slot the stamp from
//! which it can be filled. An end that finds such a record moves its own stamp there, and needs no
//! horizon. Only a `try_` that finds none waits at the gate, since one may still come in time.

mod receiver;
mod sender;

pub use self::receiver::Receiver;
pub use self::sender::Sender;
use super::ring::Ring;
use crate::analysis::action::{Touch, Verb};
use crate::diagnosis::declaration::Shape;
use crate::kernel::objects::{Contents, Key};
use crate::kernel::table::{Status, Ticket};
use crate::process::alone::Shortcut;
use crate::process::call::Call;
use crate::{Simulation, Stamp};

pub(crate) struct Fifo<T> {
    pub(crate) items: Ring<(Stamp, T)>,
    pub(crate) emptied: Ring<Stamp>,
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
    /// Takes a slot, if one is free at `stamp`.
    #[inline(always)]
    fn claim(&mut self, stamp: Stamp) -> bool {
        // Used slots go first, so that a huge capacity costs no memory.
        self.emptied.pop_front_if(|at| *at <= stamp).is_some()
            || self
                .unused
                .checked_sub(1)
                .map(|unused| self.unused = unused)
                .is_some()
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

    /// One round of that, in short form. False if the general one must take over.
    #[inline(always)]
    fn await_peer_alone<T: Send + 'static>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: Option<Stamp>,
    ) -> bool {
        let shortcut = match known {
            Some(at) => self.reach_alone(at, Status::Gated),
            None if self.may_switch_alone() && self.local.credit.try_spend() => {
                self.state.objects.get(key).waiter = Some(self.state.table.ticket(self.local.pid));
                self.process().status = status;
                Shortcut::Waits
            }
            None => Shortcut::Closed,
        };
        match shortcut {
            Shortcut::Done => true,
            Shortcut::Waits => self.switch_alone(),
            Shortcut::Closed => false,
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
            items: Ring::new(),
            emptied: Ring::new(),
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
