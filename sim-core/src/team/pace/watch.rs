//! Watching one shard, until a split is worth a trial. All times are in nanoseconds.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::trial::Sample;
use super::{Advice, VERY_COARSE};
use crate::team::Team;
use crate::team::bell::Bell;

/// The time of a call below which no split can pay.
const FINE: f64 = 45.0;
/// The watcher's first sleep in a run, and its longest.
const NAPS: [u64; 2] = [60_000, 800_000];

/// What the second worker has seen of the first shard.
#[derive(Default)]
pub(in crate::team) struct Watch {
    nap: u64,
    runs: u64,
    last: Sample,
    /// The time and the calls of the windows so far. Each counts half as much as the next.
    sums: [f64; 2],
    /// The last window was much slower than when a trial failed.
    was_slow: bool,
}

impl<B> Team<B> {
    /// Sleeps for a while, or until `bell` rings. True if the first shard has become slow enough.
    pub(in crate::team) fn watch(&self, watch: &mut Watch, bell: &Bell) -> bool {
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
        let is_due = now.at >= trial.barred_until && (now.at >= trial.paused_until || has_changed);
        let is_tried = !is_cold && alone > FINE && is_due;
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
