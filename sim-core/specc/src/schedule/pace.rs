//! Which blocks are long enough for other threads to run beside them.
//!
//! A heavy block counts as long until it has been timed. One that is short is timed ever more
//! rarely, so that a fine-grained design pays nothing. This decides only when threads run, never what
//! they compute.

use std::time::Duration;

use sim_core::__front_end::Advice;

use super::Settings;
use crate::model::{Model, NodeId};
use crate::run::memory::Memory;

/// The most runs of a short block between two timings.
const MOST_CREDIT: i32 = 512;
/// What a forecast takes for each thread that lives, in nanoseconds.
const COST_OF_THREAD: u64 = 40;

/// What a switch may cost between workers, the gain at which they are called, and the most gain that
/// is remembered, in nanoseconds.
const COST_OF_SWITCH: u64 = 1_500;
const LEAST_GAIN: u64 = 200_000;
const MOST_GAIN: u64 = 2_000_000;
/// What a gate is charged while its thread runs alone, so that many short blocks end a split too.
const COST_OF_GATE: u64 = 200;

#[derive(Clone, Copy, Default)]
struct Block {
    is_heavy: bool,
    /// A running mean, in nanoseconds.
    time: Option<u64>,
    credit: i32,
}

pub(super) struct Pace {
    blocks: Vec<Block>,
    /// In nanoseconds, or `None` if threads never run beside each other.
    grain: Option<u64>,
    /// The time for which blocks have lately had others beside them, less the cost of the switches.
    gain: u64,
    /// The switches that `gain` has paid for.
    switches: u64,
    is_split: bool,
}

impl Pace {
    pub fn new(model: &Model, settings: Settings) -> Self {
        let grain = (settings.workers > 1).then_some(settings.grain.as_nanos() as u64);
        let block = |is_heavy| Block {
            is_heavy: grain.is_some_and(|grain| is_heavy || grain == 0),
            ..Block::default()
        };
        Self {
            blocks: model
                .nodes
                .iter()
                .map(|node| block(node.is_heavy))
                .collect(),
            grain,
            gain: 0,
            switches: 0,
            is_split: false,
        }
    }

    #[inline]
    pub fn is_forced(&self) -> bool {
        self.grain == Some(0)
    }

    #[inline]
    pub fn is_heavy(&self, node: NodeId) -> bool {
        self.blocks[node].is_heavy
    }

    /// Whether a block that begins is to be timed. If it never will be, it need not ask again.
    pub fn is_timed(&self, node: NodeId, memory: &Memory) -> bool {
        if !self.is_heavy(node) {
            memory.set_credit(node, i32::MAX);
        }
        self.is_heavy(node)
    }

    pub fn credit_overlap(&mut self, took: Duration) {
        self.gain = MOST_GAIN.min(self.gain + took.as_nanos() as u64);
    }

    #[inline]
    pub fn is_split(&self) -> bool {
        self.is_split
    }

    pub fn advice(&mut self, switches: u64, running: usize) -> Advice {
        let unpaid = switches - std::mem::replace(&mut self.switches, switches);
        let cost =
            unpaid.saturating_mul(COST_OF_SWITCH) + if running > 1 { 0 } else { COST_OF_GATE };
        self.gain = self.gain.saturating_sub(cost);
        self.is_split = self.is_forced() || self.gain > if self.is_split { 0 } else { LEAST_GAIN };
        match (self.is_split, running) {
            (true, _) => Advice::Split,
            (_, 2..) => Advice::SplitIfSlow,
            _ => Advice::Merge,
        }
    }

    pub fn is_long(&self, node: NodeId, threads: usize) -> bool {
        let Block { is_heavy, time, .. } = self.blocks[node];
        let is_long = |grain| {
            grain == 0 || time.is_none_or(|time| time > grain + COST_OF_THREAD * threads as u64)
        };
        is_heavy && self.grain.is_some_and(is_long)
    }

    pub fn record(&mut self, node: NodeId, took: Duration, threads: usize, memory: &Memory) {
        let (took, block) = (took.as_nanos() as u64, &mut self.blocks[node]);
        // One slow run may only mean that the system has taken the core away.
        let limit = |time: u64| 8 * time.max(self.grain.unwrap_or(0));
        block.time = Some(
            block
                .time
                .map_or(took, |time| (time + took.min(limit(time))) / 2),
        );
        let credit = if self.is_long(node, threads) {
            0
        } else {
            (2 * self.blocks[node].credit + 1).min(MOST_CREDIT)
        };
        self.blocks[node].credit = credit;
        memory.set_credit(node, credit);
    }
}
