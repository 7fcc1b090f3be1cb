//! Dividing the live processes into [islands](super::island).
//!
//! Processes belong together if they can ever use one object that some process changes. A *stranger*
//! is one whose further calls its graph does not bound, so all islands end at the stamp of the first.
//! A parent that waits for its children is no member. It goes on after them, so it can disturb only
//! an island with a member that it does not wait for.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;
use std::sync::Arc;
use std::time::Instant;

use super::forecast::firings;
use super::foresight::Tracked;
use super::island::{Firing, Intent, Island};
use super::track::{Track, Use};
use crate::Stamp;
use crate::shard::group::Group;
use crate::shard::ids::{ObjectId, Pid};
use crate::shard::lead::Lead;
use crate::shard::table::{Process, Status};
use crate::team::access::Council;
use crate::team::common::Common;

/// Each wait of a member looks at all the others, under one lock.
const MOST_MEMBERS: usize = 32;
/// The pause after a survey, as a multiple of the time that it took.
const PAUSE: u32 = 25;

#[derive(Default)]
pub(super) struct Surveyor {
    /// The surveys so far.
    count: u64,
    /// The stamp at which the islands of the last one end.
    until: Stamp,
    paused_until: Option<Instant>,
}

impl Surveyor {
    /// Divides the model into islands, unless it has some that still hold.
    pub(super) fn find_islands<B: Tracked>(&mut self, council: &mut Council<'_, B>) {
        let (common, clock) = (council.common(), Instant::now());
        let may_have = common.open_shards() > 1 && !common.is_bounded() && !cfg!(loom);
        // Islands that a merge has ended are found again at once, for the trial of the next split.
        let is_due = match council.now() < self.until {
            true => common.survey.is_none(),
            false => Some(clock) >= self.paused_until,
        };
        if !may_have || !is_due {
            return;
        }
        self.count += 1;
        let found = survey(council, common, self.count);
        council.use_survey(found.as_ref().map(|_| self.count), clock.elapsed());
        self.until = found.as_ref().map_or(Stamp::ZERO, |found| found.until);
        for (island, members) in found.into_iter().flat_map(|found| found.islands) {
            for (place, pid) in members.into_iter().enumerate() {
                let known = council.shard_of(pid).table[pid].body.known_mut();
                known.expect("it has a track").island = Some((Arc::clone(&island), place));
            }
        }
        self.paused_until = Some(clock + clock.elapsed() * PAUSE);
    }
}

struct Survey {
    /// Each has its members, in their order.
    islands: Vec<(Arc<Island>, Vec<Pid>)>,
    until: Stamp,
}

/// The processes that belong together, and what they have.
#[derive(Default)]
struct Part {
    members: Vec<Pid>,
    /// The waiting parents that will use its objects.
    parents: BTreeSet<Pid>,
    events: Vec<ObjectId>,
    firings: BTreeSet<Firing>,
    /// Members could wait for the horizon, and not only for each other at a FIFO.
    has_gates: bool,
}

/// Sets of processes, each of which is named by one of them.
#[derive(Default)]
struct Sets(BTreeMap<Pid, Pid>);

impl Sets {
    fn name(&mut self, pid: Pid) -> Pid {
        let way: Vec<_> = iter::successors(Some(pid), |pid| self.0.get(pid).copied()).collect();
        let (&name, others) = way.split_last().expect("it begins with `pid`");
        self.0.extend(others.iter().map(|&other| (other, name)));
        name
    }

    fn join(&mut self, one: Pid, other: Pid) {
        let [one, other] = [one, other].map(|pid| self.name(pid));
        self.0.extend((one != other).then_some((other, one)));
    }
}

fn is_parent<B>(process: &Process<B>) -> bool {
    process.status == Status::Joining && process.joins.last().is_some_and(|join| join.live > 0)
}

/// No later than the stamp at which a process goes on.
fn soonest<B>(process: &Process<B>) -> Stamp {
    match process.status {
        // A post may bring its stamp forward.
        Status::Collecting { .. } => Stamp::ZERO,
        _ => process.stamp,
    }
}

/// The stamp of a live process, and what it does next.
fn intent<B>(shards: &Group<'_, B>, common: &Common, pid: Pid) -> (Stamp, Intent) {
    let shard = shards.iter().find(|shard| shard.table.contains(pid));
    let table = &shard.expect("the process lives").table;
    let (process, stamp) = (&table[pid], soonest(&table[pid]));
    let mut events = process.events().map(|event| common.object_of(event));
    match (events.next(), events.next()) {
        (Some(event), None) if !process.is_timed && !process.is_selecting => {
            (stamp, Intent::Listen(event, table.ticket(pid)))
        }
        _ => (stamp, Intent::Rest(stamp)),
    }
}

fn track<B: Tracked>(process: &Process<B>) -> Option<&Track> {
    process.body.known()?.track.as_ref()
}

fn ancestors<B>(shards: &Group<'_, B>, pid: Pid) -> impl Iterator<Item = Pid> {
    iter::successors(shards.awaiting(pid), |&pid| shards.awaiting(pid))
}

/// The live processes, by what is known of them.
#[derive(Default)]
struct Census {
    members: Vec<Pid>,
    /// The waiting parents that are no strangers.
    parents: BTreeSet<Pid>,
    strange_parents: BTreeSet<Pid>,
    /// The parents that wait for a stranger, and so do not go on before `until`.
    late: BTreeSet<Pid>,
    /// The stamp of the first stranger that is no parent.
    until: Stamp,
    /// Sorted.
    uses: Vec<(ObjectId, Use, Pid)>,
}

impl Census {
    /// `None` if a stranger may act at the horizon.
    fn take<B: Tracked>(shards: &Group<'_, B>) -> Option<Self> {
        // A plain closure is the commonest such stranger, and is found with little work.
        let is_due = |it: &Process<B>| !is_parent(it) && soonest(it) <= shards.now();
        if (shards.processes()).any(|(_, it)| is_due(it) && track(it).is_none()) {
            return None;
        }
        let mut census = Self {
            until: Stamp::NEVER,
            ..Self::default()
        };
        for (pid, process) in shards.processes() {
            let is_calm = !process.aborting && process.frozen == 0;
            let uses = track(process).filter(|_| is_calm).and_then(Track::uses);
            match (&uses, is_parent(process) && is_calm) {
                (Some(_), false) => census.members.push(pid),
                (Some(_), true) => _ = census.parents.insert(pid),
                (None, true) => _ = census.strange_parents.insert(pid),
                (None, false) if soonest(process) <= shards.now() => return None,
                (None, false) => {
                    census.until = census.until.min(soonest(process));
                    census.late.extend(ancestors(shards, pid));
                }
            }
            let uses = uses.into_iter().flatten();
            (census.uses).extend(uses.map(|(object, how)| (object, how, pid)));
        }
        (census.strange_parents).retain(|pid| !census.late.contains(pid));
        census.uses.sort_unstable();
        Some(census)
    }

    /// `firings` are those of the agendas, by their objects.
    fn parts(&self, common: &Common, firings: &[Firing]) -> impl Iterator<Item = Part> + use<> {
        let objects = || self.uses.chunk_by(|one, other| one.0 == other.0);
        let is_member = |pid: &Pid| !self.parents.contains(pid);
        let mut sets = Sets::default();
        for uses in objects().filter(|uses| uses.iter().any(|it| it.1 == Use::Changes)) {
            let mut users = uses.iter().map(|it| it.2).filter(is_member);
            if let Some(first) = users.next() {
                users.for_each(|user| sets.join(first, user));
            }
        }
        let mut parts = BTreeMap::<_, Part>::new();
        for &pid in &self.members {
            parts.entry(sets.name(pid)).or_default().members.push(pid);
        }
        for uses in objects() {
            let (object, users) = (uses[0].0, uses.iter().map(|it| it.2));
            let (members, mut parents): (Vec<_>, Vec<_>) = users.partition(is_member);
            parents.retain(|pid| !self.late.contains(pid));
            let is_observed = uses.iter().any(|it| it.1 == Use::Observes);
            let firings = &firings[firings.partition_point(|it| it.object < object)..];
            for name in BTreeSet::from_iter(members.into_iter().map(|pid| sets.name(pid))) {
                let part = parts.entry(name).or_default();
                part.has_gates |= is_observed;
                part.parents.extend(&parents);
                if common.objects.about(object).kind == "event" {
                    part.events.push(object);
                    (part.firings).extend(firings.iter().take_while(|it| it.object == object));
                }
            }
        }
        parts.into_values()
    }

    fn is_island<B>(&self, part: &Part, shards: &Group<'_, B>) -> bool {
        let is_fit = |&member: &Pid| {
            let own = BTreeSet::from_iter(ancestors(shards, member));
            let may_lead = (shards.process(member)).is_some_and(|it| it.lead != Lead::Never);
            may_lead && part.parents.is_subset(&own) && self.strange_parents.is_subset(&own)
        };
        part.has_gates && part.members.len() <= MOST_MEMBERS && part.members.iter().all(is_fit)
    }
}

/// The islands, each marked with `number`, unless there are too few to run in parallel.
fn survey<B: Tracked>(shards: &Group<'_, B>, common: &Common, number: u64) -> Option<Survey> {
    let census = Census::take(shards)?;
    let until = census.until;
    let island = |part: Part| {
        let members = part.members.iter().map(|&pid| intent(shards, common, pid));
        let firings = part.firings.into_iter().collect();
        let island = Island::new(number, until, members, part.events, firings);
        (Arc::new(island), part.members)
    };
    let parts = census.parts(common, &firings(shards, common));
    let islands = Vec::from_iter(parts.filter(|it| census.is_island(it, shards)).map(island));
    (islands.len() > 1).then_some(Survey { islands, until })
}
