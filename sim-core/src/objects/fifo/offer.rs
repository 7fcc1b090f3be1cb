//! A send with a timeout on a double handshake.
//!
//! Its item must not be received from the timeout on, not even by a receiver that gets there first
//! by running ahead. So the item lies beside the others, with the stamps between which it can be
//! taken. That span never shrinks, so what a receiver has done ahead of the horizon stays right.

use super::Fifo;
use crate::diagnosis::probes::Step;
use crate::process::call::Call;
use crate::team::objects::Key;
use crate::team::remote::End;
use crate::{ErrorKind, Stamp};

pub(super) struct Offer<T> {
    pub(super) from: Stamp,
    /// The first stamp at which it cannot be taken. It is later than `from`.
    until: Stamp,
    item: T,
}

impl<T> Fifo<T> {
    /// From when a receiver at `stamp` can take the offer, unless that is too late.
    #[inline]
    pub(super) fn offered_at(&self, stamp: Stamp) -> Option<Stamp> {
        let offer = self.offer.as_ref().filter(|offer| stamp < offer.until);
        offer.map(|offer| offer.from)
    }

    /// Makes the offer an item like any other, if it can be taken at `stamp`.
    #[inline]
    pub(super) fn accept(&mut self, stamp: Stamp) {
        if self.offered_at(stamp).is_some_and(|from| from <= stamp) {
            self.confirm();
        }
    }

    #[cold]
    #[inline(never)]
    fn confirm(&mut self) {
        if let Some(offer) = self.offer.take() {
            self.ring.push(offer.from, offer.item);
        }
    }
}

/// A sender that waits for its offer to be taken.
struct Offering<'a, 'b, T> {
    call: &'a mut Call<'b>,
    key: Key<Fifo<T>>,
}

impl<T> Offering<'_, '_, T> {
    /// Lets the offer last up to `until`, if it is still there.
    fn extend(&mut self, until: Stamp) {
        let (stamp, mut fifo) = (self.call.local.stamp, self.call.held.lock(self.key));
        let Some(offer) = fifo.offer.as_mut().filter(|offer| offer.until < until) else {
            return;
        };
        // If it has lapsed, a receiver in this delta cycle may have seen that already.
        if offer.until <= stamp {
            if until <= stamp.next_delta() {
                return;
            }
            offer.from = stamp.next_delta();
        }
        offer.until = until;
        if until == Stamp::NEVER {
            fifo.confirm();
        }
        let peer = fifo.peer();
        drop(fifo);
        self.call.tell_peer(self.key, peer, End::Receiver);
    }
}

/// The item of a sender that is trapped stays in the channel, as it does without a timeout.
impl<T> Drop for Offering<'_, '_, T> {
    fn drop(&mut self) {
        self.extend(Stamp::NEVER);
    }
}

impl Call<'_> {
    /// Offers `item` until `deadline`, and gives it back if it has not been taken by then.
    pub(super) fn hand_over<T>(
        &mut self,
        key: Key<Fifo<T>>,
        item: T,
        mut deadline: Stamp,
    ) -> Result<(), T> {
        if self.held.lock(key).batch > 0 {
            let cause = format!(
                "it sends with a timeout on {}, whose receiver is on another host; an item cannot \
                 be taken back from there, so place both ends on one host",
                self.describe(key.id())
            );
            self.raise(ErrorKind::BadSetting, &cause);
        }
        if !self.await_end(key, End::Sender, &mut deadline) {
            return Err(item);
        }
        let (stamp, until) = (self.local.stamp, deadline);
        let from = stamp.next_delta();
        if until <= from {
            while self.local.stamp < deadline {
                self.await_sources(&[], Some(&mut deadline));
            }
            return Err(item);
        }
        self.note(|| Step::Send(key.id()));
        let mut fifo = self.held.lock(key);
        fifo.claim(stamp);
        fifo.offer = Some(Box::new(Offer { from, until, item }));
        let peer = fifo.peer();
        drop(fifo);
        self.tell_peer(key, peer, End::Receiver);

        let mut offering = Offering { call: self, key };
        while (offering.call.await_change(key, End::Sender, &mut deadline)).is_none() {
            offering.extend(deadline);
        }
        let call = &mut *offering.call;
        let (stamp, mut fifo) = (call.local.stamp, call.held.lock(key));
        let Some(offer) = fifo.offer.take() else {
            drop(fifo);
            call.note(|| Step::Deliver(key.id()));
            return Ok(());
        };
        fifo.ring.add_emptied([stamp]);
        drop(fifo);
        call.note(|| Step::Receive(key.id()));
        Err(offer.item)
    }
}
