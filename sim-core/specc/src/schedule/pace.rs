//! Which blocks are long enough for other threads to run beside them.
//!
//! A heavy block counts as long until it has been timed. One that is short is timed ever more
//! rarely, so that a fine-grained design pays nothing. This decides only when threads run, never what
//! they compute.

use std::time::Duration;

use super::Settings;
use crate::model::{Model, NodeId};
use crate::run::memory::Memory;

/// The most runs of a short block between two timings.
const MOST_CREDIT: i32 = 512;
/// What a forecast takes for each thread that lives, in nanoseconds.
const COST_OF_THREAD: u64 = 40;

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
