//! A few processes that nothing else can disturb for a while.
//!
//! An *island* is a sequential simulation of its own, so its earliest member may always go on,
//! however far behind the horizon is. That takes no forecast and no council: each member keeps a
//! bound on the stamp at which it can act next, under the island's lock.
//!
//! A bound that is out of date is too low, and only holds the others back. The exception is that of
//! a member that waits for an event, so the island hears of every notification.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::Stamp;
use crate::shard::ids::ObjectId;
use crate::shard::table::Ticket;
use crate::sync::lock;

/// A firing that is on some shard's agenda.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Firing {
    pub(crate) at: Stamp,
    /// It may come to nothing, or be for somebody else.
    pub(crate) doubtful: bool,
    pub(crate) object: ObjectId,
}

/// What a member does next.
#[derive(Clone, Copy)]
pub(crate) enum Intent {
    /// Nothing before this stamp.
    Rest(Stamp),
    /// It waits at a gate.
    Pass(Ticket),
    /// It waits for this trigger alone.
    Listen(ObjectId, Ticket),
}

#[derive(Clone, Copy)]
struct Member {
    bound: Stamp,
    /// The wait that ends at `bound`, once no other member can come before.
    ticket: Option<Ticket>,
    /// Its wait for an event, and the stamp at which that began.
    listens: Option<(ObjectId, Ticket, Stamp)>,
}

impl Member {
    fn from(bound: Stamp) -> Self {
        Self {
            bound,
            ticket: None,
            listens: None,
        }
    }

    /// One that is at `stamp`, in an island that has these `events` and `firings`.
    fn new(stamp: Stamp, intent: Intent, events: &[ObjectId], firings: &VecDeque<Firing>) -> Self {
        let mut member = Self::from(stamp);
        match intent {
            Intent::Rest(until) => member.bound = until,
            Intent::Pass(ticket) => member.ticket = Some(ticket),
            Intent::Listen(event, ticket) if events.binary_search(&event).is_ok() => {
                (member.bound, member.listens) = (Stamp::NEVER, Some((event, ticket, stamp)));
                let later = firings.range(firings.partition_point(|it| it.at <= stamp)..);
                _ = later.copied().any(|firing| member.hear(firing));
            }
            Intent::Listen(..) => {}
        }
        member
    }

    /// True if it waits for that firing, or for an earlier one of the same event.
    fn hear(&mut self, firing: Firing) -> bool {
        let is_its = |&(event, _, since): &_| event == firing.object && since < firing.at;
        let Some((_, ticket, _)) = self.listens.filter(is_its) else {
            return false;
        };
        if (firing.at, firing.doubtful) < (self.bound, self.ticket.is_none()) {
            (self.bound, self.ticket) = (firing.at, (!firing.doubtful).then_some(ticket));
        }
        true
    }
}

struct State {
    members: Vec<Member>,
    /// Those that a wait which begins from now on could hear. Sorted.
    firings: VecDeque<Firing>,
}

impl State {
    fn earliest(&self) -> Stamp {
        let bounds = self.members.iter().map(|member| member.bound);
        bounds.fold(Stamp::NEVER, Stamp::min)
    }
}

/// Both lines of a pair, since processors fetch them together.
#[repr(align(128))]
pub(crate) struct Island {
    state: Mutex<State>,
    /// It is valid while this is [`Common::survey`](crate::team::common::Common::survey).
    pub(crate) survey: u64,
    /// No other process can disturb it before this stamp.
    until: Stamp,
    /// Its plain events, which fire only if a member notifies them. Sorted.
    events: Vec<ObjectId>,
}

impl Island {
    /// Each member comes with its stamp. `firings` are all that the agendas have for it.
    pub(super) fn new(
        survey: u64,
        until: Stamp,
        members: impl Iterator<Item = (Stamp, Intent)>,
        events: Vec<ObjectId>,
        firings: VecDeque<Firing>,
    ) -> Self {
        let member = |(stamp, intent)| Member::new(stamp, intent, &events, &firings);
        let members = members.map(member).collect();
        Self {
            state: Mutex::new(State { members, firings }),
            survey,
            until,
            events,
        }
    }

    /// A member has notified an event, while its shard's horizon is at `horizon`.
    pub(crate) fn notify(&self, firing: Firing, horizon: Stamp) {
        let state = &mut *lock(&self.state);
        let past = state.earliest().max(horizon);
        let firings = &mut state.firings;
        while firings.pop_front_if(|old| old.at <= past).is_some() {}
        match firings.back() <= Some(&firing) {
            true => firings.push_back(firing),
            false => firings.insert(firings.partition_point(|&it| it < firing), firing),
        }
        for member in &mut state.members {
            member.hear(firing);
        }
    }

    /// Whether a member that is at `stamp` is the earliest.
    pub(crate) fn is_first(&self, member: usize, stamp: Stamp) -> bool {
        let mut state = lock(&self.state);
        state.members[member] = Member::from(stamp);
        stamp <= self.until && state.earliest() == stamp
    }

    /// Takes in what a member that is at `stamp` does next, and has `resume` end each wait that
    /// can end now. That may be the member's own.
    pub(crate) fn announce(
        &self,
        (member, stamp): (usize, Stamp),
        intent: Intent,
        mut resume: impl FnMut(Ticket, Stamp),
    ) {
        let state = &mut *lock(&self.state);
        state.members[member] = Member::new(stamp, intent, &self.events, &state.firings);
        // Mail must not be earlier than its sender, so such a wait is left to the horizon.
        let earliest = state.earliest();
        if (stamp..=self.until).contains(&earliest) {
            for member in state.members.iter_mut().filter(|it| it.bound == earliest) {
                if let Some(ticket) = member.ticket {
                    *member = Member::from(earliest);
                    resume(ticket, earliest);
                }
            }
        }
    }
}
