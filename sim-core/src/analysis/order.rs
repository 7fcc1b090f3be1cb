//! The order that FIFOs, handshakes and events put two processes in.
//!
//! A flow has a [`Hand`] wherever a process gives something on such an object, or cannot go on until
//! it has taken something. Where all giving is one process's, the other can never have taken more than
//! that one has given. So the two are run against each other, in every order and down every branch, with
//! a small counter for each such object. Two accesses that are never reached together cannot race.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::action::Action;
use super::flow::Flow;
use super::segments::Process;
use crate::shard::ids::ObjectId;

/// Past this many states, nothing is proven of two processes.
const MOST_STATES: usize = 1 << 16;
/// A counter that stands for this or more, and one that never runs out.
const MANY: u8 = 3;
const ENDLESS: u8 = u8::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    /// Sends an item.
    Give,
    /// Notifies an event or sets a flag, which remembers only one.
    Raise,
    /// Closes it, or uses it in an unknown way. From then on a taker may always go on.
    Open,
    Take,
    /// Waits for an item, and leaves it.
    Peek,
    /// Waits until all that it has given is taken, if the object is a rendezvous.
    Drain,
}

#[derive(Clone, Copy)]
pub(crate) struct Hand {
    pub object: ObjectId,
    pub way: Way,
}

/// A process, and a strand of its flow.
pub(super) type Party = (usize, usize);

/// The nodes of two parties that can be reached together.
struct Meetings {
    /// For each party, the hands that can be the last before each node.
    after: [HashMap<usize, BTreeSet<usize>>; 2],
    together: HashSet<[usize; 2]>,
}

pub(super) struct Orders<'a> {
    processes: &'a [Process],
    is_rendezvous: &'a dyn Fn(ObjectId) -> bool,
    /// Who gives on each object, and who takes.
    users: BTreeMap<ObjectId, [BTreeSet<Party>; 2]>,
    /// Code that cannot be seen might give anything.
    is_blind: bool,
    meetings: HashMap<[Party; 2], Option<Meetings>>,
}

impl<'a> Orders<'a> {
    pub fn new(processes: &'a [Process], is_rendezvous: &'a dyn Fn(ObjectId) -> bool) -> Self {
        let (mut users, mut is_blind) = (BTreeMap::<_, [BTreeSet<_>; 2]>::new(), false);
        for (index, process) in processes.iter().enumerate() {
            for node in process.live.iter().map(|&node| &process.flow.nodes[node]) {
                is_blind |= matches!(node.action, Action::Anything);
                if let Some(Hand { object, way }) = node.hand {
                    let takes = matches!(way, Way::Take | Way::Peek);
                    users.entry(object).or_default()[usize::from(takes)]
                        .insert((index, node.strand));
                }
            }
        }
        Self {
            processes,
            is_rendezvous,
            users,
            is_blind,
            meetings: HashMap::new(),
        }
    }

    /// Whether two parties, which each run once at most, are never at these nodes together.
    pub fn keep_apart(&mut self, parties: [Party; 2], nodes: [usize; 2]) -> bool {
        if !self.meetings.contains_key(&parties) {
            self.meetings.insert(parties, self.explore(parties));
        }
        self.meetings[&parties]
            .as_ref()
            .is_some_and(|Meetings { after, together }| {
                let [ours, theirs] =
                    [0, 1].map(|side| after[side].get(&nodes[side]).into_iter().flatten());
                !ours.into_iter().any(|&one| {
                    theirs
                        .clone()
                        .any(|&other| together.contains(&[one, other]))
                })
            })
    }

    fn explore(&self, parties: [Party; 2]) -> Option<Meetings> {
        let is_between = |[givers, takers]: &[BTreeSet<Party>; 2]| {
            (0..2).any(|side| {
                givers.iter().eq([&parties[side]]) && takers.contains(&parties[1 - side])
            })
        };
        let objects = Vec::from_iter(
            self.users
                .iter()
                .filter(|(_, users)| is_between(users))
                .map(|(&object, _)| object),
        );
        if objects.is_empty() || self.is_blind {
            return None;
        }
        let flows = parties.map(|(process, _)| &self.processes[process].flow);
        let starts = [0, 1].map(|side| flows[side].strands[parties[side].1].start);
        let [(ours, our_next), (theirs, their_next)] =
            [0, 1].map(|side| stretches(flows[side], starts[side], &objects));
        let next = [our_next, their_next];
        let first = (starts, vec![0; objects.len()]);
        let (mut seen, mut open) = (HashSet::from([first.clone()]), vec![first]);
        while let Some((nodes, counters)) = open.pop() {
            for (side, &node) in (0..2).flat_map(|side| {
                next[side][&nodes[side]]
                    .iter()
                    .map(move |node| (side, node))
            }) {
                let hand = flows[side].nodes[node].hand?;
                let index = objects.binary_search(&hand.object).ok()?;
                for counter in self.step(hand, counters[index]).into_iter().flatten() {
                    let mut state = (nodes, counters.clone());
                    (state.0[side], state.1[index]) = (node, counter);
                    open.extend(seen.insert(state.clone()).then_some(state));
                }
            }
            if seen.len() > MOST_STATES {
                return None;
            }
        }
        Some(Meetings {
            after: [ours, theirs],
            together: seen.into_iter().map(|(nodes, _)| nodes).collect(),
        })
    }

    /// What a counter can be after a hand. There is nothing if the process has to wait.
    fn step(&self, hand: Hand, counter: u8) -> [Option<u8>; 2] {
        let one = |counter| [Some(counter), None];
        // A taker that is not one of the two can empty a rendezvous unseen.
        let drains = (self.is_rendezvous)(hand.object) && self.users[&hand.object][1].len() == 1;
        match (hand.way, counter) {
            (Way::Open, _) | (_, ENDLESS) => one(ENDLESS),
            (Way::Give, _) => one(MANY.min(counter + 1)),
            (Way::Raise, _) => one(counter.max(1)),
            (Way::Take | Way::Peek, 0) => [None, None],
            (Way::Drain, 1..) if drains => [None, None],
            (Way::Take, _) => [Some(counter - 1), Some(MANY).filter(|_| counter == MANY)],
            (Way::Peek | Way::Drain, _) => one(counter),
        }
    }
}

/// Cuts a strand at its hands on `objects`. It gives the hands that each node can come after, and
/// those that can follow each hand. The start counts as a hand.
fn stretches(
    flow: &Flow,
    start: usize,
    objects: &[ObjectId],
) -> (HashMap<usize, BTreeSet<usize>>, HashMap<usize, Vec<usize>>) {
    let (mut after, mut next, mut hands) = (
        HashMap::<_, BTreeSet<_>>::new(),
        HashMap::new(),
        vec![start],
    );
    while let Some(hand) = hands.pop() {
        if next.contains_key(&hand) {
            continue;
        }
        let (mut open, mut found) = (flow.nodes[hand].edges.clone(), Vec::new());
        while let Some(node) = open.pop() {
            if flow.nodes[node]
                .hand
                .is_some_and(|hand| objects.contains(&hand.object))
            {
                found.push(node);
            } else if after.entry(node).or_default().insert(hand) {
                open.extend(&flow.nodes[node].edges);
            }
        }
        hands.extend(&found);
        next.insert(hand, found);
    }
    (after, next)
}
