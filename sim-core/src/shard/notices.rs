//! Withdrawing a process's notifications of this delta cycle, without a search through everybody's.
//!
//! Notifying keeps no index. The first `cancel` of a delta cycle counts what is in the agenda's
//! lists, and each later one only what has been added since.

use std::collections::HashMap;

use super::agenda::{Agenda, Decision, Firing, Notifier};
use super::ids::EventId;
use crate::Stamp;

type Notice = (EventId, Notifier);

#[derive(Default)]
pub(super) struct Notices {
    /// The stamp of the lists that have been counted.
    at: Stamp,
    firings: Tally,
    decisions: Tally,
}

#[derive(Default)]
struct Tally {
    /// The length of the part of the list that has been counted.
    counted: usize,
    counts: HashMap<Notice, usize>,
}

impl Tally {
    /// A process's own notices are near the end of the list.
    fn withdraw<A>(&mut self, list: &mut Vec<A>, notice: Notice, of: fn(&A) -> Option<Notice>) {
        for new in list[self.counted..].iter().filter_map(of) {
            *self.counts.entry(new).or_default() += 1;
        }
        for _ in 0..self.counts.remove(&notice).unwrap_or(0) {
            let place = list.iter().rposition(|action| of(action) == Some(notice));
            list.remove(place.expect("the notice has been counted"));
        }
        self.counted = list.len();
    }
}

impl Agenda {
    /// Takes a notifier's notifications of an event out of the next delta cycle.
    pub(super) fn withdraw(&mut self, notice: Notice) {
        let at = self.next();
        self.gather(at);
        let notices = self.notices.get_or_insert_default();
        if notices.at != at {
            **notices = Notices {
                at,
                ..Notices::default()
            };
        }
        (notices.firings).withdraw(&mut self.firings, notice, |firing| match *firing {
            Firing::Notify(event, by) | Firing::NotifyAfter(event, by, _) => Some((event, by)),
            _ => None,
        });
        (notices.decisions).withdraw(&mut self.decisions, notice, |decision| match *decision {
            Decision::NotifyOne(event, by) => Some((event, by)),
            _ => None,
        });
    }
}
