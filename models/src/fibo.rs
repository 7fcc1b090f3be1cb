//! `fibo` and `fibo-timed`: a tree of units that pass Fibonacci numbers through shared variables.
//!
//! The leaves' loads differ by powers of the golden ratio. In `fibo-timed` so do their delays,
//! which leaves few of them in any one cycle, and so little for the `sync` scheduler to overlap.

use clap::{Args, value_parser};
use sim_core::harness::{Error, Model, Progress, Run};
use sim_core::{Context, Simulation, Variable, ns};

use crate::checksum::checksum;

/// A Fibonacci number, computed by a tree of parallel units
#[derive(Args)]
pub struct Fibo {
    /// Which Fibonacci number
    #[arg(long, short, value_name = "N", default_value_t = 44, value_parser = value_parser!(u8).range(..=70))]
    number: u8,

    /// Levels of parallel units, below which the recursion is sequential
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u8).range(..=16))]
    depth: u8,
}

/// The same as fibo, with a delay in each leaf that follows its load
#[derive(Args)]
pub struct FiboTimed {
    #[command(flatten)]
    tree: Fibo,
}

impl Model for Fibo {
    const NAME: &str = "fibo";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        self.wire(false, sim, run);
        Ok(())
    }
}

impl Model for FiboTimed {
    const NAME: &str = "fibo-timed";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        self.tree.wire(true, sim, run);
        Ok(())
    }
}

impl Fibo {
    fn wire(&self, timed: bool, sim: &mut Simulation, run: &mut Run) {
        let result = checksum("fibonacci", sim, run);
        let progress = run.progress(load(self.number));
        let root = Unit::new(sim, "fibo", self.depth);
        let number = self.number;
        sim.spawn("fibo", move |cx| {
            root.input.write(cx, number);
            root.compute(cx, timed, &progress);
            let value = root.output.read(cx);
            result.push(cx, value);
        });
    }
}

struct Unit {
    input: Variable<u8>,
    output: Variable<u64>,
    children: Option<Box<(Unit, Unit)>>,
}

impl Unit {
    fn new(sim: &mut Simulation, path: &str, depth: u8) -> Self {
        let children = depth.checked_sub(1).map(|depth| {
            let mut child = |name| Self::new(sim, &format!("{path}.{name}"), depth);
            Box::new((child("left"), child("right")))
        });
        Self {
            input: sim.variable(&format!("{path}.input"), 0),
            output: sim.variable(&format!("{path}.output"), 0),
            children,
        }
    }

    fn compute(&self, cx: &mut Context, timed: bool, progress: &Progress) {
        let n = self.input.read(cx);
        let value = match self.children.as_deref() {
            Some((left, right)) if n >= 2 => {
                left.input.write(cx, n - 1);
                right.input.write(cx, n - 2);
                cx.par(|par| {
                    par.spawn("left", |cx| left.compute(cx, timed, progress));
                    par.spawn("right", |cx| right.compute(cx, timed, progress));
                });
                left.output.read(cx) + right.output.read(cx)
            }
            _ => {
                if timed {
                    cx.wait_for(ns(load(n)));
                }
                let value = fibonacci(n);
                progress.advance(load(n));
                value
            }
        };
        self.output.write(cx, value);
    }
}

/// The classic recursion. Its cost is the point.
fn fibonacci(n: u8) -> u64 {
    if n < 2 {
        n.into()
    } else {
        fibonacci(n - 1) + fibonacci(n - 2)
    }
}

/// The calls at the bottom of that recursion, which grow 1.618 times with each `n`.
fn load(n: u8) -> u64 {
    (0..n).fold((1, 1), |(this, next), _| (next, this + next)).0
}
