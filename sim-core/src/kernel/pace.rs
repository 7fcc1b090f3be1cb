//! Whether more than one worker pays.
//!
//! Handing a process or the lock to another core takes longer than a short segment. So when kernel
//! calls come fast, the first worker tries *solo* and the others rest. One of them looks at the
//! pace now and then, and calls the *team* back if the calls come more slowly than they did with it.
//! This decides only where processes run, never what they compute, and no wake-up depends on it.

use std::time::{Duration, Instant};

use super::State;

/// The shortest time over which a pace is measured.
pub(crate) const WINDOW: Duration = Duration::from_micros(500);
/// Kernel calls between two looks at the clock.
const STRIDE: u64 = 128;
/// Nanoseconds for each kernel call, above which solo is not worth a try.
const COARSE: f64 = 500.0;
/// Nanoseconds for each kernel call, below which moving a process's data to another core costs
/// more than a better order of processes gains.
const BRISK: f64 = 5000.0;
/// A solo that ends within this time was a mistake.
const SHORT_SOLO: Duration = Duration::from_millis(8);
const MOST_WINDOWS_SKIPPED: u32 = 128;

/// The start of a measurement.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    at: Instant,
    calls: u64,
}

impl Sample {
    pub(crate) fn new(calls: u64) -> Self {
        Self {
            at: Instant::now(),
            calls,
        }
    }

    /// Nanoseconds for each call since the start, once a window has passed. It then starts anew.
    pub(crate) fn pace(&mut self, calls: u64) -> Option<f64> {
        let next = Self::new(calls);
        let (time, calls) = (next.at - self.at, calls.saturating_sub(self.calls));
        (time >= WINDOW).then(|| {
            *self = next;
            time.as_nanos() as f64 / calls.max(1) as f64
        })
    }
}

pub(crate) struct Pace {
    team: bool,
    brisk: bool,
    next_look: u64,
    sample: Sample,
    /// The team's pace when the solo began.
    team_pace: f64,
    /// Fast windows to let pass before the next solo, and the same after the next mistake.
    skip: u32,
    penalty: u32,
}

impl Pace {
    pub(crate) fn new(workers: usize) -> Self {
        Self {
            team: workers > 1,
            brisk: false,
            next_look: 0,
            sample: Sample::new(0),
            team_pace: COARSE,
            skip: 0,
            penalty: 0,
        }
    }

    #[inline]
    pub(crate) fn is_team(&self) -> bool {
        self.team
    }

    /// Whether segments were short in the team's last window.
    #[inline]
    pub(crate) fn is_brisk(&self) -> bool {
        self.brisk
    }

    /// A solo that is slower than this should end.
    pub(crate) fn pace_to_beat(&self) -> f64 {
        (self.team_pace * 1.1).max(COARSE / 4.0)
    }
}

impl State {
    /// `calls` is the number of kernel calls so far.
    #[inline]
    pub(crate) fn measure_pace(&mut self, calls: u64) {
        if self.pace.team && calls >= self.pace.next_look && !cfg!(loom) {
            self.consider_solo(calls);
        }
    }

    #[cold]
    fn consider_solo(&mut self, calls: u64) {
        self.pace.next_look = calls + STRIDE;
        let Some(pace) = self.pace.sample.pace(calls) else {
            return;
        };
        self.pace.brisk = pace < BRISK;
        if pace > COARSE || !self.crew.is_all_at_first() {
            return;
        }
        if self.pace.skip > 0 {
            self.pace.skip -= 1;
        } else {
            (self.pace.team, self.pace.team_pace) = (false, pace);
            self.crew.ring_all();
        }
    }

    /// Ends a solo.
    pub(crate) fn call_team(&mut self) {
        let pace = &mut self.pace;
        if !pace.team {
            let was_mistake = pace.sample.at.elapsed() < SHORT_SOLO;
            pace.penalty = if was_mistake {
                (2 * pace.penalty + 1).min(MOST_WINDOWS_SKIPPED)
            } else {
                0
            };
            // The first window takes in the solo's calls, and so says nothing about the team.
            (pace.team, pace.skip) = (true, pace.penalty + 1);
            self.crew.ring_all();
        }
    }
}
