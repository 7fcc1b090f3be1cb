//! The races that the graphs allow, on any path.
//!
//! Two accesses can race if they conflict, if no `par`, lock or [channel](super::order) orders
//! them, and if they can fall at the same time.
//! For the last, each node gets a [`Phase`], which tells apart processes
//! that keep to different slots of a common period.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::action::Action;
use super::locks::{self, Lock};
use super::order::Orders;
use super::segments::{Access, Process};
use super::setting::Catalogue;

/// Two places whose accesses to one variable or array may fall in the same delta cycle.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PossibleRace {
    /// The variable's name.
    pub variable: String,
    /// The two places, each with one process that can race there.
    pub sites: [Site; 2],
}

/// One side of a [`PossibleRace`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Site {
    /// The path of the process.
    pub process: String,
    /// What it does.
    pub access: Access,
    /// The source file.
    pub file: &'static str,
    /// The source line.
    pub line: u32,
}

struct Candidate {
    site: Site,
    process: usize,
    strand: usize,
    node: usize,
    phase: Phase,
    locks: BTreeSet<Lock>,
}

pub(super) fn find(processes: &[Process], catalogue: &Catalogue) -> Vec<PossibleRace> {
    let mut objects: BTreeMap<_, BTreeMap<_, Vec<Candidate>>> = BTreeMap::new();
    for (index, process) in processes.iter().enumerate() {
        let held = locks::held(&process.flow);
        for (number, phase) in phases(process) {
            let node = &process.flow.nodes[number];
            if let Action::Touch { touch, .. } = &node.action
                && catalogue.can_race(touch.object)
            {
                let (access, (file, line)) = (Access::new(touch.clone(), catalogue), node.place);
                let site = Site {
                    process: process.paths[node.strand].clone(),
                    access,
                    file,
                    line,
                };
                let place = objects
                    .entry(touch.object)
                    .or_default()
                    .entry((node.place, touch.verb))
                    .or_default();
                place.push(Candidate {
                    site,
                    process: index,
                    strand: node.strand,
                    node: number,
                    phase,
                    locks: held[&number].clone(),
                });
            }
        }
    }
    let families: Vec<_> = processes.iter().map(Family::new).collect();
    let is_rendezvous = |object| catalogue.is_rendezvous(object);
    let mut orders = Orders::new(processes, &is_rendezvous);
    let mut are_ordered = |one: &Candidate, other: &Candidate| {
        let [ours, theirs] =
            [one, other].map(|side| families[side.process].stand_ins(side.strand, side.node));
        ours.iter()
            .flat_map(|a| theirs.iter().map(move |b| (a, b)))
            .any(|(a, b)| {
                let parties = [(one.process, a.0), (other.process, b.0)];
                parties[0] != parties[1] && orders.keep_apart(parties, [a.1, b.1])
            })
    };
    let mut can_race = |(one, other): &(&Candidate, &Candidate)| {
        one.site.access.conflicts_with(&other.site.access)
            && one.phase.meets(other.phase)
            && one.locks.is_disjoint(&other.locks)
            && (one.process != other.process
                || families[one.process].concurrent(one.strand, other.strand))
            && !are_ordered(one, other)
    };
    let mut races = Vec::new();
    for places in objects.values() {
        for (index, ((_, verb), ours)) in places.iter().enumerate() {
            for (_, theirs) in places
                .iter()
                .skip(index)
                .filter(|((_, other), _)| verb.writes() || other.writes())
            {
                let mut pairs = ours
                    .iter()
                    .flat_map(|one| theirs.iter().map(move |other| (one, other)));
                races.extend(pairs.find(&mut can_race).map(|(one, other)| PossibleRace {
                    variable: one.site.access.object.clone(),
                    sites: [one.site.clone(), other.site.clone()],
                }));
            }
        }
    }
    races
}

/// The times `first + k * period`, for every `k` from 0.
#[derive(Clone, Copy, PartialEq)]
struct Phase {
    first: u64,
    period: u64,
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 {
        one
    } else {
        gcd(other, one % other)
    }
}

impl Phase {
    fn after(self, action: &Action) -> Self {
        let exact = match action {
            Action::Delay(delay) => delay.exact,
            Action::Start => true,
            Action::Anything => false,
            _ => !action.is_boundary(),
        };
        let first = self.first.saturating_add(action.advance().time());
        Self {
            first,
            period: if exact { self.period } else { 1 },
        }
    }

    fn or(self, other: Self) -> Self {
        let period = gcd(
            gcd(self.period, other.period),
            self.first.abs_diff(other.first),
        );
        Self {
            first: self.first.min(other.first),
            period,
        }
    }

    fn meets(self, other: Self) -> bool {
        let (early, late) = if self.first <= other.first {
            (self, other)
        } else {
            (other, self)
        };
        let gap = late.first - early.first;
        gap == 0 || (early.period > 0 && gap.is_multiple_of(gcd(early.period, late.period)))
    }
}

fn phases(process: &Process) -> BTreeMap<usize, Phase> {
    let mut phases = BTreeMap::from([(
        0,
        Phase {
            first: 0,
            period: 0,
        },
    )]);
    let mut open = vec![0];
    while let Some(node) = open.pop() {
        for next in process.flow.onward(node) {
            let arrival = phases[&node].after(&process.flow.nodes[next].action);
            let phase = phases.get(&next).map_or(arrival, |old| old.or(arrival));
            if phases.insert(next, phase) != Some(phase) {
                open.push(next);
            }
        }
    }
    phases
}

/// How the strands of one flow were started.
struct Family(Vec<Birth>);

#[derive(Clone, Copy, Default)]
struct Birth {
    parent: Option<usize>,
    /// `None` for a detached child.
    par: Option<usize>,
    /// Several processes of this strand can live at once.
    many: bool,
    /// The node that starts it, and whether control can come there again.
    spawn: usize,
    recurs: bool,
}

impl Family {
    fn new(process: &Process) -> Self {
        let flow = &process.flow;
        let mut births: Vec<_> = flow
            .strands
            .iter()
            .map(|strand| Birth {
                parent: strand.parent,
                ..Birth::default()
            })
            .collect();
        let mut spawns = HashMap::new();
        for &node in &process.live {
            if let Action::Spawn { strand, par } = flow.nodes[node].action {
                let again = spawns.insert(strand, node).is_some();
                births[strand].many |= again || repeats(process, node, par);
                births[strand].par = par;
                births[strand].spawn = node;
                births[strand].recurs |= again || repeats(process, node, Some(usize::MAX));
            }
        }
        Self(births)
    }

    /// From the root down to `strand`.
    fn line(&self, strand: usize) -> Vec<usize> {
        let mut line: Vec<_> =
            std::iter::successors(Some(strand), |&strand| self.0[strand].parent).collect();
        line.reverse();
        line
    }

    /// Where `strand` and the ancestors that wait for it are, while it is at `node`. Only those that
    /// run once at most are listed.
    fn stand_ins(&self, strand: usize, node: usize) -> Vec<(usize, usize)> {
        let waiting = |&(child, _): &(usize, usize)| {
            self.0[child]
                .par
                .and(self.0[child].parent)
                .zip(Some(self.0[child].spawn))
        };
        let is_single = |&(strand, _): &(usize, usize)| {
            self.line(strand)
                .iter()
                .all(|&strand| !self.0[strand].recurs)
        };
        std::iter::successors(Some((strand, node)), waiting)
            .filter(is_single)
            .collect()
    }

    fn concurrent(&self, one: usize, other: usize) -> bool {
        let (ours, theirs) = (self.line(one), self.line(other));
        let shared = ours
            .iter()
            .zip(&theirs)
            .take_while(|(one, other)| one == other)
            .count();
        let detached = |line: &[usize]| {
            line[shared..]
                .iter()
                .any(|&strand| self.0[strand].par.is_none())
        };
        let siblings = ours
            .get(shared)
            .zip(theirs.get(shared))
            .is_some_and(|(&one, &other)| self.0[one].par == self.0[other].par);
        // A detached child may also outlive the round of a loop that started its ancestor.
        let outlives = ours[1..shared]
            .iter()
            .skip(1)
            .any(|&strand| self.0[strand].par.is_none());
        siblings
            || outlives
            || detached(&ours)
            || detached(&theirs)
            || ours[..shared].iter().any(|&strand| self.0[strand].many)
    }
}

/// Whether control can come back to `spawn` without joining `par`.
fn repeats(process: &Process, spawn: usize, par: Option<usize>) -> bool {
    let nodes = &process.flow.nodes;
    let (mut open, mut seen) = (nodes[spawn].edges.clone(), HashSet::new());
    while let Some(node) = open.pop() {
        if node == spawn {
            return true;
        }
        let joins = matches!(nodes[node].action, Action::Join { par: other } if Some(other) == par);
        if !joins && seen.insert(node) {
            open.extend(&nodes[node].edges);
        }
    }
    false
}
