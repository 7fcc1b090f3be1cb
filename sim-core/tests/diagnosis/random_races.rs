//! Random trees of processes, against a check of every pair of accesses.

use std::collections::BTreeSet;
use std::ops::Range;

use sim_core::{Array, Context};

use crate::{configurations, watched};

const ELEMENTS: usize = 6;

#[derive(Clone)]
enum Step {
    /// Sites 0 and 1 write, and site 2 reads.
    Access(usize, Range<usize>),
    Par(Vec<Vec<Step>>),
    Spawn(Vec<Step>),
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn steps(&mut self, depth: u32) -> Vec<Step> {
        let count = 1 + self.below(3);
        let step = |_| match self.below(if depth == 0 { 3 } else { 7 }) {
            site @ 0..3 => {
                let start = self.below(ELEMENTS);
                Step::Access(site, start..ELEMENTS.min(start + self.below(4)))
            }
            3 => Step::Spawn(self.steps(depth - 1)),
            _ => Step::Par(
                (0..1 + self.below(2))
                    .map(|_| self.steps(depth - 1))
                    .collect(),
            ),
        };
        (0..count).map(step).collect()
    }
}

const FIRST_SITE: u32 = line!() + 4;
fn perform(cx: &mut Context, array: Array<u8>, steps: Vec<Step>) {
    for step in steps {
        match step {
            Step::Access(0, range) => array.update(cx, range, |_| ()),
            Step::Access(1, range) => array.update(cx, range, |_| ()),
            Step::Access(_, range) => array.with(cx, range, |_| ()),
            Step::Spawn(steps) => cx.spawn("spawned", move |cx| perform(cx, array, steps)),
            Step::Par(children) => cx.par(|par| {
                for steps in children {
                    par.spawn("child", move |cx| perform(cx, array, steps));
                }
            }),
        }
    }
}

#[derive(Default)]
struct Oracle {
    accesses: Vec<(usize, Range<usize>)>,
    races: BTreeSet<[usize; 2]>,
}

impl Oracle {
    /// Takes the accesses that are ordered before `steps`, and gives those before their end.
    fn walk(&mut self, steps: &[Step], mut before: BTreeSet<usize>) -> BTreeSet<usize> {
        for step in steps {
            match step {
                Step::Access(site, range) => {
                    for (index, (other, theirs)) in self.accesses.iter().enumerate() {
                        let sites = [*site.min(other), *site.max(other)];
                        if !before.contains(&index)
                            && sites[0] < 2
                            && range.clone().any(|n| theirs.contains(&n))
                        {
                            self.races.insert(sites);
                        }
                    }
                    before.insert(self.accesses.len());
                    self.accesses.push((*site, range.clone()));
                }
                Step::Spawn(steps) => _ = self.walk(steps, before.clone()),
                Step::Par(children) => {
                    before = children
                        .iter()
                        .flat_map(|steps| self.walk(steps, before.clone()))
                        .collect();
                }
            }
        }
        before
    }
}

#[test]
fn exactly_the_unordered_pairs_of_sites_are_reported() {
    let mut sizes = BTreeSet::new();
    for seed in 0..3000 {
        let (steps, mut oracle) = (Random(seed).steps(3), Oracle::default());
        oracle.walk(&steps, BTreeSet::new());
        // Threads are dear, so the parallel configurations get a share of the seeds.
        let config = if seed % 50 < 6 { seed % 50 } else { 0 };
        let races = watched(configurations()[config as usize].clone(), |mut sim| {
            sim.detect_races();
            let array = sim.array("array", vec![0; ELEMENTS]);
            sim.spawn("main", move |cx| perform(cx, array, steps));
            sim.run().unwrap();
            sim.races()
        });
        let sites = races.iter().map(|race| {
            race.accesses
                .each_ref()
                .map(|access| (access.location.line() - FIRST_SITE) as usize)
        });
        assert_eq!(BTreeSet::from_iter(sites), oracle.races, "seed {seed}");
        sizes.insert(races.len());
    }
    assert_eq!(sizes.len(), 6, "from none to all five pairs");
}
