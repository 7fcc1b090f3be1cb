//! Points of the order in which shards act: a stamp, and a phase of its delta cycle.

use std::cmp::Ordering;

use crate::Stamp;

/// A phase of a delta cycle begins in any shard only when the one before has ended in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// Events fire and signals change.
    Fire,
    /// What depends on all that has fired is decided: `notify_one`, traps, the lines at channels.
    Decide,
    /// Delays end, and processes run.
    Run,
}

/// The greatest delta that leaves room for a phase.
pub(crate) const MOST_DELTAS: u64 = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    /// The delta, and the phase in the two lowest bits.
    low: u64,
    time: u64,
}

impl Mark {
    /// Later than all that can happen.
    pub(crate) const NEVER: Self = Self::run(Stamp::NEVER);

    #[inline(always)]
    pub(crate) const fn new(stamp: Stamp, phase: Phase) -> Self {
        Self {
            low: stamp.delta << 2 | phase as u64,
            time: stamp.time,
        }
    }

    /// Where the processes at `stamp` run.
    #[inline(always)]
    pub(crate) const fn run(stamp: Stamp) -> Self {
        Self::new(stamp, Phase::Run)
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        // The signed shift brings back the delta of a limit, which is all ones.
        Stamp::new(self.time, (self.low.cast_signed() >> 2).cast_unsigned())
    }

    #[inline(always)]
    pub(crate) fn phase(self) -> Phase {
        match self.low & 3 {
            0 => Phase::Fire,
            1 => Phase::Decide,
            _ => Phase::Run,
        }
    }

    #[inline(always)]
    pub(crate) fn to_words(self) -> [u64; 2] {
        [self.low, self.time]
    }

    #[inline(always)]
    pub(crate) fn from_words([low, time]: [u64; 2]) -> Self {
        Self { low, time }
    }

    #[inline(always)]
    fn rank(self) -> u128 {
        u128::from(self.time) << 64 | u128::from(self.low)
    }

    /// As `Ord::min`, which does not compile to a comparison of two words.
    #[inline(always)]
    pub(crate) fn least(self, other: Self) -> Self {
        if other < self { other } else { self }
    }
}

impl Ord for Mark {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Mark {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.rank() < other.rank()
    }

    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        self.rank() <= other.rank()
    }

    #[inline(always)]
    fn gt(&self, other: &Self) -> bool {
        self.rank() > other.rank()
    }

    #[inline(always)]
    fn ge(&self, other: &Self) -> bool {
        self.rank() >= other.rank()
    }
}
