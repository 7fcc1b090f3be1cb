//! The predictive tables: how soon after a node its thread, or one that it starts, can do each thing.
//!
//! A row is computed when a thread is first seen at its node, so the tables of many instances grow
//! with their sum.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::OnceLock;

use foldhash::HashSet;

use super::Stamp;
use crate::model::{Access, Action, EventId, Model, NodeId};

/// The most nodes that one row looks at. Whatever lies further off may be anything.
const MOST_SEARCHED: usize = 1 << 15;

/// Each stamp here is the least advance to something, or `NEVER`.
pub(super) struct Row {
    /// Sorted by object.
    accesses: Vec<(Access, Stamp)>,
    /// The plain events that it can notify.
    pub notifies: Vec<(EventId, Stamp)>,
    pub posts: Stamp,
    pub effects: Stamp,
    pub unknown: Stamp,
    pub end: Stamp,
}

impl Row {
    /// The advances to what conflicts with `access`.
    pub fn conflicts<'a>(&'a self, access: &'a Access) -> impl Iterator<Item = Stamp> + 'a {
        let first = self
            .accesses
            .partition_point(|(other, _)| other.object < access.object);
        let same = self.accesses[first..]
            .iter()
            .take_while(|(other, _)| other.object == access.object);
        same.filter(|(other, _)| other.conflicts_with(access))
            .map(|(_, advance)| *advance)
    }
}

pub(super) struct Tables {
    rows: Vec<OnceLock<Box<Row>>>,
    /// The scheduling points that a row looks past.
    steps: usize,
}

impl Tables {
    pub fn new(model: &Model, steps: usize) -> Self {
        Self {
            rows: model.nodes.iter().map(|_| OnceLock::new()).collect(),
            steps,
        }
    }

    #[inline]
    pub fn row(&self, model: &Model, node: NodeId) -> &Row {
        self.rows[node].get_or_init(|| self.search(model, node).into())
    }

    /// Dijkstra's search, which begins with what `from` itself does.
    #[cold]
    fn search(&self, model: &Model, from: NodeId) -> Row {
        let never = Stamp::NEVER;
        let mut row = Row {
            accesses: Vec::new(),
            notifies: Vec::new(),
            posts: never,
            effects: never,
            unknown: never,
            end: never,
        };
        let mut open = BinaryHeap::from([Reverse((Stamp::default(), 0, from))]);
        let (mut seen, mut listed) = (HashSet::default(), HashSet::default());
        while let Some(Reverse((at, steps, id))) = open.pop() {
            let node = &model.nodes[id];
            if !seen.insert(id) {
                continue;
            }
            if node.unknown.is_some() || seen.len() > MOST_SEARCHED || steps > self.steps {
                row.unknown = at;
                break;
            }
            row.posts = row.posts.min(if node.posts { at } else { never });
            row.effects = row.effects.min(if node.has_effects { at } else { never });
            let accesses = node.accesses.iter().filter(|access| {
                listed.insert((access.object, access.bytes.clone(), access.writes))
            });
            row.accesses
                .extend(accesses.map(|access| (access.clone(), at)));
            let mut advance = Stamp::default();
            match &node.action {
                Action::Delay { least, .. } => advance = Stamp::delay(*least),
                Action::Wait(_) => advance = Stamp::DELTA,
                Action::Notify(events) => {
                    row.notifies.extend(
                        events
                            .iter()
                            .filter(|&&event| !model.events[event].is_deferred)
                            .map(|&event| (event, at)),
                    );
                }
                Action::Fork { children, .. } => {
                    open.extend(children.iter().map(|&child| Reverse((at, steps, child))))
                }
                Action::End if node.thread == model.nodes[from].thread => row.end = row.end.min(at),
                Action::End | Action::Pass => {}
            }
            let steps = steps + usize::from(advance != Stamp::default());
            open.extend(
                node.edges
                    .iter()
                    .map(|&next| Reverse((at.plus(advance), steps, next))),
            );
        }
        row.accesses.sort_by_key(|(access, _)| access.object);
        row.notifies.sort_unstable();
        row.notifies.dedup_by_key(|(event, _)| *event);
        row
    }
}
