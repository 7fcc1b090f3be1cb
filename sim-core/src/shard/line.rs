//! The line of processes that wait at a channel.
//!
//! The channel says what it has to *offer*, and each waiter what it *needs*. In the delta cycle
//! after a change, when traps and interrupts have taken their processes out, the line wakes as many
//! of the longest waiters as the offer can serve. They enter monitors before anybody else, so each
//! finds what it was woken for. No wake-up can be lost, and no waiter loses its place.

use std::collections::VecDeque;
use std::sync::Arc;

use super::group::Group;
use super::identity::Identity;
use super::ids::EventId;
use super::table::Ticket;
use crate::Stamp;

struct Waiter {
    since: Stamp,
    identity: Arc<Identity>,
    ticket: Ticket,
}

impl Waiter {
    fn rank(&self) -> (Stamp, &Identity) {
        (self.since, &self.identity)
    }
}

pub(crate) struct Line {
    offer: u64,
    /// Fires after each rise of the offer, if anybody has asked for that.
    pub(crate) event: Option<EventId>,
    /// Whether what one waiter gets is gone for the others.
    is_consumed: bool,
    /// When it is next served, if that is on an agenda.
    due: Option<Stamp>,
    /// By need, and then in the order of service. There is no empty queue but the only one.
    waiters: Vec<(u64, VecDeque<Waiter>)>,
}

impl Line {
    pub(crate) fn new(offer: u64, is_consumed: bool) -> Self {
        Self {
            offer,
            event: None,
            is_consumed,
            due: None,
            waiters: Vec::new(),
        }
    }

    pub(crate) fn on_offer(&self) -> u64 {
        self.offer
    }

    /// Sets the offer. True if the caller must have the line served at `next`, its next delta.
    pub(crate) fn offer(&mut self, offer: u64, next: Stamp) -> bool {
        self.offer = offer;
        let least = self.waiters.first().filter(|(_, queue)| !queue.is_empty());
        least.is_some_and(|&(need, _)| need <= offer) && self.due.replace(next) != Some(next)
    }

    /// Adds a waiter. True as for [`offer`](Self::offer).
    pub(crate) fn join(
        &mut self,
        need: u64,
        since: Stamp,
        identity: Arc<Identity>,
        ticket: Ticket,
    ) -> bool {
        if let [(only, queue)] = &mut self.waiters[..]
            && queue.is_empty()
        {
            *only = need;
        }
        let class = self.class(need).unwrap_or_else(|class| {
            self.waiters.insert(class, (need, VecDeque::new()));
            class
        });
        let queue = &mut self.waiters[class].1;
        let place = match queue.back() {
            Some(last) if last.rank() > (since, &identity) => {
                queue.partition_point(|other| other.rank() < (since, &identity))
            }
            _ => queue.len(),
        };
        let waiter = Waiter {
            since,
            identity,
            ticket,
        };
        queue.insert(place, waiter);
        self.offer(self.offer, since.next_delta())
    }

    /// Takes out a waiter that has not been served.
    pub(crate) fn leave(&mut self, need: u64, since: Stamp, identity: &Identity) {
        if let Ok(class) = self.class(need)
            && let Ok(place) =
                (self.waiters[class].1).binary_search_by(|one| one.rank().cmp(&(since, identity)))
        {
            self.remove(class, place);
        }
    }

    fn class(&self, need: u64) -> Result<usize, usize> {
        self.waiters.binary_search_by_key(&need, |class| class.0)
    }

    fn remove(&mut self, class: usize, place: usize) {
        self.waiters[class].1.remove(place);
        if self.waiters[class].1.is_empty() && self.waiters.len() > 1 {
            self.waiters.remove(class);
        }
    }
}

impl<B> Group<'_, B> {
    /// Wakes those whom `line` can serve at `now`. `served` counts them, over all lines.
    pub(super) fn serve(&mut self, line: &mut Line, now: Stamp, served: &mut u32) {
        let mut offer = line.offer;
        loop {
            let can_go = |waiter: &Waiter| {
                let process = self.process(waiter.ticket.pid);
                process.is_some_and(|process| process.holds(waiter.ticket) && process.frozen == 0)
            };
            let classes = line.waiters.iter().take_while(|(need, _)| *need <= offer);
            let firsts = classes.enumerate().filter_map(|(class, (need, queue))| {
                let place = queue.iter().position(can_go)?;
                Some((&queue[place], *need, class, place))
            });
            let Some((waiter, need, class, place)) = firsts.min_by_key(|first| first.0.rank())
            else {
                return;
            };
            let pid = waiter.ticket.pid;
            line.remove(class, place);
            offer -= if line.is_consumed { need } else { 0 };
            let shard = self.shard_of(pid);
            let process = &mut shard.table[pid];
            (process.stamp, process.precedence) = (now, Some(*served));
            process.heard = Some(0);
            process.end_wait();
            shard.ready.push_due(pid);
            *served += 1;
        }
    }
}
