//! A run on paper: each free core takes the earliest piece that is ready, and hand-overs are free.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::Graph;
use super::{Cause, Edge, PieceId};

pub(super) struct Schedule<'a> {
    graph: &'a Graph,
    ends: Vec<u64>,
    /// For each node, the last edge that it waited for.
    last_edges: Vec<Option<&'a Edge>>,
}

impl<'a> Schedule<'a> {
    /// The edges with the cause `ignored` hold nothing back.
    pub(super) fn new(graph: &'a Graph, cores: usize, ignored: Option<Cause>) -> Self {
        let (count, counts) = (graph.work.len(), |edge: &&Edge| Some(edge.cause) != ignored);
        let (mut ends, mut last_edges) = (vec![0; count], vec![None; count]);
        let mut missing = vec![0u32; count];
        for edge in graph.edges.iter().filter(counts) {
            missing[edge.to as usize] += 1;
        }
        let mut freed: Vec<_> = (0..count as PieceId)
            .filter(|&node| missing[node as usize] == 0)
            .collect();
        let (mut ready, mut running) = (BinaryHeap::new(), BinaryHeap::new());
        let mut now = 0;
        loop {
            let done = match freed.pop() {
                Some(node) if graph.work[node as usize] == 0 => node,
                Some(node) => {
                    ready.push(Reverse((graph.ranks[node as usize], node)));
                    continue;
                }
                None => {
                    while running.len() < cores
                        && let Some(Reverse((_, node))) = ready.pop()
                    {
                        running.push(Reverse((now + graph.work[node as usize], node)));
                    }
                    let Some(Reverse((end, node))) = running.pop() else {
                        debug_assert!(missing.iter().all(|&edges| edges == 0));
                        return Self {
                            graph,
                            ends,
                            last_edges,
                        };
                    };
                    now = end;
                    node
                }
            };
            ends[done as usize] = now;
            for edge in graph.edges_from(done).iter().filter(counts) {
                missing[edge.to as usize] -= 1;
                if missing[edge.to as usize] == 0 {
                    last_edges[edge.to as usize] = Some(edge);
                    freed.push(edge.to);
                }
            }
        }
    }

    pub(super) fn length(&self) -> u64 {
        self.ends.iter().copied().fold(0, u64::max)
    }

    pub(super) fn speed_up(&self) -> f64 {
        match self.length() {
            0 => 1.0,
            length => self.graph.total_work() as f64 / length as f64,
        }
    }

    /// The nodes that lead to the last end, each held back by the one before.
    pub(super) fn critical_path(&self) -> Vec<PieceId> {
        let last = (0..self.ends.len() as PieceId).max_by_key(|&node| self.ends[node as usize]);
        let before = |&node: &PieceId| Some(self.last_edges[node as usize]?.from);
        let mut path: Vec<_> = std::iter::successors(last, before).collect();
        path.reverse();
        path
    }

    /// Each time that a process was ready to go on but had to wait: why, and for how long.
    pub(super) fn waits(&self) -> impl Iterator<Item = (Cause, u64)> {
        let mut ready = vec![0; self.ends.len()];
        for edge in self
            .graph
            .edges
            .iter()
            .filter(|edge| edge.cause == Cause::Order)
        {
            ready[edge.to as usize] = self.ends[edge.from as usize].max(ready[edge.to as usize]);
        }
        (self.last_edges.iter().flatten())
            .map(move |edge| {
                (
                    edge.cause,
                    self.ends[edge.from as usize] - ready[edge.to as usize],
                )
            })
            .filter(|&(_, time)| time > 0)
    }
}
