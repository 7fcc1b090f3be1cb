//! What shards tell each other.
//!
//! Mail may cause an answer, so whoever sends it must not go past its mark before it has looked at
//! the other shards again. Mail for a process that has moved is a *stray*, which a council delivers.

use super::Shard;
use super::agenda::{Action, Firing};
use super::arrival::Arrival;
use super::family::Farewell;
use super::ids::{EventId, Pid, ShardId};
use super::mark::{Mark, Phase};
use super::table::Ticket;
use crate::Stamp;

pub(crate) enum Mail {
    /// An event fires. One such mail serves all who wait for it in a shard.
    Announce { event: EventId, at: Stamp },
    /// A wait ends.
    Wake { ticket: Ticket, at: Stamp },
    /// A wait at a mailbox ends sooner.
    Hasten { ticket: Ticket, arrival: Arrival },
    /// A child has ended.
    Ended(Box<Farewell>),
}

impl Mail {
    /// The least mark at which it has an effect.
    pub(crate) fn mark(&self) -> Mark {
        match self {
            Self::Announce { at, .. } => Mark::new(*at, Phase::Fire),
            Self::Wake { at, .. } => Mark::run(*at),
            // The wait may have that gate already, and must not end there before this has come.
            Self::Hasten { arrival, .. } => Mark::new(arrival.gate, Phase::Fire),
            Self::Ended(farewell) => Mark::run(farewell.stamp),
        }
    }

    /// The process that it is for.
    pub(super) fn addressee(&self) -> Option<Pid> {
        match self {
            Self::Announce { .. } => None,
            Self::Wake { ticket, .. } | Self::Hasten { ticket, .. } => Some(ticket.pid),
            Self::Ended(farewell) => Some(farewell.parent.pid),
        }
    }
}

#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) letters: Vec<(ShardId, Mail)>,
    pub(super) strays: Vec<Mail>,
}

impl<B> Shard<B> {
    /// Ends a wait at `at`, in whichever shard, unless it has ended.
    #[inline(always)]
    pub(crate) fn resume(&mut self, ticket: Ticket, at: Stamp) {
        match self.table.get(ticket.pid) {
            Some(process) if process.holds(ticket) => self.resume_at(ticket.pid, at),
            Some(_) => {}
            None => self.send(ticket.shard, Mail::Wake { ticket, at }),
        }
    }

    /// Mail from a shard that is alone is for a process that has ended.
    #[inline(never)]
    pub(super) fn send(&mut self, to: ShardId, mail: Mail) {
        if self.is_split {
            self.others = self.others.least(mail.mark());
            self.counts.mail += 1;
            self.outbox.letters.push((to, mail));
        }
    }

    pub(crate) fn receive(&mut self, mail: Mail) {
        if mail
            .addressee()
            .is_some_and(|pid| !self.table.contains(pid))
        {
            self.others = self.others.least(mail.mark());
            self.wants_council = true;
            return self.outbox.strays.push(mail);
        }
        match mail {
            Mail::Announce { event, at } => {
                self.agenda.push(at, Action::Fire(Firing::Announce(event)));
            }
            Mail::Wake { ticket, at } => self.resume(ticket, at),
            Mail::Hasten { ticket, arrival } => self.hasten(ticket, arrival),
            Mail::Ended(farewell) => self.count_out(&farewell),
        }
    }
}
