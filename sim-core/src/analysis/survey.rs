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
use super::track::Use;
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
        council.use_survey(found.as_ref().map(|_| self.count));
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

/// The islands, each marked with `number`, unless there are too few to run in parallel.
fn survey<B: Tracked>(shards: &Group<'_, B>, common: &Common, number: u64) -> Option<Survey> {
    let track = |process| Tracked::known(process).and_then(|known| known.track.as_ref());
    // A plain closure at the horizon is the commonest case, and is found with little work.
    let is_due = |it: &Process<B>| !is_parent(it) && soonest(it) <= shards.now();
    if (shards.processes()).any(|(_, it)| is_due(it) && track(&it.body).is_none()) {
        return None;
    }
    let ancestors = |pid| iter::successors(shards.awaiting(pid), |&pid| shards.awaiting(pid));
    let (mut until, mut members, mut uses) = (Stamp::NEVER, Vec::new(), Vec::new());
    let (mut parents, mut strange_parents, mut late) =
        (BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
    for (pid, process) in shards.processes() {
        let is_disturbed = process.aborting || process.frozen > 0;
        let own = track(&process.body)
            .and_then(|it| it.uses())
            .filter(|_| !is_disturbed);
        match (&own, is_parent(process) && !is_disturbed) {
            (Some(_), false) => members.push(pid),
            (Some(_), true) => _ = parents.insert(pid),
            (None, true) => _ = strange_parents.insert(pid),
            (None, false) if soonest(process) <= shards.now() => return None,
            (None, false) => {
                until = until.min(soonest(process));
                late.extend(ancestors(pid));
            }
        }
        uses.extend(
            own.into_iter()
                .flatten()
                .map(|(object, how)| (object, how, pid)),
        );
    }
    strange_parents.retain(|pid| !late.contains(pid));

    uses.sort_unstable();
    let is_member = |pid: &Pid| !parents.contains(pid);
    let objects = || {
        let all = uses.chunk_by(|one, other| one.0 == other.0);
        all.filter_map(|uses| Some((uses.iter().map(|it| it.2).find(is_member)?, uses)))
    };
    let is_changed = |uses: &[(_, Use, _)]| uses.iter().any(|it| it.1 != Use::Observes);
    let mut sets = Sets::default();
    for (first, uses) in objects().filter(|(_, uses)| is_changed(uses)) {
        let users = uses.iter().map(|it| it.2).filter(is_member);
        users.for_each(|user| sets.join(first, user));
    }

    let mut parts = BTreeMap::<_, Part>::new();
    for pid in members {
        parts.entry(sets.name(pid)).or_default().members.push(pid);
    }
    let firings = firings(shards, common);
    for (_, uses) in objects() {
        let object = uses[0].0;
        let theirs = &firings[firings.partition_point(|it| it.object < object)..];
        let theirs = theirs.iter().take_while(|it| it.object == object);
        let later = uses.iter().map(|it| it.2);
        let later = later.filter(|pid| !is_member(pid) && !late.contains(pid));
        let users = uses.iter().map(|it| it.2).filter(is_member);
        for name in BTreeSet::from_iter(users.map(|user| sets.name(user))) {
            let part = parts.entry(name).or_default();
            part.has_gates |= uses.iter().any(|it| it.1 == Use::Observes);
            part.parents.extend(later.clone());
            if common.objects.about(object).kind == "event" {
                part.events.push(object);
                part.firings.extend(theirs.clone());
            }
        }
    }

    let is_useful = |part: &Part| {
        let is_fit = |&member: &Pid| {
            let own = BTreeSet::from_iter(ancestors(member));
            let may_lead = shards
                .process(member)
                .is_some_and(|it| it.lead != Lead::Never);
            may_lead && part.parents.is_subset(&own) && strange_parents.is_subset(&own)
        };
        part.has_gates && part.members.len() <= MOST_MEMBERS && part.members.iter().all(is_fit)
    };
    let island = |part: Part| {
        let members = part.members.iter().map(|&pid| intent(shards, common, pid));
        let island = Island::new(
            number,
            until,
            members,
            part.events,
            part.firings.into_iter().collect(),
        );
        (Arc::new(island), part.members)
    };
    let islands: Vec<_> = parts.into_values().filter(is_useful).map(island).collect();
    (islands.len() > 1).then_some(Survey { islands, until })
}
