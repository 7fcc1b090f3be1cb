//! Points in simulated time.

use std::cmp::Ordering;
use std::fmt;

use crate::Time;

/// A time in ticks, and a delta cycle within it. It is shown as `time:delta`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub(crate) delta: u64,
    pub(crate) time: u64,
}

impl Stamp {
    pub(crate) const ZERO: Self = Self::new(0, 0);
    /// Later than any stamp that a process reaches.
    pub(crate) const NEVER: Self = Self::new(u64::MAX, u64::MAX);

    pub(crate) const fn new(time: u64, delta: u64) -> Self {
        Self { delta, time }
    }

    /// The time, in ticks.
    pub fn time(self) -> u64 {
        self.time
    }

    /// The delta cycles that have passed at this time.
    pub fn delta(self) -> u64 {
        self.delta
    }

    /// This stamp for people, when a tick lasts `resolution`: `33 ms:1` for `33000000000:1`.
    ///
    /// ```
    /// # let mut sim = sim_core::Simulation::new();
    /// sim.spawn("camera", |cx| {
    ///     cx.wait_for(sim_core::ms(33));
    ///     cx.log("frame");
    /// });
    /// let stamp = sim.run()?.log[0].stamp;
    /// assert_eq!(stamp.in_units(sim.resolution()).to_string(), "33 ms:0");
    /// # Ok::<(), sim_core::Error>(())
    /// ```
    pub fn in_units(self, resolution: Time) -> impl fmt::Display {
        fmt::from_fn(move |f| write!(f, "{:#}:{}", resolution * self.time, self.delta))
    }

    /// This stamp as the kernel's messages give it, when a tick lasts `tick` femtoseconds.
    pub(crate) fn shown(self, tick: u64) -> impl fmt::Display {
        fmt::from_fn(move |f| write!(f, "{}:{}", shown_time(self.time, tick), self.delta))
    }

    #[inline]
    pub(crate) fn next_delta(self) -> Self {
        Self::new(self.time, self.delta.wrapping_add(1))
    }

    /// The end of a delay of `ticks`, unless time overflows.
    #[inline]
    pub(crate) fn after(self, ticks: u64) -> Option<Self> {
        match ticks {
            0 => Some(self.next_delta()),
            _ => Some(Self::new(self.time.checked_add(ticks)?, 0)),
        }
    }

    /// One number, which compares with no branch.
    #[inline]
    fn rank(self) -> u128 {
        u128::from(self.time) << 64 | u128::from(self.delta)
    }
}

/// A time as the kernel's messages give it: with its unit, unless the ticks can be read at a glance.
pub(crate) fn shown_time(ticks: u64, tick: u64) -> impl fmt::Display {
    fmt::from_fn(move |f| match ticks {
        ..10_000 => write!(f, "{ticks}"),
        _ => write!(f, "{:#}", crate::fs(tick) * ticks),
    })
}

impl Ord for Stamp {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Stamp {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.time, self.delta)
    }
}
