//! The control flow of one process and its descendants, with one node for each kernel call.
//!
//! It is finer than the segment graph, which is derived from it: a process that has made its one
//! write and computes on is known not to write again, though it is still in the same segment.

use std::collections::{HashMap, HashSet};
use std::mem;
use std::sync::{Arc, OnceLock};

use super::action::{Action, Delay};
use super::locks::Grip;
use super::order::{Hand, Way};
use super::outline::ports::{Port, Role};
use crate::shard::ids::ObjectId;

/// A file and a line.
pub(crate) type Place = (&'static str, u32);

pub(crate) struct Node {
    pub action: Action,
    pub strand: usize,
    pub place: Place,
    pub edges: Vec<usize>,
    pub grip: Option<Grip>,
    pub hand: Option<Hand>,
    /// Why the code here may do anything, if that is known.
    pub reason: Option<Arc<str>>,
    successors: OnceLock<Box<[usize]>>,
}

/// The nodes of one process. In a loop or a recursion it stands for many.
pub(crate) struct Strand {
    /// `None` where the name is computed at run time.
    pub name: Option<String>,
    pub parent: Option<usize>,
    pub start: usize,
}

/// Strand 0 is the process itself.
pub(crate) struct Flow {
    pub nodes: Vec<Node>,
    pub strands: Vec<Strand>,
}

impl Flow {
    /// The flow of a process of which nothing is known.
    pub fn unknown(place: Place) -> Self {
        let mut builder = Builder::new(place);
        builder.push(Action::Anything);
        builder.finish()
    }

    /// The actions of the same process that can come right after `node`.
    pub fn successors(&self, node: usize) -> &[usize] {
        self.nodes[node].successors.get_or_init(|| {
            let (mut found, mut seen) = (Vec::new(), HashSet::new());
            let mut open = self.nodes[node].edges.clone();
            while let Some(next) = open.pop() {
                if seen.insert(next) {
                    match self.nodes[next].action {
                        Action::Pass => open.extend(&self.nodes[next].edges),
                        _ => found.push(next),
                    }
                }
            }
            found.into()
        })
    }

    /// The edges from `node`, with the one into a process that it starts.
    pub fn onward(&self, node: usize) -> impl Iterator<Item = usize> {
        let child = match self.nodes[node].action {
            Action::Spawn { strand, .. } => Some(self.strands[strand].start),
            _ => None,
        };
        self.nodes[node].edges.iter().copied().chain(child)
    }
}

/// Builds a flow in program order.
pub(crate) struct Builder {
    flow: Flow,
    /// The node that the next one follows.
    pub cursor: usize,
    pub place: Place,
    strand: usize,
    pars: usize,
    /// By strand and number.
    labels: HashMap<(usize, usize), usize>,
}

/// Where a [`Builder`] was before it turned to a child.
pub(crate) struct Parent {
    cursor: usize,
    strand: usize,
}

impl Builder {
    pub fn new(place: Place) -> Self {
        let root = Strand {
            name: None,
            parent: None,
            start: 0,
        };
        let flow = Flow {
            nodes: Vec::new(),
            strands: vec![root],
        };
        let mut builder = Self {
            flow,
            cursor: 0,
            place,
            strand: 0,
            pars: 0,
            labels: HashMap::new(),
        };
        builder.add(Action::Start);
        builder
    }

    pub fn size(&self) -> usize {
        self.flow.nodes.len()
    }

    pub fn strand(&self) -> usize {
        self.strand
    }

    fn add(&mut self, mut action: Action) -> usize {
        if let Action::Wait(Some(objects)) = &mut action {
            objects.sort_unstable();
            objects.dedup();
        }
        let (strand, place) = (self.strand, self.place);
        self.flow.nodes.push(Node {
            action,
            strand,
            place,
            edges: Vec::new(),
            grip: None,
            hand: None,
            reason: None,
            successors: OnceLock::new(),
        });
        self.size() - 1
    }

    /// A node that nothing leads to yet.
    pub fn junction(&mut self) -> usize {
        self.add(Action::Pass)
    }

    /// The junction that this strand knows by a number.
    pub fn label(&mut self, label: usize) -> usize {
        let known = self.labels.get(&(self.strand, label)).copied();
        let node = known.unwrap_or_else(|| self.junction());
        *self.labels.entry((self.strand, label)).or_insert(node)
    }

    /// Control may go from the cursor to `node`.
    pub fn link(&mut self, node: usize) {
        let edges = &mut self.flow.nodes[self.cursor].edges;
        if edges.last() != Some(&node) {
            edges.push(node);
        }
    }

    /// Control goes to `node`, and the cursor with it.
    pub fn enter(&mut self, node: usize) {
        self.link(node);
        self.cursor = node;
    }

    /// Control may come to the cursor straight from `before`.
    pub fn bypass(&mut self, before: usize) {
        let after = self.push(Action::Pass);
        self.cursor = before;
        self.enter(after);
    }

    /// Control does not get past the cursor.
    pub fn dead_end(&mut self) {
        self.cursor = self.junction();
    }

    pub fn push(&mut self, action: Action) -> usize {
        let node = self.add(action);
        self.enter(node);
        node
    }

    /// Pushes a use of `port`. A call of a standard channel enters its monitor once or more. A
    /// task enters its processor's any number of times, and sleeps in between.
    fn push_use(&mut self, port: Port, action: Action) {
        let before = self.cursor;
        let node = self.push(action);
        match port.role {
            Role::Channel(_) => self.link(node),
            Role::Task => {
                self.push(Action::Delay(Delay::ANY));
                self.link(node);
                self.cursor = node;
                self.bypass(before);
            }
            _ => {}
        }
    }

    pub fn push_grip(&mut self, grip: Grip) {
        let node = self.push(Action::Pass);
        self.flow.nodes[node].grip = Some(grip);
    }

    pub fn push_hand(&mut self, hand: Hand) {
        let node = self.push(Action::Pass);
        self.flow.nodes[node].hand = Some(hand);
    }

    /// Pushes a use of `port`, with the hands of a call of this name around it.
    pub fn push_call(&mut self, port: Port, name: &str, action: Action) {
        let (before, after) = match (port.role, name) {
            (Role::Sender, "send") => (Some(Way::Give), Some(Way::Drain)),
            (Role::Sender | Role::Channel(_), "send" | "try_send") => (Some(Way::Give), None),
            (Role::Event, "notify") => (Some(Way::Raise), None),
            (Role::Receiver | Role::Channel(_), "receive") => (None, Some(Way::Take)),
            (Role::Receiver, "peek") => (None, Some(Way::Peek)),
            (Role::Sender | Role::Receiver | Role::Channel(_), _) => (Some(Way::Open), None),
            _ => (None, None),
        };
        let hand = |way| Hand {
            object: port.object,
            way,
        };
        before.into_iter().for_each(|way| self.push_hand(hand(way)));
        self.push_use(port, action);
        after.into_iter().for_each(|way| self.push_hand(hand(way)));
    }

    /// Pushes a wait that only one of `objects` can end.
    pub fn push_wait(&mut self, objects: Option<Vec<ObjectId>>) {
        let only = objects
            .as_deref()
            .and_then(|objects| <[_; 1]>::try_from(objects).ok());
        self.push(Action::Wait(objects));
        only.into_iter().for_each(|[object]| {
            self.push_hand(Hand {
                object,
                way: Way::Take,
            })
        });
    }

    pub fn push_unknown(&mut self, reason: Arc<str>) {
        let node = self.push(Action::Anything);
        self.flow.nodes[node].reason = Some(reason);
    }

    pub fn new_par(&mut self) -> usize {
        self.pars += 1;
        self.pars - 1
    }

    /// Starts a child, whose actions are pushed until [`end_child`](Self::end_child).
    pub fn begin_child(&mut self, name: Option<String>, par: Option<usize>) -> Parent {
        let strand = self.flow.strands.len();
        let cursor = self.push(Action::Spawn { strand, par });
        let parent = mem::replace(&mut self.strand, strand);
        self.cursor = self.add(Action::Start);
        self.flow.strands.push(Strand {
            name,
            parent: Some(parent),
            start: self.cursor,
        });
        Parent {
            cursor,
            strand: parent,
        }
    }

    pub fn end_child(&mut self, parent: Parent) {
        self.push(Action::End);
        (self.cursor, self.strand) = (parent.cursor, parent.strand);
    }

    pub fn finish(mut self) -> Flow {
        self.push(Action::End);
        self.flow
    }
}
