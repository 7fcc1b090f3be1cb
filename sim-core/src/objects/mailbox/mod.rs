//! Mailboxes: any process posts items with a delay, and one receives them.
//!
//! The owner takes the first item once nothing can come before it, which is at its gate: see
//! [`shard::arrival`](crate::shard::arrival).

mod inlet;
pub(crate) mod items;
mod poster;
mod watch;

use std::fmt;

pub use self::inlet::Inlet;
use self::items::{Items, Waiter};
pub use self::poster::Poster;
use crate::analysis::action::Verb;
use crate::diagnosis::probes::Step;
use crate::objects::making::{Maker, makers};
use crate::process::call::Call;
use crate::shard::arrival::{Arrival, LeastDelay};
use crate::shard::table::Status;
use crate::team::objects::{Declaration, Key, Shape};
use crate::{Context, Stamp, Time};

/// The receiving end of a [mailbox](crate::Simulation::mailbox). Whoever has it is the *owner*.
pub struct Mailbox<T> {
    pub(crate) key: Key<Items<T>>,
    least: LeastDelay,
}

/// What the owner has found.
enum Found<T> {
    Item(T),
    Timeout,
    /// Nothing that is certain. A wait has been set up.
    Nothing,
    /// Something certain at this later stamp.
    Later(Stamp),
}

impl<T: Send + 'static> Mailbox<T> {
    /// Waits for the next item. Items come in the order of their arrival stamps, then of their
    /// senders' paths, and then in program order.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn receive(&mut self, cx: &mut Context) -> T {
        let item = self.receive_by(&mut self.call(cx), Stamp::NEVER);
        item.expect("only a timeout gives no item")
    }

    /// The next item, if it has arrived.
    #[track_caller]
    pub fn try_receive(&mut self, cx: &mut Context) -> Option<T> {
        let now = cx.now();
        self.receive_by(&mut self.call(cx), now)
    }

    /// As [`receive`](Self::receive), but gives `None` after `timeout`. An item that arrives just
    /// then is received.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn receive_timeout(&mut self, cx: &mut Context, timeout: Time) -> Option<T> {
        let ticks = cx.to_ticks(timeout);
        let mut call = self.call(cx);
        let end = call.after(ticks);
        self.receive_by(&mut call, end)
    }

    #[inline(always)]
    #[track_caller]
    fn call<'a>(&self, cx: &'a mut Context) -> Call<'a> {
        cx.call_to(Verb::Receive, self.key.simulation(), self.key.id())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn receive_by(&self, call: &mut Call<'_>, mut end: Stamp) -> Option<T> {
        loop {
            match self.look(call, end) {
                Found::Item(item) => return Some(item),
                Found::Timeout => return None,
                Found::Later(at) if !call.reach(at, Status::Gated) => {}
                Found::Later(_) | Found::Nothing => {
                    call.block();
                    if end != Stamp::NEVER {
                        // An interrupt puts the timeout off.
                        end = end.max(call.process().deadline);
                    }
                }
            }
        }
    }

    #[inline(never)]
    fn look(&self, call: &mut Call<'_>, end: Stamp) -> Found<T> {
        let (pid, stamp, id) = (call.local.pid, call.local.stamp, self.key.id());
        let (ticket, open) = (call.held.table.ticket(pid), call.held.agenda.next());
        let mut items = call.held.lock(self.key);
        let first = items.first();
        let (at, is_timeout) = (first.min(end), end < first);
        let gate = self.least.gate(at);
        if gate < open && at <= stamp {
            let item = (!is_timeout).then(|| items.heap.pop()).flatten();
            items.waiter = None;
            drop(items);
            // A wait that ends ahead of the horizon has not been counted.
            call.held.ending.reach(stamp);
            call.note(|| Step::Gate(id));
            // The waveform counts only what processes have posted.
            let is_watched = call.is_followed();
            if is_watched && item.as_ref().is_some_and(|item| !item.is_from_outside()) {
                call.note(|| Step::Queue(id, -1));
            }
            call.rest();
            return item.map_or(Found::Timeout, |item| Found::Item(item.value));
        }
        // A certain timeout is waited for as any other, so that an interrupt puts it off.
        let is_certain = gate < open && at != Stamp::NEVER;
        let before = if is_timeout { end.next_delta() } else { first };
        items.waiter = (!is_certain).then_some(Waiter {
            before,
            since: stamp,
            ticket,
        });
        drop(items);
        if is_certain && (!is_timeout || call.held.may_lead(pid, at)) {
            return Found::Later(at);
        }
        call.check_may_wait();
        if at == Stamp::NEVER {
            call.process().status = Status::Collecting {
                mailbox: id,
                times_out: false,
            };
            return Found::Nothing;
        }
        let arrival = Arrival {
            mailbox: id,
            is_timeout: is_timeout && at > stamp,
            at: at.max(stamp),
            // That of a certain timeout has been passed.
            gate: call.held.awaitable(if is_certain { at } else { gate }),
            is_there: at <= stamp,
        };
        call.held.expect(pid, arrival);
        Found::Nothing
    }
}

impl<T> fmt::Debug for Mailbox<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mailbox").finish_non_exhaustive()
    }
}

makers! {
    /// Makes a mailbox, to which any process can post items that arrive after `least_delay` or
    /// more. It holds any number of them. The run fails unless `least_delay` is whole ticks.
    ///
    /// The owner need not wait for processes that are less than `least_delay` behind it. So the
    /// longer that is, the more of a model runs in parallel.
    ///
    /// ```
    /// use sim_core::{Simulation, ns};
    ///
    /// let mut sim = Simulation::new();
    /// let (to_router, mut packets) = sim.mailbox("packets", ns(10));
    /// sim.spawn("far", move |cx| to_router.post(cx, 'f', ns(50)));
    /// sim.spawn("near", move |cx| to_router.post(cx, 'n', ns(10)));
    /// sim.spawn("router", move |cx| {
    ///     assert_eq!((packets.receive(cx), cx.time()), ('n', ns(10)));
    ///     assert_eq!((packets.receive(cx), cx.time()), ('f', ns(50)));
    /// });
    /// sim.run()?;
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    #[track_caller]
    pub fn mailbox<T: Send + 'static>(
        &mut self,
        name: &str,
        least_delay: Time,
    ) -> (Poster<T>, Mailbox<T>) {
        let ticks = least_delay.in_ticks(self.tick());
        let least = LeastDelay(ticks.unwrap_or_else(|unfit| {
            self.reject(format!(
                "the least delay of mailbox '{name}' is wrong: {unfit}"
            ));
            0
        }));
        let capacity = u32::MAX as usize;
        let declaration = Declaration::of::<T>(Shape::Level { capacity });
        let key = self.make(|common| {
            let key = common.objects.add("mailbox", name, Items::new());
            common.objects.declare(key.id(), declaration);
            key
        });
        (Poster { key, least }, Mailbox { key, least })
    }
}
