//! Judging a split, window by window. All times are in nanoseconds.

use std::sync::atomic::Ordering::Relaxed;

use super::{Pace, VERY_COARSE, WINDOW};

/// The time of a call above which a split pays if the workers are really busy at once.
const COARSE: f64 = 1_500.0;
/// A split must take less than this part of one shard's time.
const LEAST_GAIN: f64 = 0.95;
/// A split is *serial* if fewer workers than this are busy on average.
const SERIAL: f64 = 1.25;
/// How often the pause after such a split doubles.
const MOST_SERIAL: u32 = 6;
/// The windows of saved time that a split may lose again before it ends.
const MOST_SAVED: f64 = 4.0;
/// The windows in which a split may still lose a little, while leads grow and loads even out.
const WARM_UP: u32 = 8;
/// The time for which a process runs ahead between two looks at the other processes.
const STRIDE: f64 = 6_000.0;
/// The pause after a first trial that fails, and the longest.
const PAUSES: [u64; 2] = [3_000_000, 400_000_000];
/// How long the first measure of one shard is believed, and the longest for a later one.
const TRUST: [u64; 2] = [5_000_000, 500_000_000];
/// A split that has lasted this long was no mistake.
const LONG_SPLIT: u64 = 10_000_000;
/// How long calls must have been shorter than [`COARSE`] for the model to count as fine-grained.
const LONG_FINE: u64 = 2_000_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub(super) at: u64,
    pub(super) calls: u64,
    /// The time for which workers have been idle.
    pub(super) idle: u64,
}

impl Sample {
    pub(super) fn pace_since(self, start: Self) -> f64 {
        (self.at - start.at) as f64 / self.calls.saturating_sub(start.calls).max(1) as f64
    }
}

#[derive(Default)]
pub(super) struct Trial {
    /// The pace of one shard, before the split.
    pub(super) alone: f64,
    pub(super) split_at: u64,
    /// How long the split itself took.
    pub(super) cost: u64,
    /// Absent until the first look, so that the split itself is not measured.
    window: Option<Sample>,
    /// How many windows have been judged.
    windows: u32,
    /// The time that the split has lately saved, in windows. One window says little by itself.
    saved: f64,
    /// The time of the windows that have been judged, and how long workers were busy in them.
    wall: u64,
    busy: u64,
    /// How many splits in a row have been [serial](SERIAL).
    serial: u32,
    /// The end of the pause after the last of those, which not even a change of pace cuts short.
    pub(super) barred_until: u64,
    /// How long `alone` is believed.
    trust: u64,
    pause: u64,
    pub(super) paused_until: u64,
    /// The calls and the horizon's time at which the lead was last renewed.
    pub(super) recent: (u64, u64),
    pub(super) run_began_at: u64,
    /// The end of the last window with coarse calls.
    coarse_at: u64,
    /// The last run ended split, and was long enough for the next to begin so.
    pub(super) resumes: bool,
}

impl Trial {
    pub(super) fn begin(&mut self, at: u64) {
        (self.split_at, self.window) = (at, None);
        (self.windows, self.saved, self.wall, self.busy) = (0, 0.0, 0, 0);
    }

    /// Notes the time of a `call` in the window that ends `at`.
    pub(super) fn note_grain(&mut self, call: f64, at: u64, team: &Pace) {
        if call > COARSE {
            self.coarse_at = at;
        }
        let is_fine = at.saturating_sub(self.coarse_at) > LONG_FINE;
        if team.is_fine.load(Relaxed) != is_fine {
            team.is_fine.store(is_fine, Relaxed);
        }
    }

    /// Counts the split that ends `at`. In a model with long and short segments but no parallelism,
    /// each long one would otherwise bring a trial. A trial of short ones says nothing of that.
    fn count_serial(&mut self, at: u64) {
        if self.busy as f64 >= SERIAL * self.wall as f64 {
            self.serial = 0;
        } else if self.alone > COARSE {
            self.serial = (self.serial + 1).min(MOST_SERIAL);
            self.barred_until = at + (WINDOW << self.serial);
        }
    }

    /// Judges the window that ends `now`, with `open` shards. True if they should merge.
    pub(super) fn judge(&mut self, now: Sample, open: usize, team: &Pace) -> bool {
        let start = *self.window.get_or_insert(now);
        let wall = now.at.saturating_sub(start.at);
        let window = WINDOW.max(self.cost);
        let is_hopeless = self.alone < COARSE && now.pace_since(start) > 3.0 * self.alone;
        if wall < window / if is_hopeless { 4 } else { 1 } {
            return false;
        }
        self.window = Some(now);
        let busy = (wall * open as u64).saturating_sub(now.idle.saturating_sub(start.idle));
        let (pace, parallelism) = (now.pace_since(start), (busy as f64 / wall as f64).max(1.0));
        (self.wall, self.busy) = (self.wall + wall, self.busy + busy.max(wall));
        let call = pace * parallelism;
        (team.stride).store((STRIDE / call).clamp(1.0, 32.0) as u32, Relaxed);
        self.note_grain(call, now.at, team);
        // The time of such calls varies too much for two windows to be compared.
        let least = call.min(self.alone);
        let is_coarse = least > VERY_COARSE || least > COARSE && parallelism > 1.4;
        // The measure of one shard is taken again now and then, and if the model has become finer.
        let is_stale = now.at - self.split_at > self.trust.max(TRUST[0]).max(200 * self.cost);
        if is_stale {
            // Long segments make a merge slow, and leave little doubt.
            let factor = if is_coarse { 16 } else { 4 };
            self.trust = (factor * self.trust.max(TRUST[0])).min(TRUST[1]);
        }
        if is_stale || !is_coarse && call < self.alone / 2.0 {
            if least <= VERY_COARSE {
                self.count_serial(now.at);
            }
            self.paused_until = now.at + if is_coarse { 0 } else { 2 * window };
            return true;
        }
        if is_coarse {
            return false;
        }
        // A window in which the system has taken a core away counts no more than any other.
        let gain = (LEAST_GAIN * self.alone / pace - 1.0).min(1.0);
        (self.saved, self.windows) = ((self.saved + gain).min(MOST_SAVED), self.windows + 1);
        let has_failed = self.saved < if self.windows < WARM_UP { -0.5 } else { 0.0 };
        if has_failed {
            self.count_serial(now.at);
            let was_long = now.at - self.split_at > LONG_SPLIT + 4 * self.cost;
            let pause = if was_long { 0 } else { 4 * self.pause };
            self.pause = pause.clamp(PAUSES[0], PAUSES[1]);
            // Trials that fail are to cost one part in a hundred or so.
            let lost = (1.0 - self.alone / pace).max(0.1) * (3 * WINDOW).max(wall) as f64;
            let pause = self.pause.min(100 * lost as u64).max(100 * self.cost);
            (self.trust, self.paused_until) = (0, now.at + pause);
        }
        has_failed
    }
}
