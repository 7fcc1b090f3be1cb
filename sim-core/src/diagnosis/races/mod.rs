//! Finding races in a run.
//!
//! An access only leaves a record. Records are judged in batches, once the horizon has passed them,
//! so neither the order in which processes ran nor what ran past a stop changes the result.

mod cycle;
pub(super) mod report;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use self::report::{Access, Race};
use crate::Stamp;
use crate::diagnosis::probes::Actor;
use crate::shard::identity::{Identity, Moment};
use crate::shard::ids::ObjectId;
use crate::shard::ids::Pid;
use crate::shard::table::Place;
use crate::team::objects::Objects;
use crate::team::objects::leases::Origin;

/// The fewest records that are worth a batch.
const BATCH: usize = 1024;
/// How many of the last records a new one may be merged into.
const RECENT: usize = 4;

/// A line that reads, or one that writes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Site {
    place: Place,
    writes: bool,
}

/// What makes a process's accesses exclusive. Two that share any of it take turns, and do not race.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Protection {
    in_monitor: bool,
    mutexes: Option<Arc<[ObjectId]>>,
}

impl Protection {
    fn excludes(&self, other: &Self) -> bool {
        let mutexes = self.mutexes.as_ref().zip(other.mutexes.as_ref());
        self.in_monitor && other.in_monitor
            || mutexes.is_some_and(|(ours, theirs)| ours.iter().any(|id| theirs.contains(id)))
    }
}

struct Record {
    stamp: Stamp,
    object: ObjectId,
    site: Site,
    protection: Protection,
    process: Arc<Identity>,
    epoch: u64,
    elements: Range<usize>,
}

impl Record {
    fn moment(&self) -> Moment<'_> {
        Moment {
            process: &self.process,
            epoch: self.epoch,
        }
    }

    /// Equal for the records that differ in their elements alone.
    fn likeness(&self) -> impl Ord {
        let process = Arc::as_ptr(&self.process);
        (
            self.stamp,
            self.object,
            process,
            self.epoch,
            self.site,
            &self.protection,
        )
    }

    /// Takes in `elements`, if that leaves no gap.
    fn extend(&mut self, elements: &Range<usize>) -> bool {
        let touches = elements.start <= self.elements.end && self.elements.start <= elements.end;
        if touches {
            self.elements =
                self.elements.start.min(elements.start)..self.elements.end.max(elements.end);
        }
        touches
    }

    fn access(&self) -> Access {
        Access {
            process: Arc::clone(&self.process.path),
            writes: self.site.writes,
            location: self.site.place,
        }
    }
}

#[derive(Default)]
pub(super) struct Races {
    records: Vec<Record>,
    /// How many records the last batch left.
    left: usize,
    mutexes: BTreeMap<Pid, Arc<[ObjectId]>>,
    /// The numbers of objects that processes have made follow the wall clock, so the origin leads.
    found: BTreeMap<(Option<Origin>, ObjectId, [Site; 2]), Race>,
}

impl Races {
    pub(super) fn record(
        &mut self,
        by: &Actor<'_>,
        place: Place,
        object: ObjectId,
        writes: bool,
        elements: Range<usize>,
    ) {
        if elements.is_empty() {
            return;
        }
        let site = Site { place, writes };
        let protection = Protection {
            in_monitor: by.has_turn,
            mutexes: self.mutexes.get(&by.pid).cloned(),
        };
        let is_merged = self.records.iter_mut().rev().take(RECENT).any(|record| {
            (record.object, record.stamp, record.epoch) == (object, by.stamp, by.epoch)
                && Arc::ptr_eq(&record.process, by.identity)
                && (record.site, &record.protection) == (site, &protection)
                && record.extend(&elements)
        });
        if !is_merged {
            self.records.push(Record {
                stamp: by.stamp,
                object,
                site,
                protection,
                process: Arc::clone(by.identity),
                epoch: by.epoch,
                elements,
            });
        }
    }

    /// Notes that a process has taken a mutex, or freed it.
    pub(super) fn hold(&mut self, pid: Pid, mutex: ObjectId, holds: bool) {
        let before = self.mutexes.remove(&pid).unwrap_or_default();
        let others = before.iter().copied().filter(|&other| other != mutex);
        let after: Arc<[_]> = others.chain(holds.then_some(mutex)).collect();
        if !after.is_empty() {
            self.mutexes.insert(pid, after);
        }
    }

    pub(super) fn forget(&mut self, pid: Pid) {
        self.mutexes.remove(&pid);
    }

    pub(super) fn has_batch(&self) -> bool {
        self.records.len() >= BATCH + 2 * self.left
    }

    /// Judges the delta cycles that are complete, of which `last` is the last that may show.
    pub(super) fn judge(&mut self, before: Stamp, last: Stamp, objects: &Objects) {
        let mut records = std::mem::take(&mut self.records);
        records.sort_unstable_by_key(|record| (record.stamp, record.object));
        let complete =
            records.partition_point(|record| record.stamp < before && record.stamp <= last);
        for cycle in
            records[..complete].chunk_by_mut(|a, b| (a.stamp, a.object) == (b.stamp, b.object))
        {
            for (sites, pair) in cycle::conflicts(cycle) {
                let origin = objects.about(pair[0].object).origin.clone();
                let race = self.found.entry((origin, pair[0].object, sites));
                race.or_insert_with(|| describe(pair, objects)).count += 1;
            }
        }
        records.drain(..complete);
        if records.len() > BATCH {
            // A long delta cycle needs memory for what it touches, not for how often.
            records.sort_unstable_by(|a, b| {
                (a.likeness(), a.elements.start).cmp(&(b.likeness(), b.elements.start))
            });
            records.dedup_by(|next, kept| {
                next.likeness().cmp(&kept.likeness()).is_eq() && kept.extend(&next.elements)
            });
        }
        (self.left, self.records) = (records.len(), records);
    }

    pub(super) fn found(&self) -> Vec<Race> {
        let mut races: Vec<_> = self.found.values().cloned().collect();
        races.sort_by_key(|race| race.first);
        races
    }
}

fn describe(mut pair: [&Record; 2], objects: &Objects) -> Race {
    pair.sort_by_key(|record| (!record.site.writes, record.site.place, &record.process));
    let [one, other] = pair;
    let object = objects.about(one.object);
    let declaration = object
        .declaration
        .as_ref()
        .expect("what can race is declared");
    let element = one.elements.start.max(other.elements.start);
    Race {
        variable: object.name.to_string(),
        type_name: declaration.full_type(),
        declared: declaration.place,
        element: declaration.is_array().then_some(element),
        accesses: pair.map(Record::access),
        first: one.stamp,
        count: 0,
    }
}
