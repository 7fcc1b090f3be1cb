//! The order of a run.

use std::fmt;

/// The delta cycles between two that a `waitfor 0` can end in.
const ROUND: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp {
    pub time: u64,
    /// `waitfor 0` ends at the next multiple of `ROUND`, and so after all delta cycles that are pending.
    delta: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    pub stamp: Stamp,
    /// A thread's place among all that live. Zero comes before them.
    pub rank: u64,
}

impl Key {
    pub const LAST: Self = Self {
        stamp: Stamp::NEVER,
        rank: u64::MAX,
    };

    /// The key of the same thread when it has gone on by at least `advance`.
    #[inline]
    pub fn plus(self, advance: Stamp) -> Self {
        Self {
            stamp: self.stamp.plus(advance),
            ..self
        }
    }
}

impl Stamp {
    pub const NEVER: Self = Self {
        time: u64::MAX,
        delta: u64::MAX,
    };
    /// The advance of one delta cycle.
    pub const DELTA: Self = Self { time: 0, delta: 1 };

    /// The least advance of a delay of `least` or more.
    pub fn delay(least: u64) -> Self {
        Self {
            time: least,
            delta: (least == 0).into(),
        }
    }

    #[inline]
    pub fn plus(self, advance: Self) -> Self {
        match advance.time {
            0 => Self {
                delta: self.delta.saturating_add(advance.delta),
                ..self
            },
            time => self
                .time
                .checked_add(time)
                .map_or(Self::NEVER, |time| Self { time, ..advance }),
        }
    }

    /// The end of a `waitfor`.
    #[inline]
    pub fn after(self, delay: u64) -> Option<Self> {
        Some(match delay {
            0 => Self {
                delta: (self.delta | (ROUND - 1)).checked_add(1)?,
                ..self
            },
            _ => Self {
                time: self.time.checked_add(delay)?,
                delta: 0,
            },
        })
    }

    /// The delta cycles since the last `waitfor` ended, and one for each round of `waitfor 0`.
    pub fn deltas(self) -> u64 {
        self.delta / ROUND + self.delta % ROUND
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.time, self.deltas())
    }
}
