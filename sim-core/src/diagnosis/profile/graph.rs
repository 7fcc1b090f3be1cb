//! The pieces of a run, with all that each must wait for under one scheduler.
//!
//! Nodes without work stand for "everything before this stamp is done", so that a wait for the
//! horizon is one edge. No edge leads to an earlier stamp, and those within a stamp follow the
//! order of the run, so there is no cycle.

use super::{Cause, Edge, PieceId, Touch, Trace};
use crate::Stamp;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Policy {
    /// Every piece waits for the horizon.
    Synchronous,
    /// Every gate does.
    OutOfOrder,
    /// A gate waits only for the earlier uses of its object that conflict with it.
    Predicted,
}

/// The nodes are the pieces, in their order, and then those without work.
pub(super) struct Graph {
    pub(super) work: Vec<u64>,
    /// Of two nodes that are ready, the one with the lower rank goes first: the earlier stamp.
    pub(super) ranks: Vec<u32>,
    /// Sorted by where they come from.
    pub(super) edges: Vec<Edge>,
    /// Where each node's edges start, and where the last one's end.
    starts: Vec<usize>,
}

impl Graph {
    /// Pieces later than `last` count as no work.
    pub(super) fn new(trace: &Trace, last: Stamp, policy: Policy) -> Self {
        let mut stamps: Vec<_> = trace.pieces.iter().map(|piece| piece.stamp).collect();
        stamps.sort_unstable();
        stamps.dedup();
        let rank = |stamp| stamps.partition_point(|&other| other < stamp) as u32;
        let mut graph = Self {
            work: trace
                .pieces
                .iter()
                .map(|piece| if piece.stamp <= last { piece.work } else { 0 })
                .collect(),
            ranks: trace.pieces.iter().map(|piece| rank(piece.stamp)).collect(),
            edges: trace.edges.clone(),
            starts: Vec::new(),
        };
        let pieces = 0..trace.pieces.len() as PieceId;
        // The horizon comes to the stamp of rank `r` with the node `pieces.end + r`.
        let mut horizon = None;
        for _ in 0..=stamps.len() {
            horizon = Some(graph.join(horizon));
        }
        for piece in pieces.clone() {
            graph.link(
                piece,
                pieces.end + graph.ranks[piece as usize] + 1,
                Cause::Order,
            );
        }
        let mut hold = |piece: PieceId, cause| {
            graph.link(pieces.end + graph.ranks[piece as usize], piece, cause)
        };
        trace
            .settled
            .iter()
            .for_each(|&piece| hold(piece, Cause::Horizon));
        match policy {
            Policy::Synchronous => pieces.clone().for_each(|piece| hold(piece, Cause::Horizon)),
            Policy::OutOfOrder => (trace.touches.iter().filter(|touch| touch.waits))
                .for_each(|touch| hold(touch.piece, Cause::Gate(touch.object))),
            Policy::Predicted => graph.order_conflicts(trace.touches.clone()),
        }
        graph.edges.sort_by_key(|edge| edge.from);
        graph.starts = vec![0; graph.work.len() + 1];
        for edge in &graph.edges {
            graph.starts[edge.from as usize + 1] += 1;
        }
        for node in 0..graph.work.len() {
            graph.starts[node + 1] += graph.starts[node];
        }
        graph
    }

    fn order_conflicts(&mut self, touches: Vec<Touch>) {
        let mut touches: Vec<_> = touches
            .into_iter()
            .map(|touch| (self.ranks[touch.piece as usize], touch))
            .collect();
        touches.sort_by_key(|&(rank, touch)| (touch.object, rank));
        for object in touches.chunk_by(|a, b| a.1.object == b.1.object) {
            // These stand for all the earlier writes, and for all the earlier uses.
            let (mut writes, mut uses) = (None, None);
            for cycle in object.chunk_by(|a, b| a.0 == b.0) {
                let after = (self.join(writes), self.join(uses));
                for &(_, touch) in cycle {
                    if let Some(earlier) =
                        (if touch.writes { uses } else { writes }).filter(|_| touch.waits)
                    {
                        self.link(earlier, touch.piece, Cause::Gate(touch.object));
                    }
                    if touch.writes {
                        self.link(touch.piece, after.0, Cause::Order);
                    }
                    self.link(touch.piece, after.1, Cause::Order);
                }
                (writes, uses) = (Some(after.0), Some(after.1));
            }
        }
    }

    /// Adds a node without work.
    fn join(&mut self, after: Option<PieceId>) -> PieceId {
        let node = self.work.len() as PieceId;
        self.work.push(0);
        self.ranks.push(0);
        if let Some(after) = after {
            self.link(after, node, Cause::Order);
        }
        node
    }

    fn link(&mut self, from: PieceId, to: PieceId, cause: Cause) {
        self.edges.push(Edge { from, to, cause });
    }

    pub(super) fn edges_from(&self, node: PieceId) -> &[Edge] {
        &self.edges[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    pub(super) fn total_work(&self) -> u64 {
        self.work.iter().sum()
    }

    pub(super) fn busy_nodes(&self) -> usize {
        self.work.iter().filter(|&&work| work > 0).count()
    }
}
