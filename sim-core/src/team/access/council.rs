//! Holding the locks of several shards: two for a visit, or all for a council. The rules are those of
//! the [module above](super).

use std::ops::{Deref, DerefMut};

use super::{Desk, Held, Station};
use crate::shard::Shard;
use crate::shard::group::Group;
use crate::shard::ids::ShardId;
use crate::team::Team;
use crate::team::common::{Common, View};
use crate::team::worker::Duty;

impl<B> Held<'_, B> {
    /// Takes the locks of all open shards. Others may use this shard before and afterwards.
    #[inline]
    pub(crate) fn council(&mut self) -> Council<'_, B> {
        self.is_alone = false;
        self.dissolve_batch();
        let (desk, team) = (self.desk(), self.seat.team());
        if self.is_split {
            desk.lock.leave();
            return Council::convene(team, Some(desk));
        }
        Council {
            // SAFETY: rule 1. The only open shard is the first.
            group: Group::of(unsafe { &mut *desk.shard.get() }),
            team,
            entry: Entry::Owner,
            has_changed: false,
        }
    }
}

struct Visit<'a, B>(&'a Desk<B>);

impl<'a, B> Visit<'a, B> {
    fn of_open(desk: &'a Desk<B>) -> Option<Self> {
        desk.lock.visit();
        let visit = Self(desk);
        // SAFETY: rule 1.
        unsafe { (*desk.duty.get()).is_open }.then_some(visit)
    }
}

impl<B> Drop for Visit<'_, B> {
    fn drop(&mut self) {
        self.0.lock.end_visit();
    }
}

impl<B> Team<B> {
    /// Lends out two different shards, if both are open. The caller holds no lock.
    pub(in crate::team) fn visit<R>(
        &self,
        ids: [ShardId; 2],
        f: impl FnOnce([Station<'_, B>; 2]) -> R,
    ) -> Option<R> {
        let _lower = Visit::of_open(self.desk(ids[0].min(ids[1])))?;
        let _higher = Visit::of_open(self.desk(ids[0].max(ids[1])))?;
        // SAFETY: we hold both locks. With two shards open the team is split, so there may be two
        // views.
        Some(f(ids.map(|id| unsafe { self.desk(id).station(self) })))
    }

    /// Takes the locks of all open shards. The caller holds none.
    pub(crate) fn council(&self) -> Council<'_, B> {
        Council::convene(self, None)
    }
}

enum Entry<'a, B> {
    /// The owner of the only open shard has its lock.
    Owner,
    /// All locks are held by visits. An owner then enters its own again.
    Visitor(Option<&'a Desk<B>>),
}

/// The locks of all open shards. During a run, all mail has been delivered when it begins, and all
/// shards have one horizon.
pub(crate) struct Council<'a, B> {
    group: Group<'a, B>,
    pub(in crate::team) team: &'a Team<B>,
    entry: Entry<'a, B>,
    /// The owner of the only shard has done something that other threads must learn of.
    pub(in crate::team) has_changed: bool,
}

impl<'a, B> Council<'a, B> {
    #[inline(never)]
    fn convene(team: &'a Team<B>, own: Option<&'a Desk<B>>) -> Self {
        let take = |id: ShardId| {
            team.desk(id).lock.visit();
            // SAFETY: rule 1, until the council is dropped or the shard is released.
            unsafe { &mut *team.desk(id).shard.get() }
        };
        let first = take(ShardId::FIRST);
        first.dissolve_batch();
        // SAFETY: rule 3, since the first shard is always open.
        let open = &unsafe { &*team.common.0.get() }.open[1..];
        let rest = open.iter().copied().map(take).collect();
        let mut council = Self {
            group: Group { first, rest },
            team,
            entry: Entry::Visitor(own),
            has_changed: true,
        };
        council.begin();
        council
    }

    pub(crate) fn parts(&mut self) -> (&mut Group<'a, B>, View<'_>) {
        // SAFETY: rule 3, and `&mut self` keeps other uses out.
        (&mut self.group, unsafe {
            View::new(&*self.team.common.0.get())
        })
    }

    pub(crate) fn common(&self) -> &Common {
        // SAFETY: rule 3.
        unsafe { &*self.team.common.0.get() }
    }

    pub(crate) fn common_mut(&mut self) -> &mut Common {
        // SAFETY: rule 3.
        unsafe { &mut *self.team.common.0.get() }
    }

    /// Lends out each open shard in turn.
    pub(in crate::team) fn for_each(
        &mut self,
        mut f: impl FnMut(&mut Shard<B>, &mut Duty, &Desk<B>),
    ) {
        for shard in self.group.iter_mut() {
            let desk = self.team.desk(shard.id());
            // SAFETY: rule 1.
            f(shard, unsafe { &mut *desk.duty.get() }, desk);
        }
    }

    /// Adds a closed shard to the open ones.
    pub(in crate::team) fn admit(&mut self, id: ShardId) {
        let place = self.common().open.binary_search(&id);
        let (place, desk) = (place.expect_err("the shard is closed"), self.team.desk(id));
        desk.lock.visit();
        // SAFETY: rule 1, as in `convene`.
        let (shard, duty) = unsafe { (&mut *desk.shard.get(), &mut *desk.duty.get()) };
        duty.is_open = true;
        self.group.rest.insert(place - 1, shard);
        self.common_mut().open.insert(place, id);
        self.note_membership();
    }

    /// Closes a shard whose worker is idle.
    pub(in crate::team) fn release(&mut self, id: ShardId) {
        let place = self.common().open.binary_search(&id);
        let (place, desk) = (place.expect("the shard is open"), self.team.desk(id));
        // SAFETY: rule 1.
        let duty = unsafe { &mut *desk.duty.get() };
        assert!(duty.is_idle, "rule 5");
        duty.is_open = false;
        self.group.rest.remove(place - 1);
        self.common_mut().open.remove(place);
        desk.lock.end_visit();
        self.note_membership();
    }

    /// A closed shard counts as split, so that its worker never takes itself for a council.
    fn note_membership(&mut self) {
        let is_split = !self.group.rest.is_empty();
        (self.common_mut().is_split, self.has_changed) = (is_split, true);
        (self.group.iter_mut()).for_each(|shard| shard.is_split = is_split);
    }
}

impl<'a, B> Deref for Council<'a, B> {
    type Target = Group<'a, B>;

    fn deref(&self) -> &Group<'a, B> {
        &self.group
    }
}

impl<B> DerefMut for Council<'_, B> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.group
    }
}

impl<B> Drop for Council<'_, B> {
    fn drop(&mut self) {
        if self.has_changed {
            self.adjourn();
        }
        for shard in self.group.rest.drain(..) {
            self.team.desk(shard.id()).lock.end_visit();
        }
        if let Entry::Visitor(own) = self.entry {
            self.team.desk(ShardId::FIRST).lock.end_visit();
            // The next entry heeds a stop.
            own.map(Desk::enter);
        }
    }
}
