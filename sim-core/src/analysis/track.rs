//! Where in its flow a process is, and the check of each of its calls.
//!
//! The kernel sees calls, not branches, so it keeps every node that the calls so far could have led
//! to. What is predicted from those nodes is a promise to other processes: a call that none of them
//! allows is refused before it has any effect.

use std::collections::BTreeSet;
use std::iter;
use std::sync::Arc;

use super::action::{Action, Touch, Verb, WHOLE};
use super::reach::{Reach, Tables};
use crate::shard::ids::ObjectId;
use crate::team::trigger::Trigger;
use crate::ticks;

/// A kernel call that a process is about to make.
pub(crate) enum Deed<'a> {
    Touch(Touch),
    /// In ticks.
    Delay(u64),
    Wait(&'a [Trigger]),
    Spawn {
        name: &'a str,
        detached: bool,
    },
    Join,
    Stop,
    End,
    /// One that no graph can state.
    Other(&'static str),
}

impl Deed<'_> {
    /// All that a graph can ask of it, if two words hold that. The second is a delay.
    #[inline(always)]
    fn summary(&self) -> Option<[u64; 2]> {
        let kind = |kind: u64, object: ObjectId| kind << 32 | object.index() as u64;
        match *self {
            Self::Delay(ticks) => Some([0, ticks]),
            Self::Wait([one]) => Some([kind(1, one.object), 0]),
            Self::Touch(ref touch) if touch.cells == WHOLE => {
                Some([kind(2 + touch.verb as u64, touch.object), touch.after])
            }
            _ => None,
        }
    }

    /// Words that follow "let it".
    pub fn describe(&self, name: impl Fn(ObjectId) -> String) -> String {
        match self {
            Self::Touch(Touch {
                object,
                verb,
                cells,
                after,
            }) => {
                let cells = if *cells == WHOLE {
                    String::new()
                } else {
                    format!(" at {cells:?}")
                };
                let delay = if *after == 0 {
                    String::new()
                } else {
                    format!(" with a delay of {}", ticks(*after))
                };
                let on = if matches!(verb, Verb::Send | Verb::Receive) {
                    " on"
                } else {
                    ""
                };
                format!("{}{on} {}{cells}{delay}", verb.name(), name(*object))
            }
            Self::Delay(delay) => format!("wait for {}", ticks(*delay)),
            Self::Wait(triggers) => {
                let names: Vec<_> = triggers
                    .iter()
                    .map(|trigger| name(trigger.object))
                    .collect();
                format!("wait for [{}]", names.join(", "))
            }
            Self::Spawn { name, .. } => format!("start the child '{name}'"),
            Self::Join => "wait for its children".into(),
            Self::Stop => "stop the simulation".into(),
            Self::End => "end".into(),
            Self::Other(words) => (*words).into(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Allowed,
    /// The process has come to code that the analysis could not see.
    Free,
    Refused,
}

/// A call that has led from one node alone to one node alone.
struct Move {
    from: u32,
    to: u32,
    call: [u64; 2],
}

const MOST_MOVES: usize = 24;
/// With more nodes ahead of it, a process that has lost its place may never find it again.
const MOST_LOST: usize = 256;
/// With more nodes ahead of it, a process is in no island.
const MOST_SURVEYED: usize = 4096;

/// How a process can use an object.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Use {
    /// It reads it, or waits for it.
    Observes,
    Changes,
}

pub(crate) struct Track {
    /// The first of the nodes that its last call may have been, and the others.
    node: usize,
    others: Vec<usize>,
    /// The moves that it has made, in the order of their first use. A flow is spread over many cache
    /// lines, and a process mostly repeats a few moves.
    moves: Vec<Move>,
    /// The one after the last that it has used.
    expected: usize,
    tables: Arc<Tables>,
    /// Empty, and kept for its memory.
    spare: Vec<usize>,
}

impl Track {
    pub fn new(tables: Tables) -> Self {
        Self::at(Arc::new(tables), 0, Vec::new())
    }

    fn at(tables: Arc<Tables>, node: usize, others: Vec<usize>) -> Self {
        Self {
            node,
            others,
            moves: Vec::new(),
            expected: 0,
            tables,
            spare: Vec::new(),
        }
    }

    fn nodes(&self) -> impl Iterator<Item = usize> {
        iter::once(self.node).chain(self.others.iter().copied())
    }

    /// Moves on by one call, unless it is refused.
    #[inline(always)]
    pub fn step(&mut self, call: &Deed<'_>) -> Verdict {
        let Some(summary) = call.summary().filter(|_| self.others.is_empty()) else {
            return self.search(call);
        };
        let from = self.node as u32;
        let is_like = |it: &Move| it.from == from && it.call[0] == summary[0];
        let place = match self.moves.get(self.expected).is_some_and(is_like) {
            true => Some(self.expected),
            false => self.moves.iter().position(is_like),
        };
        match place.filter(|&place| self.moves[place].call[1] == summary[1]) {
            Some(place) => {
                (self.node, self.expected) = (self.moves[place].to as usize, place + 1);
                Verdict::Allowed
            }
            None => self.learn(call, summary, place),
        }
    }

    /// Keeps the move, in the `place` of one that differs only in its delay.
    #[inline(never)]
    fn learn(&mut self, deed: &Deed<'_>, call: [u64; 2], place: Option<usize>) -> Verdict {
        let (from, verdict) = (self.node as u32, self.search(deed));
        if verdict == Verdict::Allowed && self.others.is_empty() {
            let to = self.node as u32;
            match place {
                Some(place) => self.moves[place] = Move { from, to, call },
                None if self.moves.len() < MOST_MOVES => self.moves.push(Move { from, to, call }),
                None => {}
            }
            self.expected = place.map_or(0, |place| place + 1);
        }
        verdict
    }

    #[inline(never)]
    fn search(&mut self, call: &Deed<'_>) -> Verdict {
        let (mut found, flow) = (std::mem::take(&mut self.spare), &self.tables.flow);
        for node in self.nodes() {
            for &next in flow.successors(node) {
                let allows = match (&flow.nodes[next].action, call) {
                    (Action::Anything, _) => return Verdict::Free,
                    (Action::Touch { touch, .. }, Deed::Touch(actual)) => touch.covers(actual),
                    (Action::Delay(delay), Deed::Delay(ticks)) => delay.allows(*ticks),
                    (Action::Wait(stated), Deed::Wait(actual)) => {
                        stated.as_ref().is_none_or(|stated| {
                            actual
                                .iter()
                                .all(|one| stated.binary_search(&one.object).is_ok())
                        })
                    }
                    (Action::Spawn { strand, par }, Deed::Spawn { name, detached }) => {
                        par.is_none() == *detached
                            && flow.strands[*strand]
                                .name
                                .as_ref()
                                .is_none_or(|own| own == name)
                    }
                    (Action::Join { .. }, Deed::Join)
                    | (Action::Stop, Deed::Stop)
                    | (Action::End, Deed::End) => true,
                    _ => false,
                };
                if allows {
                    found.push(next);
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        let Some((&first, others)) = found.split_first() else {
            return Verdict::Refused;
        };
        self.node = first;
        others.clone_into(&mut self.others);
        found.clear();
        self.spare = found;
        Verdict::Allowed
    }

    /// The nodes that it may be at after any number of calls, unless they are more than `most`.
    fn all_ahead(&self, most: usize) -> Option<BTreeSet<usize>> {
        let (mut all, mut open) = (BTreeSet::new(), Vec::from_iter(self.nodes()));
        while let Some(node) = open.pop() {
            if all.insert(node) {
                (all.len() <= most).then_some(())?;
                open.extend(self.tables.flow.successors(node));
            }
        }
        Some(all)
    }

    /// Whether the graph is sure to describe all further calls, and none of them needs it.
    pub fn may_lapse(&self) -> bool {
        let needs_it = |node: usize| {
            let action = &self.tables.flow.nodes[node].action;
            matches!(action, Action::Anything | Action::Spawn { .. })
        };
        let all = (self.tables.is_derived.then(|| self.all_ahead(MOST_LOST))).flatten();
        all.is_some_and(|all| !all.into_iter().any(needs_it))
    }

    /// Follows calls that were not checked. It [may lapse](Self::may_lapse).
    pub fn lose_place(&mut self) {
        let all = self.all_ahead(MOST_LOST).expect("it may lapse").into_iter();
        let is_open = |&node: &usize| !matches!(self.tables.flow.nodes[node].action, Action::End);
        self.others = all
            .filter(|&node| node != self.node)
            .filter(is_open)
            .collect();
    }

    /// All that the process can use, from its last call on. `None` if that is not known, or if it
    /// may start a process, stop the run, or take back a notification.
    pub(super) fn uses(&self) -> Option<Vec<(ObjectId, Use)>> {
        let mut uses = Vec::new();
        self.tables.is_unlimited().then_some(())?;
        for node in self.all_ahead(MOST_SURVEYED)? {
            match &self.tables.flow.nodes[node].action {
                Action::Touch { touch, .. } => match touch.verb {
                    Verb::Cancel => return None,
                    Verb::Read => uses.push((touch.object, Use::Observes)),
                    _ => uses.push((touch.object, Use::Changes)),
                },
                Action::Wait(objects) => {
                    uses.extend(objects.as_ref()?.iter().map(|&it| (it, Use::Observes)))
                }
                Action::Spawn { .. } | Action::Stop | Action::Anything => return None,
                Action::Pass | Action::Start | Action::End | Action::Delay(_) => {}
                Action::Join { .. } => {}
            }
        }
        Some(uses)
    }

    /// The track of the child that the last call started, unless nothing is known of it.
    pub fn child(&self) -> Option<Self> {
        let flow = &self.tables.flow;
        let start = |node: usize| match flow.nodes[node].action {
            Action::Spawn { strand, .. } => Some(flow.strands[strand].start),
            _ => None,
        };
        let nodes: Vec<_> = self.nodes().filter_map(start).collect();
        let mut first = nodes.iter().flat_map(|&node| flow.successors(node));
        let is_known = !first.any(|&node| matches!(flow.nodes[node].action, Action::Anything));
        let (&node, others) = nodes.split_first().filter(|_| is_known)?;
        Some(Self::at(Arc::clone(&self.tables), node, others.to_vec()))
    }

    /// What the process can still do, after its last call.
    pub fn reaches(&self) -> impl Iterator<Item = &Reach> {
        self.nodes().map(|node| self.tables.reach(node))
    }

    /// What its last call may have been.
    pub fn last_calls(&self) -> impl Iterator<Item = &Action> {
        self.nodes()
            .map(|node| &self.tables.flow.nodes[node].action)
    }

    /// The line of the graph at which it stands.
    pub fn place(&self) -> String {
        let (file, line) = self.tables.flow.nodes[self.node].place;
        format!("{file}:{line}")
    }
}
