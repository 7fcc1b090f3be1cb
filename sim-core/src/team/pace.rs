//! Whether more than one shard pays.
//!
//! Mail, floors and shared objects cost cache misses, which take longer than a short segment. So a
//! split is a trial: the team compares its nanoseconds for each kernel call with those that one
//! shard had, and merges once it has lost time. The pause before the next trial grows with each one
//! that fails, and ends when the pace changes. Segments that are long beyond doubt need no trial.
//!
//! This decides only where processes run, never what they compute, and no wake-up depends on it.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, fence};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::Team;
use super::access::{Held, Station};
use super::bell::Bell;
use crate::Stamp;
use crate::sync::lock;

// All times are in nanoseconds.
/// The time of a call below which no split can pay.
const FINE: f64 = 45.0;
/// The time of a call above which a split pays if the workers are really busy at once.
const COARSE: f64 = 1_500.0;
/// The time of a call above which a split costs nothing to speak of.
const VERY_COARSE: f64 = 20_000.0;
/// The time over which the team's pace is measured.
const WINDOW: u64 = 400_000;
/// A split must take less than this part of one shard's time.
const LEAST_GAIN: f64 = 0.95;
/// A split is *serial* if fewer workers than this are busy on average.
const SERIAL: f64 = 1.25;
/// After so many serial splits in a row, a change of pace does not end the pause.
const MOST_SERIAL: u32 = 3;
/// The windows of saved time that a split may lose again before it ends.
const MOST_SAVED: f64 = 4.0;
/// The windows in which a split may still lose a little, while leads grow and loads even out.
const WARM_UP: u32 = 8;
/// The time for which a process runs ahead between two looks at the other processes.
const STRIDE: f64 = 6_000.0;
/// The watcher's first sleep in a run, and its longest.
const NAPS: [u64; 2] = [60_000, 800_000];
/// The pause after a first trial that fails, and the longest.
const PAUSES: [u64; 2] = [3_000_000, 400_000_000];
/// How long the first measure of one shard is believed, and the longest for a later one.
const TRUST: [u64; 2] = [5_000_000, 500_000_000];
/// A split that has lasted this long was no mistake.
const LONG_SPLIT: u64 = 10_000_000;
/// How long calls must have been shorter than [`COARSE`] for the model to count as fine-grained.
const LONG_FINE: u64 = 2_000_000;
/// The calls of one shard between two looks at the pace.
const LOOK_EVERY: u64 = 256;
/// A plain closure leads by the time in which the team has made one or two times this many calls.
const RECENT_CALLS: u64 = 1_536;

#[derive(Clone, Copy, Default)]
struct Sample {
    at: u64,
    calls: u64,
    /// The time for which workers have been idle.
    idle: u64,
}

impl Sample {
    fn pace_since(self, start: Self) -> f64 {
        (self.at - start.at) as f64 / self.calls.saturating_sub(start.calls).max(1) as f64
    }
}

#[derive(Default)]
struct Trial {
    /// The pace of one shard, before the split.
    alone: f64,
    split_at: u64,
    /// How long the split itself took.
    cost: u64,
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
    /// How long `alone` is believed.
    trust: u64,
    pause: u64,
    paused_until: u64,
    /// The calls and the horizon's time at which the lead was last renewed.
    recent: (u64, u64),
    run_began_at: u64,
    /// The end of the last window with coarse calls.
    coarse_at: u64,
    /// The last run ended split, and was long enough for the next to begin so.
    resumes: bool,
}

/// What a front end that schedules its own processes knows of the work to come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Advice {
    /// One process runs at a time.
    Merge = 1,
    /// Several are ready, but may be short.
    SplitIfSlow,
    /// Several run long at once.
    Split,
}

pub(super) struct Pace {
    /// An [`Advice`], or zero if splits are left to trials.
    advice: AtomicU32,
    /// Splits follow the pace.
    pub(super) is_on: bool,
    origin: Instant,
    is_split: AtomicBool,
    pub(super) is_fine: AtomicBool,
    /// Counts the beginnings and ends of runs.
    runs: AtomicU64,
    /// Counts the beginnings and the ends of work that is [no part of the pace](Team::untimed).
    untimed: [AtomicU64; 2],
    /// The watcher waits for the next run.
    is_unwatched: AtomicBool,
    /// The simulated time at which the recent calls began.
    recent_since: AtomicU64,
    /// How many steps ahead take about as long as an exchange and a switch are worth.
    stride: AtomicU32,
    trial: Mutex<Trial>,
}

impl Pace {
    pub(super) fn new(is_on: bool) -> Self {
        Self {
            advice: AtomicU32::new(0),
            is_on,
            origin: Instant::now(),
            is_split: AtomicBool::new(false),
            is_fine: AtomicBool::new(false),
            runs: AtomicU64::new(0),
            untimed: Default::default(),
            is_unwatched: AtomicBool::new(false),
            recent_since: AtomicU64::new(0),
            stride: AtomicU32::new(1),
            trial: Mutex::default(),
        }
    }

    /// Under loom it stands still, so that each interleaving can be repeated.
    #[inline]
    pub(super) fn clock(&self) -> u64 {
        match cfg!(loom) {
            true => 0,
            false => self.origin.elapsed().as_nanos() as u64,
        }
    }

    /// A worker has had nothing to do for long, which graphs might have prevented.
    pub(super) fn note_sleep(&self) {
        (self.trial()).note_grain(VERY_COARSE, self.clock(), self);
    }

    pub(super) fn is_split(&self) -> bool {
        self.is_split.load(Relaxed)
    }

    #[inline]
    pub(super) fn stride(&self) -> u32 {
        self.stride.load(Relaxed)
    }

    fn trial(&self) -> MutexGuard<'_, Trial> {
        lock(&self.trial)
    }
}

impl Trial {
    /// Notes the time of a `call` in the window that ends `at`.
    fn note_grain(&mut self, call: f64, at: u64, team: &Pace) {
        if call > COARSE {
            self.coarse_at = at;
        }
        let is_fine = at.saturating_sub(self.coarse_at) > LONG_FINE;
        if team.is_fine.load(Relaxed) != is_fine {
            team.is_fine.store(is_fine, Relaxed);
        }
    }

    /// Counts the split that ends. In a model with long and short segments but no parallelism, each
    /// long one would otherwise bring a trial.
    fn count_serial(&mut self) -> u32 {
        let is_serial = (self.busy as f64) < SERIAL * self.wall as f64;
        self.serial = if is_serial { self.serial + 1 } else { 0 };
        self.serial
    }

    /// Judges the window that ends `now`, with `open` shards. True if they should merge.
    fn judge(&mut self, now: Sample, open: usize, team: &Pace) -> bool {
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
            let pause = match self.count_serial() {
                serial @ 1.. if least <= VERY_COARSE => WINDOW << serial.min(6),
                _ if is_coarse => 0,
                _ => 2 * window,
            };
            self.paused_until = now.at + pause;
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
            self.count_serial();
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

/// What the second worker has seen of the first shard.
#[derive(Default)]
pub(super) struct Watch {
    nap: u64,
    runs: u64,
    last: Sample,
    /// The time and the calls of the windows so far. Each counts half as much as the next.
    sums: [f64; 2],
    /// The last window was much slower than when a trial failed.
    was_slow: bool,
}

impl<B> Team<B> {
    fn calls(&self) -> u64 {
        self.desks.iter().map(|desk| desk.calls.load(Relaxed)).sum()
    }

    /// Whether calls have lately been too short for a forecast to pay.
    #[inline]
    pub(crate) fn is_fine(&self) -> bool {
        self.pace.is_fine.load(Relaxed)
    }

    /// Does work of the kernel's own, which must not pass for a long segment.
    pub(crate) fn untimed<R>(&self, work: impl FnOnce() -> R) -> R {
        let [begun, ended] = &self.pace.untimed;
        begun.fetch_add(1, Relaxed);
        let result = work();
        ended.fetch_add(1, Relaxed);
        result
    }

    pub(crate) fn advise(&self, advice: Advice) {
        let pace = &self.pace;
        if pace.is_on && pace.advice.load(Relaxed) != advice as u32 {
            pace.advice.store(advice as u32, Relaxed);
            if advice == Advice::Split && !pace.is_split() {
                self.desks[1].worker.bell.ring();
            }
        }
    }

    /// True if the run should begin split.
    pub(super) fn begin_pace(&self) -> bool {
        let pace = &self.pace;
        if !pace.is_on {
            return false;
        }
        // SeqCst, as in `watch`: the watcher sees this run, or we see that it must be woken.
        pace.runs.fetch_add(1, SeqCst);
        if pace.is_unwatched.load(SeqCst) && pace.is_unwatched.swap(false, SeqCst) {
            self.desks[1].worker.bell.ring();
        }
        let mut trial = pace.trial();
        trial.run_began_at = pace.clock();
        trial.resumes
    }

    pub(super) fn end_pace(&self, is_split: bool) {
        if self.pace.is_on {
            self.pace.runs.fetch_add(1, SeqCst);
            let mut trial = self.pace.trial();
            // A run must not count as long for the time that its split took.
            let least = WINDOW / 2 + 4 * trial.cost;
            trial.resumes = is_split && self.pace.clock() - trial.run_began_at > least;
        }
    }

    /// A second shard opens at the horizon `now`, or the trial of a split begins anew.
    pub(super) fn begin_split(&self, now: Stamp) {
        let (calls, mut trial) = (self.calls(), self.pace.trial());
        (trial.split_at, trial.window) = (self.pace.clock(), None);
        (trial.windows, trial.saved, trial.wall, trial.busy) = (0, 0.0, 0, 0);
        if calls - trial.recent.0 > RECENT_CALLS {
            trial.recent = (calls, now.time);
            self.pace.recent_since.store(now.time, Relaxed);
        }
        self.pace.is_split.store(true, Relaxed);
        // It pairs with the fence in `stand_by`.
        fence(SeqCst);
    }

    pub(super) fn end_split(&self) {
        self.pace.is_split.store(false, Relaxed);
        // The second worker watches the pace again.
        self.desks[1].worker.bell.ring();
    }

    /// Times `split`, since a failed trial must be paid for by a pause in proportion.
    pub(super) fn split_on_trial(&self, split: impl FnOnce()) {
        split();
        let mut trial = self.pace.trial();
        trial.cost = self.pace.clock().saturating_sub(trial.split_at);
    }

    /// The split has cost at least this.
    pub(super) fn note_cost(&self, cost: Duration) {
        let mut trial = self.pace.trial();
        trial.cost = trial.cost.max(cost.as_nanos() as u64);
    }

    /// Sleeps for a while, or until `bell` rings. True if the first shard has become slow enough.
    pub(super) fn watch(&self, watch: &mut Watch, bell: &Bell) -> bool {
        let pace = &self.pace;
        let sample = || Sample {
            at: pace.clock(),
            calls: self.calls(),
            idle: 0,
        };
        let runs = pace.runs.load(SeqCst);
        if pace.advice.load(Relaxed) == Advice::Split as u32 && !runs.is_multiple_of(2) {
            return true;
        }
        if watch.nap == 0 || watch.runs != runs {
            // Many short runs in a row need no close watch.
            watch.nap = NAPS[usize::from(watch.nap != 0 && runs - watch.runs > 4)];
            (watch.runs, watch.last) = (runs, sample());
        }
        // The pace of a shorter time than a split takes is no reason for one.
        let nap = Duration::from_nanos(watch.nap.max(2 * pace.trial().cost));
        let ended = pace.untimed[1].load(Relaxed);
        if bell.sleep(Some(nap)) || pace.runs.load(SeqCst) != runs {
            return false;
        }
        if runs.is_multiple_of(2) {
            pace.is_unwatched.store(true, SeqCst);
            if pace.runs.load(SeqCst) == runs {
                bell.wait(Duration::ZERO);
            }
            watch.nap = 0;
            return false;
        }
        if pace.untimed[0].load(Relaxed) != ended {
            watch.last = sample();
            return false;
        }
        let (now, mut trial) = (sample(), pace.trial());
        let start = std::mem::replace(&mut watch.last, now);
        let (alone, wall) = (now.pace_since(start), (now.at - start.at) as f64);
        trial.note_grain(alone, now.at, pace);
        // The first window follows the start of processes or a merge, when caches are cold.
        let is_cold = watch.nap == NAPS[0] && alone < VERY_COARSE;
        let kept = if watch.nap > 2 * NAPS[0] { 0.5 } else { 0.0 };
        let [time, calls] = watch.sums.map(|sum| kept * sum);
        watch.sums = [time + wall, calls + wall / alone];
        watch.nap = (2 * watch.nap).min(NAPS[1]);
        if let advice @ 1.. = pace.advice.load(Relaxed) {
            return advice != Advice::Merge as u32 && alone > VERY_COARSE;
        }
        let is_slow = alone > VERY_COARSE.min(2.0 * trial.alone);
        // One slow window may only mean that the system has taken the core away.
        let has_changed = std::mem::replace(&mut watch.was_slow, is_slow) && is_slow;
        let has_changed = has_changed && trial.serial < MOST_SERIAL;
        let is_tried = !is_cold && alone > FINE && (now.at >= trial.paused_until || has_changed);
        if is_tried {
            trial.alone = if is_slow {
                alone
            } else {
                watch.sums[0] / watch.sums[1]
            };
        } else if is_slow && trial.alone > 0.0 {
            watch.nap = NAPS[1] / 4;
        }
        is_tried
    }
}

impl<B> Station<'_, B> {
    #[inline]
    pub(super) fn is_time_to_look(&self) -> bool {
        self.desk.calls.load(Relaxed) >= self.duty.next_look
    }

    /// Renews the lead of plain closures, and now and then judges the pace.
    #[inline]
    pub(super) fn keep_pace(&mut self) {
        if self.is_time_to_look() {
            self.look();
        }
        let (now, since) = (
            self.shard.now.time,
            self.team.pace.recent_since.load(Relaxed),
        );
        let span = if cfg!(loom) {
            u64::MAX
        } else {
            now.saturating_sub(since)
        };
        self.shard.lead_until = Some(now.saturating_add(span));
    }

    #[cold]
    fn look(&mut self) {
        self.duty.next_look = self.desk.calls.load(Relaxed) + LOOK_EVERY;
        let (team, pace) = (self.team, &self.team.pace);
        let Ok(mut trial) = pace.trial.try_lock() else {
            return;
        };
        let (at, calls, open) = (pace.clock(), team.calls(), &self.world.open);
        if calls.saturating_sub(trial.recent.0) > RECENT_CALLS {
            let since = std::mem::replace(&mut trial.recent, (calls, self.shard.now.time)).1;
            pace.recent_since.store(since, Relaxed);
        }
        if let advice @ 1.. = pace.advice.load(Relaxed) {
            self.duty.wants_merge |=
                pace.is_on && !self.world.is_merging && advice == Advice::Merge as u32;
        } else if pace.is_on && !self.world.is_merging {
            let idle = open
                .iter()
                .map(|&id| team.desk(id).worker.idle_time(at))
                .sum();
            self.duty.wants_merge |= trial.judge(Sample { at, calls, idle }, open.len(), pace);
        }
    }
}

impl<B> Held<'_, B> {
    /// How many steps a process that runs ahead takes between two looks at the other processes.
    #[inline]
    pub(crate) fn stride(&self) -> u32 {
        self.seat().team().pace.stride()
    }
}
