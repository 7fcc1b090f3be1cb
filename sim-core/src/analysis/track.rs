//! Where in its flow a process is, and the check of each of its calls.
//!
//! The kernel sees calls, not branches, so it keeps every node that the calls so far could have led
//! to. What is predicted from those nodes is a promise to other processes: a call that none of them
//! allows is refused before it has any effect.

use std::mem;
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

pub(crate) struct Track {
    tables: Arc<Tables>,
    /// The nodes that its last call may have been.
    nodes: Vec<usize>,
    spare: Vec<usize>,
}

impl Track {
    pub fn new(tables: Tables) -> Self {
        Self {
            tables: Arc::new(tables),
            nodes: vec![0],
            spare: Vec::new(),
        }
    }

    /// Moves on by one call, unless it is refused.
    #[inline]
    pub fn step(&mut self, call: &Deed<'_>) -> Verdict {
        let flow = &self.tables.flow;
        self.spare.clear();
        for &node in &self.nodes {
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
                    self.spare.push(next);
                }
            }
        }
        match self.spare.len() {
            0 => return Verdict::Refused,
            1 => {}
            _ => {
                self.spare.sort_unstable();
                self.spare.dedup();
            }
        }
        mem::swap(&mut self.nodes, &mut self.spare);
        Verdict::Allowed
    }

    /// The track of the child that the last call started, unless nothing is known of it.
    pub fn child(&self) -> Option<Self> {
        let flow = &self.tables.flow;
        let start = |&node: &usize| match flow.nodes[node].action {
            Action::Spawn { strand, .. } => Some(flow.strands[strand].start),
            _ => None,
        };
        let nodes: Vec<_> = self.nodes.iter().filter_map(start).collect();
        let mut first = nodes.iter().flat_map(|&node| flow.successors(node));
        let is_known = !first.any(|&node| matches!(flow.nodes[node].action, Action::Anything));
        is_known.then(|| Self {
            tables: Arc::clone(&self.tables),
            nodes,
            spare: Vec::new(),
        })
    }

    /// What the process can still do, after its last call.
    pub fn reaches(&self) -> impl Iterator<Item = &Reach> {
        self.nodes.iter().map(|&node| self.tables.reach(node))
    }

    /// What its last call may have been.
    pub fn last_calls(&self) -> impl Iterator<Item = &Action> {
        self.nodes
            .iter()
            .map(|&node| &self.tables.flow.nodes[node].action)
    }

    /// The line of the graph at which it stands.
    pub fn place(&self) -> String {
        let (file, line) = self.tables.flow.nodes[self.nodes[0]].place;
        format!("{file}:{line}")
    }
}
