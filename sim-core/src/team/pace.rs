//! Whether more than one shard pays.
//!
//! Mail, floors and shared objects cost cache misses, which take longer than a short segment. So a
//! split is a trial: the team compares its nanoseconds for each kernel call with those that one
//! shard had, and merges once it has lost time. The pause before the next trial grows with each one
//! that fails, and ends when the pace changes. Segments that are long beyond doubt need no trial.
//!
//! This decides only where processes run, never what they compute, and no wake-up depends on it.

mod trial;
mod watch;

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, fence};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use self::trial::{Sample, Trial};
pub(super) use self::watch::Watch;
use super::Team;
use super::access::{Held, Station};
use crate::Stamp;
use crate::sync::lock;

// All times are in nanoseconds.
/// The time of a call above which a split costs nothing to speak of.
const VERY_COARSE: f64 = 20_000.0;
/// The time over which the team's pace is measured.
const WINDOW: u64 = 400_000;
/// The calls of one shard between two looks at the pace.
const LOOK_EVERY: u64 = 256;
/// A plain closure leads by the time in which the team has made one or two times this many calls.
const RECENT_CALLS: u64 = 1_536;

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

    /// The team has made so many `calls` when the horizon is at `now`.
    fn note_calls(&self, trial: &mut Trial, calls: u64, now: Stamp) {
        if calls.saturating_sub(trial.recent.0) > RECENT_CALLS {
            let since = std::mem::replace(&mut trial.recent, (calls, now.time)).1;
            self.recent_since.store(since, Relaxed);
        }
    }

    /// The latest time to which a plain closure may run ahead of the horizon `now`.
    #[inline]
    fn lead_until(&self, now: Stamp) -> u64 {
        let span = match cfg!(loom) {
            true => u64::MAX,
            false => now.time.saturating_sub(self.recent_since.load(Relaxed)),
        };
        now.time.saturating_add(span)
    }

    fn trial(&self) -> MutexGuard<'_, Trial> {
        lock(&self.trial)
    }
}

impl<B> Team<B> {
    fn calls(&self) -> u64 {
        self.desks.iter().map(|desk| desk.calls.load(Relaxed)).sum()
    }

    /// How far a plain closure may lead in a shard that is alone, and so makes no exchanges.
    pub(super) fn renew_lead(&self, now: Stamp) -> u64 {
        (self.pace).note_calls(&mut self.pace.trial(), self.calls(), now);
        self.pace.lead_until(now)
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
        trial.begin(self.pace.clock());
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
        self.shard.lead_until = Some(self.team.pace.lead_until(self.shard.now));
    }

    #[cold]
    fn look(&mut self) {
        self.duty.next_look = self.desk.calls.load(Relaxed) + LOOK_EVERY;
        let (team, pace) = (self.team, &self.team.pace);
        let Ok(mut trial) = pace.trial.try_lock() else {
            return;
        };
        let (at, calls, open) = (pace.clock(), team.calls(), &self.world.open);
        pace.note_calls(&mut trial, calls, self.shard.now);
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
