//! The locks that a process is sure to hold at each point of its flow.

use std::collections::{BTreeSet, HashMap};

use super::flow::Flow;
use crate::shard::ids::ObjectId;

/// What puts the accesses of its holders in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lock {
    /// One process at a time is inside any monitor.
    Monitors,
    Mutex(ObjectId),
}

#[derive(Clone, Copy)]
pub(crate) enum Grip {
    Take(Lock),
    Release(Lock),
}

/// The locks held on every way to each node that can be reached.
pub(super) fn held(flow: &Flow) -> HashMap<usize, BTreeSet<Lock>> {
    let starts = flow.strands.iter().map(|strand| strand.start);
    let mut held: HashMap<_, _> = starts
        .clone()
        .map(|start| (start, BTreeSet::new()))
        .collect();
    let mut open: Vec<_> = starts.collect();
    while let Some(node) = open.pop() {
        let mut locks = held[&node].clone();
        match flow.nodes[node].grip {
            Some(Grip::Take(lock)) => _ = locks.insert(lock),
            Some(Grip::Release(lock)) => _ = locks.remove(&lock),
            None => {}
        }
        for &next in &flow.nodes[node].edges {
            let common = held
                .get(&next)
                .map_or_else(|| locks.clone(), |old| old & &locks);
            if held.get(&next) != Some(&common) {
                held.insert(next, common);
                open.push(next);
            }
        }
    }
    held
}
