//! What a shard is to do when the horizon reaches a stamp.
//!
//! Most actions are for the next delta cycle, and lie in one plain list for each phase. Later ones
//! lie in a [`Calendar`].

use super::calendar::Calendar;
use super::ids::{EventId, ObjectId, Pid};
use super::mark::{Mark, Phase};
use super::notices::Notices;
use super::table::{Serial, Ticket};
use crate::Stamp;

/// The process that has notified an event.
pub(crate) type Notifier = (Pid, Serial);

/// An action of [`Phase::Fire`].
#[derive(Clone, Copy)]
pub(crate) enum Firing {
    /// The event was notified one delta cycle earlier.
    Notify(EventId, Notifier),
    /// The same with a delay, in ticks.
    NotifyAfter(EventId, Notifier, u64),
    /// A delayed notification comes due, if it is still the event's pending one.
    Pending(EventId),
    /// The signal was written one delta cycle earlier.
    Update(ObjectId),
    /// A channel has something new for those who watch it.
    Channel(EventId),
    /// The event has fired in another shard.
    Announce(EventId),
}

/// An action of [`Phase::Decide`].
#[derive(Clone, Copy)]
pub(crate) enum Decision {
    /// The event was notified for one waiter, one delta cycle earlier.
    NotifyOne(EventId, Notifier),
    /// A trigger of this process's trap or interrupt has fired.
    Trip(Pid),
    /// The line at a channel may have a waiter that can be served.
    Serve(ObjectId),
}

#[derive(Clone, Copy)]
pub(crate) enum Action {
    Fire(Firing),
    Decide(Decision),
    /// Ends a delay, a wait with a timeout or a wait at a gate.
    Resume(Ticket),
}

impl Action {
    #[inline(always)]
    fn phase(self) -> Phase {
        match self {
            Self::Fire(_) => Phase::Fire,
            Self::Decide(_) => Phase::Decide,
            Self::Resume(_) => Phase::Run,
        }
    }
}

pub(crate) struct Agenda {
    /// The stamp of the three lists. Nothing on the agenda is earlier.
    next: Stamp,
    pub(super) firings: Vec<Firing>,
    pub(super) decisions: Vec<Decision>,
    pub(super) resumes: Vec<Ticket>,
    later: Calendar,
    /// With more than this, stale actions may have doubled the agenda.
    sweep_above: usize,
    pub(super) notices: Option<Box<Notices>>,
}

type PhaseLists<'a> = (
    &'a mut Vec<Firing>,
    &'a mut Vec<Decision>,
    &'a mut Vec<Ticket>,
);

#[inline(always)]
fn file(action: Action, (firings, decisions, resumes): PhaseLists<'_>) {
    match action {
        Action::Fire(firing) => firings.push(firing),
        Action::Decide(decision) => decisions.push(decision),
        Action::Resume(ticket) => resumes.push(ticket),
    }
}

impl Agenda {
    pub(super) fn new(next: Stamp) -> Self {
        Self {
            next,
            firings: Vec::new(),
            decisions: Vec::new(),
            resumes: Vec::new(),
            later: Calendar::new(),
            sweep_above: 1024,
            notices: None,
        }
    }

    /// The least stamp at which an action can be added.
    #[inline(always)]
    pub(crate) fn next(&self) -> Stamp {
        self.next
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, at: Stamp, action: Action) {
        debug_assert!(at >= self.next);
        if at == self.next {
            self.push_next(action);
        } else {
            self.later.push(Mark::new(at, action.phase()), action);
        }
    }

    /// Adds an action at [`next`](Self::next).
    #[inline(always)]
    pub(crate) fn push_next(&mut self, action: Action) {
        file(
            action,
            (&mut self.firings, &mut self.decisions, &mut self.resumes),
        );
    }

    /// The mark of the first action.
    #[inline(always)]
    pub(crate) fn first(&self) -> Mark {
        let phase = if !self.firings.is_empty() {
            return Mark::new(self.next, Phase::Fire);
        } else if !self.decisions.is_empty() {
            Phase::Decide
        } else if !self.resumes.is_empty() {
            Phase::Run
        } else {
            return self.later.first();
        };
        self.later.first().least(Mark::new(self.next, phase))
    }

    /// Makes the lists hold all the actions at `at`. There is none before.
    #[inline(always)]
    pub(super) fn gather(&mut self, at: Stamp) {
        debug_assert!(self.next <= at && self.first().stamp() >= at);
        self.next = at;
        while self.later.first() <= Mark::run(at) {
            self.later.pop_bucket(
                #[inline(always)]
                |action| {
                    file(
                        action,
                        (&mut self.firings, &mut self.decisions, &mut self.resumes),
                    )
                },
            );
        }
    }

    /// Moves on to the delta cycle after `now`. The lists are empty.
    #[inline(always)]
    pub(super) fn pass(&mut self, now: Stamp) {
        self.next = now.next_delta();
    }

    pub(crate) fn len(&self) -> usize {
        self.firings.len() + self.decisions.len() + self.resumes.len() + self.later.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Stamp, Action)> {
        let later = (self.later.iter()).map(|(mark, action)| (mark.stamp(), action));
        let firings = self.firings.iter().copied().map(Action::Fire);
        let decisions = self.decisions.iter().copied().map(Action::Decide);
        let resumes = self.resumes.iter().copied().map(Action::Resume);
        let next = firings.chain(decisions).chain(resumes);
        next.map(|action| (self.next, action)).chain(later)
    }

    #[inline(always)]
    pub(super) fn needs_sweep(&self) -> bool {
        self.later.len() > self.sweep_above
    }

    /// Filters the actions at [`next`](Self::next).
    fn retain_next(&mut self, mut keep: impl FnMut(Action) -> bool) {
        self.notices = None;
        self.gather(self.next);
        self.firings.retain(|&firing| keep(Action::Fire(firing)));
        self.decisions.retain(|&one| keep(Action::Decide(one)));
        self.resumes.retain(|&ticket| keep(Action::Resume(ticket)));
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(Stamp, Action) -> bool) {
        let old = std::mem::replace(self, Self::new(self.next));
        for (at, action) in old.iter().filter(|&(at, action)| keep(at, action)) {
            self.push(at, action);
        }
        self.sweep_above += 2 * self.later.len();
    }

    /// Whether any action is to be kept. It drops some that are not, and so takes constant time
    /// on average.
    pub(super) fn has_any(&mut self, mut keep: impl FnMut(Stamp, Action) -> bool) -> bool {
        let next = self.next;
        self.retain_next(|action| keep(next, action));
        self.len() > self.later.len()
            || self
                .later
                .skip_to(|mark, action| keep(mark.stamp(), action))
    }
}
