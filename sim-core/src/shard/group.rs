//! All open shards at once, for what no shard can decide by itself.

use std::iter;
use std::ops::{Index, IndexMut};

use super::agenda::{Decision, Notifier};
use super::ids::{EventId, Pid, ShardId};
use super::mark::{Mark, Phase};
use super::table::Process;
use super::{Shard, World};
use crate::Stamp;

pub(crate) struct Group<'a, B> {
    /// [`ShardId::FIRST`].
    pub(crate) first: &'a mut Shard<B>,
    /// In the order of their numbers.
    pub(crate) rest: Vec<&'a mut Shard<B>>,
}

impl<'a, B> Group<'a, B> {
    #[inline]
    pub(crate) fn of(first: &'a mut Shard<B>) -> Self {
        Self {
            first,
            rest: Vec::new(),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Shard<B>> {
        iter::once(&*self.first).chain(self.rest.iter().map(|shard| &**shard))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Shard<B>> {
        iter::once(&mut *self.first).chain(self.rest.iter_mut().map(|shard| &mut **shard))
    }

    /// Two different shards.
    pub(crate) fn pair(&mut self, one: ShardId, other: ShardId) -> [&mut Shard<B>; 2] {
        let mut pair = [None, None];
        for shard in self.iter_mut() {
            if let Some(place) = [one, other].iter().position(|&id| id == shard.id()) {
                pair[place] = Some(shard);
            }
        }
        pair.map(|shard| shard.expect("both shards are open"))
    }

    /// The horizon, which all shards have after [`advance`](Self::advance).
    pub(crate) fn now(&self) -> Stamp {
        self.first.now
    }

    pub(crate) fn process(&self, pid: Pid) -> Option<&Process<B>> {
        self.iter().find_map(|shard| shard.table.get(pid))
    }

    pub(crate) fn processes(&self) -> impl Iterator<Item = (Pid, &Process<B>)> {
        self.iter().flat_map(|shard| shard.table.iter())
    }

    /// The parent whose innermost join has `child`.
    pub(crate) fn awaiting(&self, child: Pid) -> Option<Pid> {
        let parent = self.process(child)?.parent?;
        (parent.join as usize + 1 == self.process(parent.pid)?.joins.len()).then_some(parent.pid)
    }

    /// The shard of a live process.
    pub(crate) fn shard_of(&mut self, pid: Pid) -> &mut Shard<B> {
        let shard = self.iter_mut().find(|shard| shard.table.contains(pid));
        shard.expect("the process lives")
    }

    /// The least mark at which any shard can act.
    pub(crate) fn floor(&self) -> Mark {
        self.iter().map(Shard::floor).fold(Mark::NEVER, Mark::least)
    }

    /// Whether a process runs or could.
    pub(crate) fn is_busy(&self) -> bool {
        (self.iter()).any(|shard| shard.running.is_some() || shard.ready.len() > 0)
    }

    /// Delivers all mail, and takes all shards to one horizon: as far as it can go, but not past
    /// `bound`. No shard is in the midst of a step afterwards.
    pub(crate) fn advance(&mut self, bound: Mark, world: &mut impl World) {
        loop {
            self.deliver();
            self.spread_ending();
            let floor = self.floor();
            let at = floor.stamp();
            if !self.iter().any(|shard| shard.is_begun) {
                let now = self
                    .iter()
                    .map(|shard| shard.now)
                    .fold(Stamp::ZERO, Stamp::max);
                if at <= now || floor > bound || !self.first.may_reach(at) {
                    if floor <= bound && at > now && self.exceeds_deltas(at, world) {
                        continue;
                    }
                    if self.align(now, bound.least(floor), world) {
                        continue;
                    }
                    break;
                }
            }
            // Some may have come to the last phase by themselves.
            for shard in self.iter_mut().filter(|shard| shard.now < at) {
                shard.begin(at);
            }
            let begun = self.iter_mut().filter(|shard| shard.is_begun);
            match floor.phase() {
                Phase::Fire => begun.for_each(|shard| {
                    shard.fire_all(at, world);
                    shard.close_batch(at, false);
                }),
                Phase::Run => begun.for_each(|shard| shard.open(at, world)),
                Phase::Decide => {
                    drop(begun);
                    self.decide(at, world);
                }
            }
        }
        self.pass_turn();
        self.iter_mut()
            .for_each(|shard| shard.wants_council = false);
    }

    /// Takes the shards that lag to `now`, or else all to `horizon` if processes could run there.
    /// True if any has moved.
    fn align(&mut self, now: Stamp, horizon: Mark, world: &mut impl World) -> bool {
        let mut has_moved = false;
        for shard in self.iter_mut().filter(|shard| shard.now < now) {
            shard.begin(now);
            shard.open(now, world);
            has_moved = true;
        }
        if !has_moved && horizon != Mark::NEVER {
            (self.iter_mut()).for_each(|shard| shard.follow_horizon(horizon, world));
        }
        has_moved || self.now() != now
    }

    /// Fails the run if `at`, the next stamp, is past the limit of delta cycles and no stale action
    /// is the cause. True if anything has changed.
    fn exceeds_deltas(&mut self, at: Stamp, world: &mut impl World) -> bool {
        if at == Stamp::NEVER || at > self.first.limit {
            return false;
        }
        self.iter_mut().for_each(|shard| shard.sweep(world));
        if self.floor().stamp() == at {
            self.fail_delta_limit(at.time, world.tick());
        }
        true
    }

    fn deliver(&mut self) {
        let (mut letters, mut strays) = (Vec::new(), Vec::new());
        for shard in self.iter_mut() {
            letters.append(&mut shard.outbox.letters);
            strays.append(&mut shard.outbox.strays);
        }
        let strays = strays.into_iter().map(|mail| (ShardId::FIRST, mail));
        for (to, mail) in letters.into_iter().chain(strays) {
            let is_it = |shard: &&mut Shard<B>| match mail.addressee() {
                Some(pid) => shard.table.contains(pid),
                None => shard.id() == to,
            };
            if let Some(shard) = self.iter_mut().find(is_it) {
                shard.receive(mail);
            }
        }
    }

    /// A notification for one goes to a process that nothing else has woken. Traps and interrupts
    /// then freeze their processes, and the lines at channels serve those that are left.
    fn decide(&mut self, now: Stamp, world: &mut impl World) {
        self.first.dissolve_batch();
        let mut decisions = std::mem::take(&mut self.first.agenda.decisions);
        for shard in &mut self.rest {
            decisions.append(&mut shard.agenda.decisions);
        }
        decisions.sort_unstable_by_key(|decision| match *decision {
            Decision::NotifyOne(event, _) => (0, event.index()),
            Decision::Trip(_) => (1, 0),
            Decision::Serve(line) => (2, line.index()),
        });
        world.order_by_origin(&mut decisions);
        let mut guards = Vec::new();
        for &decision in &decisions {
            match decision {
                Decision::NotifyOne(event, _) => guards.extend(self.wake_one(event, now)),
                Decision::Trip(guard) => guards.push(guard),
                Decision::Serve(_) => break,
            }
        }
        guards.into_iter().for_each(|guard| self.freeze(guard, now));
        let (mut served, mut last) = (0, None);
        for decision in decisions.drain(..) {
            if let Decision::Serve(line) = decision
                && last.replace(line) != Some(line)
            {
                world.with_line(line, |line| self.serve(line, now, &mut served));
            }
        }
        self.first.agenda.decisions = decisions;
    }

    /// It gives the process that it has woken, if that guards a trap or an interrupt.
    fn wake_one(&mut self, event: EventId, now: Stamp) -> Option<Pid> {
        let firsts = self.iter_mut().filter_map(|shard| {
            let id = shard.id();
            Some((shard.first_listener(event, now)?, id))
        });
        let (first, id) = firsts.min_by_key(|(candidate, _)| candidate.rank)?;
        let place = first.place;
        self[id].tell_one(event, place, now)
    }

    /// Withdraws what `by` has notified of `event` in this delta cycle.
    pub(crate) fn withdraw(&mut self, event: EventId, by: Notifier) {
        (self.iter_mut()).for_each(|shard| shard.agenda.withdraw((event, by)));
    }
}

impl<B> Index<ShardId> for Group<'_, B> {
    type Output = Shard<B>;

    fn index(&self, id: ShardId) -> &Shard<B> {
        let shard = self.iter().find(|shard| shard.id() == id);
        shard.expect("the shard is open")
    }
}

impl<B> IndexMut<ShardId> for Group<'_, B> {
    fn index_mut(&mut self, id: ShardId) -> &mut Shard<B> {
        let shard = self.iter_mut().find(|shard| shard.id() == id);
        shard.expect("the shard is open")
    }
}
