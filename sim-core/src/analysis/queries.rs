//! The papers' tables, as queries over the segment graph. None is stored as a matrix.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BinaryHeap, HashMap, HashSet, VecDeque};

use super::Advance;
use super::action::Verb;
use super::races::{self, PossibleRace};
use super::segments::{Access, Process, Segment};
use super::setting::Catalogue;
use crate::shard::ids::ObjectId;

/// The segment graph and tables of a model, from [`Simulation::analyze`](crate::Simulation::analyze).
///
/// Segments are numbered by their place in [`segments`](Self::segments). Every method that takes
/// a number panics if there is no such segment.
#[derive(Clone, Debug)]
pub struct Analysis {
    segments: Vec<Segment>,
    /// The segments that wait for each object, and under `None` those that may wait for any.
    waiters: HashMap<Option<ObjectId>, Vec<usize>>,
    races: Vec<PossibleRace>,
}

/// An access that can be reached from a segment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Predicted {
    /// The access.
    pub access: Access,
    /// The fewest scheduling steps before it.
    pub steps: usize,
    /// The least advance before it.
    pub advance: Advance,
}

impl Analysis {
    pub(crate) fn new(processes: &[Process], catalogue: &Catalogue) -> Self {
        let mut segments = Vec::new();
        for process in processes {
            segments.extend(process.segments(segments.len(), catalogue));
        }
        let mut waiters: HashMap<_, Vec<_>> = HashMap::new();
        for (number, segment) in segments.iter().enumerate() {
            match &segment.triggers {
                Some(objects) => objects
                    .iter()
                    .for_each(|&object| waiters.entry(Some(object)).or_default().push(number)),
                None => waiters.entry(None).or_default().push(number),
            }
        }
        Self {
            segments,
            waiters,
            races: races::find(processes, catalogue),
        }
    }

    /// Every instance's segments, process by process.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The races that the graphs allow, but for those marked as intended. Opaque segments may
    /// hold more.
    pub fn races(&self) -> &[PossibleRace] {
        &self.races
    }

    /// The fewest steps after which a process in segment `from` has a data conflict with segment
    /// `with`. `Some(0)` is an entry of the data conflict table (CT); the rest is its predictive,
    /// combined form (CCT).
    pub fn conflict(&self, from: usize, with: usize) -> Option<usize> {
        let other = &self.segments[with];
        let clashes = |segment: &Segment| {
            let clashes = |ours: &Access| {
                other
                    .accesses
                    .iter()
                    .any(|theirs| ours.conflicts_with(theirs))
            };
            segment.opaque || other.opaque || segment.accesses.iter().any(clashes)
        };
        self.steps_from(from)
            .into_iter()
            .find(|&(number, _)| clashes(&self.segments[number]))
            .map(|(_, steps)| steps)
    }

    /// The segments that `segment` can wake by a notification or a signal: its row of the event
    /// notification table (NT).
    pub fn notified_by(&self, segment: usize) -> Vec<usize> {
        let woken: BTreeMap<_, _> = self.wake_ups(segment).collect();
        woken.into_keys().collect()
    }

    /// The least advance after which a process in `segment` can wake each other segment, by itself
    /// or through other processes: its row of the predictive notification table (NTP).
    pub fn wake_advances(&self, segment: usize) -> BTreeMap<usize, Advance> {
        let mut woken = BTreeMap::new();
        let edges = |number| self.edges(number).chain(self.wake_ups(number));
        for (number, at) in shortest(segment, edges) {
            for (waiter, delay) in self.wake_ups(number) {
                let least: &mut Advance = woken.entry(waiter).or_insert(at.then(delay));
                *least = at.then(delay).min(*least);
            }
        }
        woken
    }

    /// The least advance over `steps + 1` scheduling steps from `segment`, or `None` if the process
    /// ends before. With 0 steps it is the next time advance table (NTime).
    pub fn next_advance(&self, segment: usize, steps: usize) -> Option<Advance> {
        let mut layer = BTreeMap::from([(segment, Advance::NONE)]);
        for _ in 0..=steps {
            let mut next = BTreeMap::new();
            for (number, at) in layer {
                for (after, advance) in self.edges(number) {
                    let least: &mut Advance = next.entry(after).or_insert(at.then(advance));
                    *least = at.then(advance).min(*least);
                }
            }
            if next.is_empty() {
                return None;
            }
            layer = next;
        }
        layer.into_values().min()
    }

    /// The accesses to anything but FIFOs that can be reached from `segment`: the sparse form of
    /// its rows in all the predictive tables.
    pub fn predicted(&self, segment: usize) -> Vec<Predicted> {
        let advances = shortest(segment, |number| self.edges(number));
        let mut found = BTreeMap::new();
        for (number, steps) in self.steps_from(segment) {
            let accesses = self.segments[number].accesses.iter();
            for access in
                accesses.filter(|access| !matches!(access.verb, Verb::Send | Verb::Receive))
            {
                let (touch, advance) = (&access.touch, advances[&number]);
                let key = (touch.object, touch.verb, touch.cells.start, touch.cells.end);
                let entry = found.entry(key).or_insert_with(|| Predicted {
                    access: access.clone(),
                    steps,
                    advance,
                });
                entry.advance = entry.advance.min(advance);
            }
        }
        found.into_values().collect()
    }

    fn edges(&self, segment: usize) -> impl Iterator<Item = (usize, Advance)> {
        self.segments[segment]
            .next
            .iter()
            .map(|&next| (next, self.segments[next].advance))
    }

    fn wake_ups(&self, segment: usize) -> impl Iterator<Item = (usize, Advance)> {
        let segment = &self.segments[segment];
        let firings = segment.accesses.iter().filter(|access| {
            !matches!(
                access.verb,
                Verb::Read | Verb::Write | Verb::Update | Verb::Cancel
            )
        });
        let known = firings.flat_map(|Access { touch, .. }| {
            // The use of a channel wakes only those who are known to select it.
            let is_firing = matches!(touch.verb, Verb::Notify | Verb::Drive);
            let waiters = [Some(touch.object)]
                .into_iter()
                .chain(is_firing.then_some(None))
                .filter_map(|key| self.waiters.get(&key));
            waiters
                .flatten()
                .map(|&waiter| (waiter, Advance::delay(touch.after)))
        });
        let any = segment
            .opaque
            .then(|| self.waiters.values().flatten())
            .into_iter()
            .flatten();
        known.chain(any.map(|&waiter| (waiter, Advance::DELTA)))
    }

    /// The segments that can be reached, nearest first, with the steps to each.
    fn steps_from(&self, segment: usize) -> Vec<(usize, usize)> {
        let (mut found, mut seen) = (Vec::new(), HashSet::from([segment]));
        let mut open = VecDeque::from([(segment, 0)]);
        while let Some((number, steps)) = open.pop_front() {
            found.push((number, steps));
            let new = self.segments[number]
                .next
                .iter()
                .filter(|&&next| seen.insert(next));
            open.extend(new.map(|&next| (next, steps + 1)));
        }
        found
    }
}

fn shortest<I>(from: usize, edges: impl Fn(usize) -> I) -> HashMap<usize, Advance>
where
    I: Iterator<Item = (usize, Advance)>,
{
    let (mut found, mut open) = (
        HashMap::new(),
        BinaryHeap::from([Reverse((Advance::NONE, from))]),
    );
    while let Some(Reverse((at, number))) = open.pop() {
        if let Entry::Vacant(entry) = found.entry(number) {
            entry.insert(at);
            open.extend(edges(number).map(|(next, advance)| Reverse((at.then(advance), next))));
        }
    }
    found
}
