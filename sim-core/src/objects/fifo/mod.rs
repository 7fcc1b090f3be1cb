//! FIFOs with one sender and one receiver.
//!
//! Each item carries the stamp from which it can be received, and each emptied slot the stamp from
//! which it can be filled. An end that finds such a record moves its own stamp there, and needs no
//! horizon. Only a `try_` that finds none waits at the gate, since one may still come in time.

mod offer;
mod receiver;
mod ring;
mod sender;
mod watch;

use self::offer::Offer;
pub use self::receiver::Receiver;
use self::ring::Ring;
pub use self::sender::Sender;
use crate::Stamp;
use crate::analysis::action::{Touch, Verb};
use crate::objects::making::{Maker, makers};
use crate::process::call::Call;
use crate::shard::agenda::{Action, Firing};
use crate::shard::ids::EventId;
use crate::shard::table::{Status, Ticket};
use crate::team::objects::{Contents, Declaration, Key, Shape};
use crate::team::remote::End;

#[repr(C)]
pub(crate) struct Fifo<T> {
    pub(crate) ring: Ring<T>,
    /// The slots that have never been filled.
    pub(crate) unused: usize,
    /// It has a `batch` or `events`, so a record is not only for the `waiter`.
    pub(crate) is_followed: bool,
    pub(crate) closed: Option<Stamp>,
    /// The end that waits for the other. They never both do.
    pub(crate) waiter: Option<Ticket>,
    offer: Option<Box<Offer<T>>>,
    /// If the other end is on another host: how many records go there together. Else 0.
    pub(crate) batch: usize,
    /// By [`End`].
    events: [Option<EventId>; 2],
}

/// Who must hear of a record that has just been left.
#[derive(Clone, Copy)]
struct Peer {
    waiter: Option<Ticket>,
    is_followed: bool,
}

impl<T: Send + 'static> Contents for Fifo<T> {}

impl<T> Fifo<T> {
    /// Takes a slot, if one is free at `stamp`.
    #[inline(always)]
    fn claim(&mut self, stamp: Stamp) -> bool {
        // Used slots go first, so that a huge capacity costs no memory.
        self.ring.claim(stamp) || self.claim_unused()
    }

    #[inline(always)]
    fn claim_unused(&mut self) -> bool {
        let left = self.unused.checked_sub(1);
        left.inspect(|&left| self.unused = left).is_some()
    }

    /// The item comes back if no slot is free at `stamp`.
    #[inline(always)]
    fn put(&mut self, stamp: Stamp, item: T) -> Result<(), T> {
        self.ring.refill(stamp, item).or_else(
            #[inline(always)]
            |item| {
                if !self.claim_unused() {
                    return Err(item);
                }
                self.ring.push(stamp.next_delta(), item);
                Ok(())
            },
        )
    }

    /// The first item, if it can be received at `stamp`.
    #[inline(always)]
    fn take(&mut self, stamp: Stamp) -> Option<T> {
        let item = self.ring.peek(stamp)?;
        self.ring.free(stamp);
        Some(item)
    }

    #[inline(always)]
    fn has_peer(&self) -> bool {
        self.waiter.is_some() | self.is_followed
    }

    #[inline(always)]
    fn peer(&mut self) -> Peer {
        Peer {
            waiter: self.waiter.take(),
            is_followed: self.is_followed,
        }
    }

    /// From when there is a free slot, if that is known.
    #[inline]
    fn room_at(&self, _: Stamp) -> Option<Stamp> {
        if self.unused > 0 {
            Some(Stamp::ZERO)
        } else {
            self.ring.first_emptied()
        }
    }

    /// From when there is an item or the end for a receiver at `stamp`, if that is known.
    #[inline]
    fn news_at(&self, stamp: Stamp) -> Option<Stamp> {
        let first = self.ring.first_item();
        first.or(self.closed).or_else(|| self.offered_at(stamp))
    }
}

/// What an end does until the other has left a record.
#[derive(PartialEq)]
enum Wait {
    /// Nothing: the record is there, and its stamp has come.
    Over,
    ForStamp,
    ForPeer,
}

impl Call<'_> {
    /// Moves on to the stamp that `known` gives, as soon as it gives one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn await_peer<T>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: impl Fn(&Fifo<T>, Stamp) -> Option<Stamp>,
    ) {
        let wait = self.aside(|call| call.begin_fifo_wait(key, status, known));
        if wait != Wait::Over {
            self.block();
            if wait == Wait::ForPeer {
                self.count_step();
            }
        }
    }

    #[inline(never)]
    fn begin_fifo_wait<T>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: impl Fn(&Fifo<T>, Stamp) -> Option<Stamp>,
    ) -> Wait {
        let ticket = self.held.table.ticket(self.local.pid);
        let mut fifo = self.held.lock(key);
        let at = known(&fifo, self.local.stamp);
        if at.is_none() {
            fifo.waiter = Some(ticket);
        }
        drop(fifo);
        match at {
            Some(at) if at > self.local.stamp && self.reach(at, Status::Gated) => Wait::ForStamp,
            Some(_) => Wait::Over,
            None => {
                self.check_may_wait();
                self.process().status = status;
                Wait::ForPeer
            }
        }
    }

    /// The same, until that stamp has come.
    #[inline(never)]
    fn await_record<T>(
        &mut self,
        key: Key<Fifo<T>>,
        status: Status,
        known: impl Fn(&Fifo<T>, Stamp) -> Option<Stamp>,
    ) {
        while !self.has_come(key, &known) {
            self.await_peer(key, status, &known);
        }
    }

    fn has_come<T>(
        &mut self,
        key: Key<Fifo<T>>,
        known: impl Fn(&Fifo<T>, Stamp) -> Option<Stamp>,
    ) -> bool {
        known(&self.held.lock(key), self.local.stamp).is_some_and(|at| at <= self.local.stamp)
    }

    /// Whether `known` gives a stamp that has come. If it gives none, one may still come in time.
    #[inline(never)]
    fn poll<T>(
        &mut self,
        key: Key<Fifo<T>>,
        known: impl Fn(&Fifo<T>, Stamp) -> Option<Stamp>,
    ) -> bool {
        let at = known(&self.held.lock(key), self.local.stamp);
        if at.is_none() {
            // Any use by the other end conflicts, as with a write.
            self.gate_for(&Touch::new(key.id(), Verb::Write));
            return self.has_come(key, known);
        }
        at <= Some(self.local.stamp)
    }

    /// Follows a record for the end `to`, if that has a peer, in a [plain call](crate::Context::plain_call).
    #[inline(always)]
    fn tell_plainly<T>(&mut self, key: Key<Fifo<T>>, to: End) {
        #[inline(never)]
        fn tell<T>(call: &mut Call<'_>, key: Key<Fifo<T>>, to: End) {
            let peer = call.held.lock(key).peer();
            if let Some(waiter) = peer.waiter {
                call.held.resume(waiter, call.local.stamp.next_delta());
            }
            if peer.is_followed {
                call.tell_others(key, true, to);
            }
        }
        std::hint::cold_path();
        self.aside(|call| tell(call, key.copied(), to));
    }

    /// Follows a record for the end `to`, which goes on in the next delta cycle, if it waits.
    #[inline(always)]
    fn tell_peer<T>(&mut self, key: Key<Fifo<T>>, peer: Peer, to: End) {
        if let Some(waiter) = peer.waiter {
            self.aside(|call| call.wake_peer(waiter));
        }
        if peer.is_followed || self.is_accountable() {
            std::hint::cold_path();
            self.aside(|call| call.tell_others(key, peer.is_followed, to));
        }
    }

    #[inline(never)]
    fn wake_peer(&mut self, waiter: Ticket) {
        self.held.resume(waiter, self.local.stamp.next_delta());
        self.held.share_wake_up();
    }

    #[inline(never)]
    fn tell_others<T>(&mut self, key: Key<Fifo<T>>, is_followed: bool, to: End) {
        if is_followed {
            let fifo = self.held.lock(key);
            let is_last = to == End::Receiver && fifo.closed.is_some();
            let (batch, event) = (fifo.batch, fifo.event(to));
            drop(fifo);
            if let Some(event) = event {
                self.defer(Action::Fire(Firing::Channel(event)));
            }
            if batch > 0 {
                self.send_record(key.id(), batch, is_last);
            }
        }
        self.rest();
    }
}

makers! {
    /// Makes a FIFO that holds up to `capacity` items, at least 1.
    #[track_caller]
    pub fn fifo<T: Send + 'static>(
        &mut self,
        name: &str,
        capacity: usize,
    ) -> (Sender<T>, Receiver<T>) {
        if capacity == 0 {
            self.reject(format!("FIFO '{name}' needs a capacity of at least 1"));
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
            ring: Ring::new(),
            unused: capacity,
            closed: None,
            waiter: None,
            is_followed: false,
            offer: None,
            batch: 0,
            events: [None; 2],
        };
        let key = self.make(|common| {
            let key = common.objects.add(kind, name, fifo);
            common.objects.declare(key.id(), Declaration::of::<T>(Shape::Level { capacity }));
            key
        });
        (Sender { key, rendezvous }, Receiver { key, shown: None })
    }
}
