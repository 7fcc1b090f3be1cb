//! The horizon of the whole simulation, which every host works out for itself.
//!
//! Each host tells all the others its [`Standing`]: its *floor*, the least stamp at which any of
//! its processes could go on; the least stamp of each batch that it has just sent; and how many
//! batches it has taken from each host. The floor allows for the batches taken.
//!
//! The horizon is the least of all floors, and of the batches that are announced and not yet
//! taken. The standings in a ledger are of different ages, and it is safe all the same. Whatever a
//! host does after its last known standing has one of two causes. Either a process that was at or
//! above that floor, or a batch that it had not yet taken. If that batch is announced, it is
//! counted. If not, it was sent after its sender's last known standing, and the same argument
//! applies to the sender, one step earlier. Stamps never fall along such a chain.
//!
//! Once there is no floor and no batch, nothing can ever happen again. That is both termination
//! and deadlock; which of them depends on whether processes are left waiting.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Standing<S> {
    /// `None` if no process can go on without a batch.
    pub(super) floor: Option<S>,
    /// By host: the least stamp of the batch that goes with this standing.
    pub(super) sent: Vec<Option<S>>,
    /// By host: the batches taken so far.
    pub(super) taken: Vec<u64>,
}

/// The batches from one host to another.
#[derive(Clone)]
struct Route<S> {
    announced: u64,
    /// May be ahead of `announced`, since the two come from different hosts.
    taken: u64,
    /// The stamps of the last batches announced, those that are not taken.
    under_way: VecDeque<S>,
}

pub(super) struct Ledger<S> {
    floors: Vec<Option<S>>,
    /// By sender, then receiver.
    routes: Vec<Vec<Route<S>>>,
}

impl<S: Copy + Ord> Ledger<S> {
    pub(super) fn new(hosts: usize, start: S) -> Self {
        let route = Route {
            announced: 0,
            taken: 0,
            under_way: VecDeque::new(),
        };
        Self {
            floors: vec![Some(start); hosts],
            routes: vec![vec![route; hosts]; hosts],
        }
    }

    /// Enters the next standing of `host`. Each host's must come in order, with none left out.
    pub(super) fn enter(&mut self, host: usize, standing: &Standing<S>) {
        self.floors[host] = standing.floor;
        for (route, &sent) in self.routes[host].iter_mut().zip(&standing.sent) {
            route.announced += u64::from(sent.is_some());
            route.under_way.extend(sent);
            route.trim();
        }
        for (routes, &taken) in self.routes.iter_mut().zip(&standing.taken) {
            routes[host].taken = taken;
            routes[host].trim();
        }
    }

    /// The least stamp at which anything can still happen, leaving out the floor of `host`, which
    /// knows its own better.
    pub(super) fn horizon_without(&self, host: usize) -> Option<S> {
        let floors = self
            .floors
            .iter()
            .enumerate()
            .filter_map(|(other, floor)| floor.filter(|_| other != host));
        floors
            .chain(
                self.routes
                    .iter()
                    .flatten()
                    .flat_map(|route| route.under_way.iter().copied()),
            )
            .min()
    }
}

impl<S> Route<S> {
    fn trim(&mut self) {
        while self.under_way.len() as u64 > self.announced.saturating_sub(self.taken) {
            self.under_way.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTS: usize = 4;

    /// Hosts pass tokens about, over links that deliver in order but at random times.
    struct World {
        tokens: Vec<Vec<u64>>,
        taken: Vec<Vec<u64>>,
        ledgers: Vec<Ledger<u64>>,
        wires: Vec<Vec<VecDeque<Standing<u64>>>>,
    }

    impl World {
        fn announce(&mut self, host: usize, sent: Vec<Option<u64>>) {
            let floor = self.tokens[host].iter().copied().min();
            let standing = Standing {
                floor,
                sent,
                taken: self.taken[host].clone(),
            };
            self.ledgers[host].enter(host, &standing);
            for other in (0..HOSTS).filter(|&other| other != host) {
                self.wires[host][other].push_back(standing.clone());
            }
        }

        fn pass(&mut self, from: usize, to: usize, delay: u64) {
            let Some(stamp) = self.tokens[from].pop() else {
                return;
            };
            let mut sent = vec![None; HOSTS];
            sent[to] = Some(stamp + delay).filter(|&stamp| stamp < 40);
            self.announce(from, sent);
        }

        fn deliver(&mut self, from: usize, to: usize) {
            let Some(standing) = self.wires[from][to].pop_front() else {
                return;
            };
            self.ledgers[to].enter(from, &standing);
            if let Some(stamp) = standing.sent[to] {
                self.tokens[to].push(stamp);
                self.taken[to][from] += 1;
                self.announce(to, vec![None; HOSTS]);
            }
        }

        fn true_horizon(&self) -> Option<u64> {
            let wires = self.wires.iter().flat_map(|wires| wires.iter().enumerate());
            let under_way = wires
                .flat_map(|(to, wire)| wire.iter().filter_map(move |standing| standing.sent[to]));
            self.tokens.iter().flatten().copied().chain(under_way).min()
        }
    }

    #[test]
    fn no_ledger_is_ever_ahead_and_all_see_the_end() {
        for mut seed in 0..100u64 {
            let mut random = |below: usize| {
                seed = seed
                    .wrapping_mul(6_364_136_223_846_793_005)
                    .wrapping_add(1_442_695_040_888_963_407);
                (seed >> 33) as usize % below
            };
            let mut world = World {
                tokens: vec![vec![0]; HOSTS],
                taken: vec![vec![0; HOSTS]; HOSTS],
                ledgers: (0..HOSTS).map(|_| Ledger::new(HOSTS, 0)).collect(),
                wires: vec![vec![VecDeque::new(); HOSTS]; HOSTS],
            };
            while world.true_horizon().is_some()
                || world.wires.iter().flatten().any(|wire| !wire.is_empty())
            {
                let from = random(HOSTS);
                let to = (from + 1 + random(HOSTS - 1)) % HOSTS;
                match random(4) {
                    0 => world.pass(from, to, 1 + random(9) as u64),
                    _ => world.deliver(from, to),
                }
                if let Some(truth) = world.true_horizon() {
                    assert!(world.ledgers.iter().all(|ledger| {
                        ledger
                            .horizon_without(HOSTS)
                            .is_some_and(|seen| seen <= truth)
                    }));
                }
            }
            assert!(
                world
                    .ledgers
                    .iter()
                    .all(|ledger| ledger.horizon_without(HOSTS).is_none())
            );
        }
    }
}
