//! The conflicts among the accesses to one object in one delta cycle.
//!
//! Trying all pairs would be quadratic in the processes. So accesses are taken in the order of a
//! sequential run, and each site keeps, for each element, only a *witness*: an access that is
//! parallel to all that is still to come if any access of that site is. A new access that follows
//! the witness replaces it. One that is parallel to it does not, since the witness's branch is
//! joined no earlier; only a detached process, which is never joined, is kept beside it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{Protection, Record, Site};
use crate::shard::identity::Identity;

/// For each pair of sites that race, one pair of their accesses. No schedule changes which.
pub(super) fn conflicts(records: &mut [Record]) -> BTreeMap<[Site; 2], [&Record; 2]> {
    let mut found = BTreeMap::new();
    let is_shared = |pair: &[Record]| !Arc::ptr_eq(&pair[0].process, &pair[1].process);
    if !records.iter().any(|record| record.site.writes) || !records.windows(2).any(is_shared) {
        return found;
    }
    let mut sites: BTreeMap<(Site, &Protection), Witnesses<'_>> = BTreeMap::new();
    records.sort_by_cached_key(|record| {
        (
            position(record),
            record.site,
            record.protection.clone(),
            record.elements.start,
        )
    });
    for record in &*records {
        for (&(site, protection), witnesses) in &sites {
            let pair = [site.min(record.site), site.max(record.site)];
            if (site.writes || record.site.writes)
                && !protection.excludes(&record.protection)
                && !found.contains_key(&pair)
                && let Some(witness) = witnesses.parallel_to(record)
            {
                found.insert(pair, [witness, record]);
            }
        }
        sites
            .entry((record.site, &record.protection))
            .or_default()
            .add(record);
    }
    found
}

fn lineage(record: &Record) -> impl Iterator<Item = &Identity> {
    std::iter::successors(Some(&*record.process), |process| process.parent.as_deref())
}

/// Where an access comes if each child runs to its end as soon as it is started.
fn position(record: &Record) -> Vec<(u64, u64)> {
    let births = lineage(record).map(|process| (2 * process.birth.epoch + 1, process.birth.order));
    let mut position: Vec<_> = std::iter::once((2 * record.epoch, 0))
        .chain(births)
        .collect();
    position.reverse();
    position
}

/// Disjoint runs of elements, by their start, each with its end and its witnesses.
#[derive(Default)]
struct Witnesses<'a>(BTreeMap<usize, (usize, Vec<&'a Record>)>);

impl<'a> Witnesses<'a> {
    fn parallel_to(&self, record: &Record) -> Option<&'a Record> {
        let Range { start, end } = record.elements;
        let before = self
            .0
            .range(..start)
            .next_back()
            .filter(|(_, run)| run.0 > start);
        let runs = before.into_iter().chain(self.0.range(start..end));
        runs.flat_map(|(_, run)| run.1.iter().copied())
            .find(|witness| witness.moment().is_concurrent(record.moment()))
    }

    fn add(&mut self, record: &'a Record) {
        let Range { start: mut at, end } = record.elements;
        self.split(at);
        self.split(end);
        let is_detached = lineage(record).any(|process| process.birth.detached);
        while at < end {
            let next = self
                .0
                .range(at..end)
                .next()
                .map_or(end, |(&start, _)| start);
            let (run_end, witnesses) = self.0.entry(at).or_insert((next, Vec::new()));
            while witnesses
                .pop_if(|last| !last.moment().is_concurrent(record.moment()))
                .is_some()
            {}
            if witnesses.is_empty() || is_detached {
                witnesses.push(record);
            }
            at = *run_end;
        }
    }

    /// Ends the run that goes across `at` there.
    fn split(&mut self, at: usize) {
        if let Some((_, run)) = self
            .0
            .range_mut(..at)
            .next_back()
            .filter(|(_, run)| run.0 > at)
        {
            let rest = (std::mem::replace(&mut run.0, at), run.1.clone());
            self.0.insert(at, rest);
        }
    }
}
