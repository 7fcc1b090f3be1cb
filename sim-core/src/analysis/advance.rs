//! Distances between stamps.

use std::fmt::{self, Display};

use crate::Stamp;

/// How far a stamp moves on: some ticks, and then some deltas. It is shown as `ticks:deltas`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Advance {
    time: u64,
    delta: u64,
}

impl Advance {
    pub(crate) const NONE: Self = Self { time: 0, delta: 0 };
    pub(crate) const DELTA: Self = Self { time: 0, delta: 1 };

    /// The ticks.
    pub fn time(self) -> u64 {
        self.time
    }

    /// The deltas that follow the ticks.
    pub fn delta(self) -> u64 {
        self.delta
    }

    /// What a delay of `ticks` adds: zero is one delta.
    pub(crate) fn delay(ticks: u64) -> Self {
        Self {
            time: ticks,
            delta: u64::from(ticks == 0),
        }
    }

    /// Where it leads from `stamp`.
    pub(crate) fn after(self, stamp: Stamp) -> Stamp {
        let end = Self {
            time: stamp.time(),
            delta: stamp.delta(),
        }
        .then(self);
        Stamp::new(end.time, end.delta)
    }

    /// This and then `next`. It is monotonic in both, so shortest-path searches hold.
    pub(crate) fn then(self, next: Self) -> Self {
        match self.time.checked_add(next.time) {
            None => Self {
                time: u64::MAX,
                delta: u64::MAX,
            },
            Some(time) if next.time > 0 => Self {
                time,
                delta: next.delta,
            },
            Some(time) => Self {
                time,
                delta: self.delta.saturating_add(next.delta),
            },
        }
    }
}

impl Display for Advance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.time, self.delta)
    }
}

/// The earlier of two advances, where `None` is never.
pub(crate) fn earlier(one: Option<Advance>, other: Option<Advance>) -> Option<Advance> {
    one.into_iter().chain(other).min()
}
