//! Divides a graph of processes among hosts, by load and connectivity.
//!
//! The nodes are put in a row, in which neighbours in the graph are close, and the row is cut into
//! runs of equal load. Single nodes then move while that lowers the heaviest load, or saves links
//! without raising it. Every host computes this for itself, so all of it is deterministic.

use std::collections::VecDeque;

const MOST_PASSES: usize = 16;

/// Processes that must stay together.
#[derive(Clone, Default)]
pub(super) struct Node {
    pub(super) load: u64,
    /// The host that it must be on.
    pub(super) pin: Option<usize>,
}

/// The host of each node. An edge is a FIFO, from sender to receiver. Host 0, which reports the
/// results, gets the downstream end.
pub(super) fn partition(nodes: &[Node], edges: &[(usize, usize)], hosts: usize) -> Vec<usize> {
    let mut neighbours = vec![Vec::new(); nodes.len()];
    let mut sends = vec![false; nodes.len()];
    for &(from, to) in edges.iter().filter(|(from, to)| from != to) {
        neighbours[from].push(to);
        neighbours[to].push(from);
        sends[from] = true;
    }
    let mut parts = Parts {
        nodes,
        neighbours,
        host_of: vec![0; nodes.len()],
        loads: vec![0; hosts],
    };
    parts.fill(&parts.row(&sends));
    for _ in 0..MOST_PASSES {
        if (0..nodes.len()).filter(|&node| parts.improve(node)).count() == 0 {
            break;
        }
    }
    parts.host_of
}

struct Parts<'a> {
    nodes: &'a [Node],
    neighbours: Vec<Vec<usize>>,
    host_of: Vec<usize>,
    loads: Vec<u64>,
}

impl Parts<'_> {
    /// Breadth-first from the nodes on host 0, or else from a sink.
    fn row(&self, sends: &[bool]) -> Vec<usize> {
        let mut starts: Vec<_> = (0..self.nodes.len()).rev().collect();
        starts.sort_by_key(|&node| (self.nodes[node].pin != Some(0), sends[node]));
        let mut seen = vec![false; self.nodes.len()];
        let mut row = Vec::with_capacity(self.nodes.len());
        for start in starts {
            let mut queue = VecDeque::from([start]);
            while let Some(node) = queue.pop_front() {
                if !std::mem::replace(&mut seen[node], true) {
                    row.push(node);
                    queue.extend(&self.neighbours[node]);
                }
            }
        }
        row
    }

    fn put(&mut self, node: usize, host: usize) {
        self.host_of[node] = host;
        self.loads[host] += self.nodes[node].load;
    }

    fn fill(&mut self, row: &[usize]) {
        let nodes = self.nodes;
        for (node, pin) in nodes
            .iter()
            .enumerate()
            .filter_map(|(index, node)| Some((index, node.pin?)))
        {
            self.put(node, pin);
        }
        let mut left: u64 = nodes.iter().map(|node| node.load).sum();
        let mut host = 0;
        for &node in row.iter().filter(|&&node| nodes[node].pin.is_none()) {
            // A host is full when most of the next node would be over its share of what is left.
            while host + 1 < self.loads.len()
                && self.loads[host] > 0
                && (2 * self.loads[host] + nodes[node].load) * (self.loads.len() - host) as u64
                    > 2 * left
            {
                left -= self.loads[host];
                host += 1;
            }
            self.put(node, host);
        }
    }

    /// Moves `node` to a better host, if there is one.
    fn improve(&mut self, node: usize) -> bool {
        let (Node { load, pin: None }, from) = (self.nodes[node].clone(), self.host_of[node])
        else {
            return false;
        };
        let mut links = vec![0; self.loads.len()];
        self.neighbours[node]
            .iter()
            .for_each(|&other| links[self.host_of[other]] += 1);
        let heaviest = self.loads.iter().copied().max().unwrap_or(0);
        let better = |&to: &usize| {
            let after = self.loads[to] + load;
            // A new link must buy a tenth of the load.
            let relieves = self.loads[from] == heaviest
                && load > 0
                && after < heaviest
                && (links[to] >= links[from] || after.max(heaviest - load) * 10 <= heaviest * 9);
            to != from && (relieves || (links[to] > links[from] && after <= heaviest))
        };
        let best = (0..self.loads.len())
            .filter(better)
            .min_by_key(|&to| (-links[to], self.loads[to]));
        let Some(to) = best else { return false };
        self.loads[from] -= load;
        self.put(node, to);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn free(loads: &[u64]) -> Vec<Node> {
        loads.iter().map(|&load| Node { load, pin: None }).collect()
    }

    fn chain(loads: &[u64], hosts: usize) -> Vec<usize> {
        let edges: Vec<_> = (1..loads.len()).map(|node| (node - 1, node)).collect();
        partition(&free(loads), &edges, hosts)
    }

    #[test]
    fn a_chain_is_cut_into_equal_runs_that_end_on_host_0() {
        assert_eq!(chain(&[1; 6], 2), [1, 1, 1, 0, 0, 0]);
        assert_eq!(chain(&[1; 6], 3), [2, 2, 1, 1, 0, 0]);
    }

    #[test]
    fn load_moves_the_cut() {
        assert_eq!(chain(&[1, 1, 1, 1, 4], 2), [1, 1, 1, 1, 0]);
        assert_eq!(chain(&[0, 5, 5, 0], 2), [1, 1, 0, 0]);
    }

    #[test]
    fn spare_hosts_stay_empty() {
        assert_eq!(chain(&[1, 1], 4), [1, 0]);
        assert_eq!(chain(&[], 2), [0; 0]);
    }

    #[test]
    fn two_clusters_are_cut_at_their_bridge() {
        let edges = [(0, 2), (2, 4), (4, 0), (1, 3), (3, 5), (5, 1), (4, 1)];
        assert_eq!(partition(&free(&[1; 6]), &edges, 2), [1, 0, 1, 0, 1, 0]);
    }

    #[test]
    fn pinned_nodes_stay_and_count_as_load() {
        let mut nodes = free(&[1; 4]);
        nodes[0].pin = Some(0);
        nodes[3].pin = Some(1);
        assert_eq!(
            partition(&nodes, &[(0, 1), (1, 2), (2, 3)], 2),
            [0, 0, 1, 1]
        );
    }
}
