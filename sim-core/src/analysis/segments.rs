//! The segment graph of one process, cut from its flow.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;

use super::Advance;
use super::action::{Action, Touch, Verb, WHOLE, overlap};
use super::flow::Flow;
use super::setting::Catalogue;
use crate::shard::ids::ObjectId;

/// The code that a process runs between two scheduling points.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Segment {
    /// The path of its process. A `*` stands for a name that is computed at run time.
    pub process: String,
    /// What it begins with: `start`, `wait_for`, `wait`, `join`, `send`, `receive` or `enter`.
    pub boundary: &'static str,
    /// The source file of that call. It is empty for a process without a graph.
    pub file: &'static str,
    /// The source line of that call.
    pub line: u32,
    /// The names of the events and signals that wake it, as far as they are known.
    pub waits: Vec<String>,
    /// Its access list.
    pub accesses: Vec<Access>,
    /// Whether it holds code that the analysis cannot see, and so may touch anything.
    pub opaque: bool,
    /// Where that code is, and why. Only the graph of a SpecC design gives reasons.
    #[cfg_attr(not(feature = "harness"), allow(dead_code))]
    pub(crate) unknowns: Vec<Unknown>,
    /// The segments that can follow it, in its process, its children or its parent.
    pub next: Vec<usize>,
    /// The least advance on entering it (CTime).
    pub advance: Advance,
    /// `None` if it may be woken by anything.
    pub(super) triggers: Option<Vec<ObjectId>>,
}

/// Code that may touch anything.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Unknown {
    /// The source file.
    pub file: &'static str,
    /// The source line.
    pub line: u32,
    /// Why the analysis cannot follow it.
    pub reason: String,
}

/// An entry of an access list.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The object's name.
    pub object: String,
    /// What is done to it.
    pub verb: Verb,
    /// The elements of an array, if they are known.
    pub elements: Option<Range<usize>>,
    pub(super) touch: Touch,
}

impl Access {
    pub(super) fn new(touch: Touch, catalogue: &Catalogue) -> Self {
        let elements = Some(touch.cells.clone()).filter(|cells| *cells != WHOLE);
        Self {
            object: catalogue.name(touch.object).to_owned(),
            verb: touch.verb,
            elements,
            touch,
        }
    }

    /// Whether the order of the two can change a value.
    pub(super) fn conflicts_with(&self, other: &Self) -> bool {
        let data = |verb| {
            matches!(
                verb,
                Verb::Read | Verb::Write | Verb::Update | Verb::Drive | Verb::Enter
            )
        };
        self.touch.object == other.touch.object
            && data(self.verb)
            && (self.verb, other.verb) != (Verb::Read, Verb::Read)
            && overlap(&self.touch.cells, &other.touch.cells)
    }
}

impl std::fmt::Display for Access {
    /// As `write x` or `read image[0..64]`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.verb.name(), self.object)?;
        self.elements
            .iter()
            .try_for_each(|elements| write!(f, "[{elements:?}]"))
    }
}

/// One process that exists before the run, with its descendants.
pub(crate) struct Process {
    pub flow: Flow,
    /// The path of each strand.
    pub paths: Vec<String>,
    /// The nodes that control can reach.
    pub live: BTreeSet<usize>,
}

impl Process {
    pub fn new(path: &str, flow: Flow) -> Self {
        let mut paths: Vec<String> = Vec::new();
        for strand in &flow.strands {
            let name = strand.name.as_deref().unwrap_or("*");
            paths.push(strand.parent.map_or_else(
                || path.to_owned(),
                |parent| format!("{}.{name}", paths[parent]),
            ));
        }
        let (mut live, mut open) = (BTreeSet::new(), vec![0]);
        while let Some(node) = open.pop() {
            if live.insert(node) {
                open.extend(flow.onward(node));
            }
        }
        Self { flow, paths, live }
    }

    /// Its segments, numbered from `first`.
    pub fn segments(&self, first: usize, catalogue: &Catalogue) -> Vec<Segment> {
        let starts = self
            .live
            .iter()
            .copied()
            .filter(|&node| self.flow.nodes[node].action.is_boundary());
        let numbers: BTreeMap<usize, usize> = starts.zip(first..).collect();
        let joins = self.joins();
        let segment = |&start: &usize| {
            let (touches, unseen, next) = self.walk(start, &joins);
            let unknowns = unseen
                .iter()
                .map(|&node| &self.flow.nodes[node])
                .filter_map(|node| {
                    Some(Unknown {
                        file: node.place.0,
                        line: node.place.1,
                        reason: node.reason.as_deref()?.to_owned(),
                    })
                });
            let node = &self.flow.nodes[start];
            let (boundary, triggers) = match &node.action {
                Action::Delay(_) => ("wait_for", Some(Vec::new())),
                Action::Wait(triggers) => ("wait", triggers.clone()),
                Action::Join { .. } => ("join", Some(Vec::new())),
                Action::Touch { touch, .. } => (touch.verb.name(), Some(Vec::new())),
                _ => ("start", Some(Vec::new())),
            };
            Segment {
                process: self.paths[node.strand].clone(),
                boundary,
                file: node.place.0,
                line: node.place.1,
                waits: triggers
                    .iter()
                    .flatten()
                    .map(|&object| catalogue.name(object).to_owned())
                    .collect(),
                accesses: merged(touches)
                    .map(|touch| Access::new(touch, catalogue))
                    .collect(),
                opaque: !unseen.is_empty(),
                unknowns: BTreeSet::from_iter(unknowns).into_iter().collect(),
                next: next.iter().map(|node| numbers[node]).collect(),
                advance: node.action.advance(),
                triggers,
            }
        };
        numbers.keys().map(segment).collect()
    }

    /// The joins that wait for each strand.
    fn joins(&self) -> HashMap<usize, Vec<usize>> {
        let actions = || {
            self.live
                .iter()
                .map(|&node| (node, &self.flow.nodes[node].action))
        };
        let of_par: HashMap<usize, usize> = actions()
            .filter_map(|(node, action)| {
                if let Action::Join { par } = action {
                    Some((*par, node))
                } else {
                    None
                }
            })
            .collect();
        let mut joins: HashMap<usize, Vec<usize>> = HashMap::new();
        for (_, action) in actions() {
            if let Action::Spawn {
                strand,
                par: Some(par),
            } = action
            {
                joins.entry(*strand).or_default().extend(of_par.get(par));
            }
        }
        joins
    }

    /// What the segment from `start` touches, its nodes that may do anything, and the boundaries that end it.
    fn walk(
        &self,
        start: usize,
        joins: &HashMap<usize, Vec<usize>>,
    ) -> (Vec<Touch>, Vec<usize>, BTreeSet<usize>) {
        let (mut touches, mut unseen, mut next) = (Vec::new(), Vec::new(), BTreeSet::new());
        let (mut open, mut seen) = (vec![start], HashSet::from([start]));
        while let Some(node) = open.pop() {
            let mut forked = false;
            match &self.flow.nodes[node].action {
                Action::Touch { touch, .. } => touches.push(touch.clone()),
                Action::Anything => unseen.push(node),
                Action::End => next.extend(
                    joins
                        .get(&self.flow.nodes[node].strand)
                        .into_iter()
                        .flatten(),
                ),
                Action::Spawn { strand, par } => {
                    next.insert(self.flow.strands[*strand].start);
                    forked = par.is_some();
                }
                _ => {}
            }
            for &after in self.flow.successors(node) {
                match &self.flow.nodes[after].action {
                    // The way to the join leads through the children.
                    Action::Join { .. } if forked => {}
                    action if action.is_boundary() => _ = next.insert(after),
                    _ if seen.insert(after) => open.push(after),
                    _ => {}
                }
            }
        }
        (touches, unseen, next)
    }
}

/// One entry for each object and range, where a read and a write make an update.
fn merged(touches: Vec<Touch>) -> impl Iterator<Item = Touch> {
    let mut entries: BTreeMap<_, Touch> = BTreeMap::new();
    for touch in touches {
        let class = if touch.verb.writes() {
            Verb::Read
        } else {
            touch.verb
        };
        let entry = entries
            .entry((touch.object, class, touch.cells.start, touch.cells.end))
            .or_insert(touch.clone());
        entry.after = entry.after.min(touch.after);
        if entry.verb != touch.verb {
            entry.verb = Verb::Update;
        }
    }
    entries.into_values()
}
