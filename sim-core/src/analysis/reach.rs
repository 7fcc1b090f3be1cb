//! The predictive tables: how soon after each node a process can touch each object.
//!
//! A row is computed when a process is first seen at its node, and lists only the objects that can
//! be reached from there. So the tables of many instances grow with their sum, not their product.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashSet};
use std::sync::OnceLock;

use super::action::{Action, Touch};
use super::advance::{Advance, earlier};
use super::flow::Flow;

/// The most nodes that one row looks at. Whatever lies further off may be anything.
const MOST_SEARCHED: usize = 1 << 14;

/// A flow with its predictive tables.
pub(crate) struct Tables {
    pub flow: Flow,
    /// The macro has derived the flow from the code, and nobody has stated it.
    pub is_derived: bool,
    steps: usize,
    rows: Box<[OnceLock<Reach>]>,
}

/// The least advance from a node to each thing that a process or its descendants can still do.
#[derive(Default)]
pub(crate) struct Reach {
    pub touches: Vec<(Touch, Advance)>,
    /// To unseen code, a stop, or the end of the look-ahead.
    pub anything: Option<Advance>,
    /// To the end of the process.
    pub end: Option<Advance>,
}

impl Tables {
    /// Tables that see `steps` segments beyond the current one.
    pub fn new(flow: Flow, steps: usize, is_derived: bool) -> Self {
        let rows = flow.nodes.iter().map(|_| OnceLock::new()).collect();
        Self {
            flow,
            is_derived,
            steps,
            rows,
        }
    }

    /// Whether they see as far as the flow goes.
    pub fn is_unlimited(&self) -> bool {
        self.steps >= self.flow.nodes.len()
    }

    pub fn reach(&self, node: usize) -> &Reach {
        self.rows[node].get_or_init(|| {
            let mut reach = unlimited(&self.flow, node);
            if !self.is_unlimited() && goes_beyond(&self.flow, node, self.steps) {
                reach.anything = earlier(reach.anything, after_steps(&self.flow, node, self.steps));
            }
            reach
        })
    }
}

/// Dijkstra's search, from just after `from`.
fn unlimited(flow: &Flow, from: usize) -> Reach {
    let arrivals = |node, at: Advance| {
        flow.onward(node)
            .map(move |next| Reverse((at.then(flow.nodes[next].action.advance()), next)))
    };
    let mut open: BinaryHeap<_> = arrivals(from, Advance::NONE).collect();
    let (mut reach, mut seen, mut listed) = (Reach::default(), HashSet::new(), HashSet::new());
    while let Some(Reverse((at, node))) = open.pop() {
        if !seen.insert(node) {
            continue;
        }
        let action = &flow.nodes[node].action;
        if matches!(action, Action::Anything | Action::Stop) || seen.len() > MOST_SEARCHED {
            reach.anything = Some(at);
            break;
        }
        match action {
            Action::End if flow.nodes[node].strand == flow.nodes[from].strand => {
                reach.end = Some(at)
            }
            Action::Touch { touch, .. }
                if listed.insert((touch.object, touch.verb, touch.cells.clone(), touch.after)) =>
            {
                reach.touches.push((touch.clone(), at));
            }
            _ => {}
        }
        open.extend(arrivals(node, at));
    }
    reach
}

/// The boundaries that can be reached from `layer` without crossing one, each with its least advance.
fn next_layer(flow: &Flow, layer: &BTreeMap<usize, Advance>) -> BTreeMap<usize, Advance> {
    let mut starts: Vec<_> = layer.iter().map(|(&node, &at)| (at, node)).collect();
    starts.sort_unstable();
    let (mut next, mut seen) = (BTreeMap::new(), HashSet::new());
    for (at, start) in starts {
        let mut open: Vec<_> = flow.onward(start).collect();
        while let Some(node) = open.pop() {
            let action = &flow.nodes[node].action;
            match (seen.insert(node), action.is_boundary()) {
                (true, true) => _ = next.insert(node, at.then(action.advance())),
                (true, false) => open.extend(flow.onward(node)),
                (false, _) => {}
            }
        }
    }
    next
}

/// Whether some node takes more than `steps` steps to reach.
fn goes_beyond(flow: &Flow, from: usize, steps: usize) -> bool {
    let (mut layer, mut seen) = (BTreeMap::from([(from, Advance::NONE)]), HashSet::new());
    (0..=steps).all(|_| {
        layer = next_layer(flow, &layer);
        layer.retain(|&node, _| seen.insert(node));
        !layer.is_empty()
    })
}

/// The least advance over `steps + 1` boundaries.
fn after_steps(flow: &Flow, from: usize, steps: usize) -> Option<Advance> {
    let start = BTreeMap::from([(from, Advance::NONE)]);
    (0..=steps)
        .fold(start, |layer, _| next_layer(flow, &layer))
        .into_values()
        .min()
}
