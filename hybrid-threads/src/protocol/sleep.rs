//! How workers fall asleep without missing work.
//!
//! A worker is *busy*, *searching* or *asleep*. The race is work that is published just as the
//! last searcher gives up. Both sides write, pass a `SeqCst` fence, and then read:
//!
//! | Publisher | Worker |
//! |---|---|
//! | queues the work | counts itself asleep, or busy |
//! | fence | fence |
//! | reads the counts | looks at the queues again |
//!
//! One fence comes first, so either the publisher sees the new counts or the worker sees the work.
//! A publisher that sees a searcher wakes nobody. That searcher may take other work, so the last
//! one to stop searching looks again too, and wakes a successor if anything is left.
//!
//! A *watcher* is a sleeper that has promised to search again shortly. Work that its publisher
//! will most likely run itself needs no more than a watcher, which spares a system call for each
//! message between two tasks.
//!
//! | Bits of `counts` | 0–15 | 16–31 | 32–47 |
//! |---|---|---|---|
//! | Workers | searching | asleep | asleep and watching |

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crate::shim::{AtomicBool, AtomicUsize, Mutex, fence, lock};

const SEARCHING: usize = 1;
const ASLEEP: usize = 1 << 16;
const WATCHING: usize = 1 << 32;
const FIELD: usize = 0xffff;

pub(crate) struct Sleep {
    counts: AtomicUsize,
    /// Each sleeper, with what it added to the counts.
    sleepers: Mutex<Vec<(usize, usize)>>,
    /// Whether each worker is among the sleepers.
    asleep: Box<[AtomicBool]>,
}

impl Sleep {
    /// All workers start busy.
    pub(crate) fn new(workers: usize) -> Self {
        Self {
            counts: AtomicUsize::new(0),
            sleepers: Mutex::new(Vec::with_capacity(workers)),
            asleep: (0..workers).map(|_| AtomicBool::new(false)).collect(),
        }
    }

    /// Follows work that any worker can take. The caller must unpark the worker that it returns.
    #[inline]
    pub(crate) fn published(&self) -> Option<usize> {
        self.rouse_unless(FIELD * SEARCHING)
    }

    /// The same for work that can wait for a watcher.
    #[inline]
    pub(crate) fn published_lazily(&self) -> Option<usize> {
        self.rouse_unless(FIELD * (SEARCHING | WATCHING))
    }

    /// Follows work for `worker` alone. True if the caller must unpark it.
    #[inline]
    pub(crate) fn published_for(&self, worker: usize) -> bool {
        fence(SeqCst); // Pairs with `lie_down`.
        self.asleep[worker].load(Relaxed) && self.get_up(worker)
    }

    #[inline]
    fn rouse_unless(&self, on_guard: usize) -> Option<usize> {
        fence(SeqCst); // Pairs with `lie_down` and `stop_searching`.
        let counts = self.counts.load(Relaxed);
        if counts & on_guard != 0 || counts == 0 {
            return None;
        }
        self.rouse()
    }

    #[cold]
    fn rouse(&self) -> Option<usize> {
        let mut sleepers = lock(&self.sleepers);
        let (worker, share) = sleepers.pop()?;
        self.count_as_searching(worker, share);
        Some(worker)
    }

    fn count_as_searching(&self, worker: usize, share: usize) {
        self.asleep[worker].store(false, Relaxed);
        self.counts.fetch_sub(share - SEARCHING, Relaxed);
    }

    /// From busy to searching.
    pub(crate) fn start_searching(&self) {
        self.counts.fetch_add(SEARCHING, Relaxed);
    }

    /// From searching to busy. The caller must unpark the worker that it returns.
    pub(crate) fn stop_searching(&self, work_is_left: impl FnOnce() -> bool) -> Option<usize> {
        let counts = self.counts.fetch_sub(SEARCHING, Relaxed) - SEARCHING;
        fence(SeqCst); // Pairs with `rouse_unless`.
        let successor_needed = counts & FIELD == 0 && counts != 0 && work_is_left();
        successor_needed.then(|| self.rouse()).flatten()
    }

    /// From searching to asleep. True if the worker may park. [`Self::get_up`] follows either way.
    pub(crate) fn lie_down(
        &self,
        worker: usize,
        watching: bool,
        has_work: impl FnOnce() -> bool,
    ) -> bool {
        let share = ASLEEP + if watching { WATCHING } else { 0 };
        let mut sleepers = lock(&self.sleepers);
        sleepers.push((worker, share));
        self.asleep[worker].store(true, Relaxed);
        self.counts.fetch_add(share - SEARCHING, Relaxed);
        drop(sleepers);
        fence(SeqCst); // Pairs with `rouse_unless` and `published_for`.
        !has_work()
    }

    /// From asleep to searching. False if someone else has seen to that.
    pub(crate) fn get_up(&self, worker: usize) -> bool {
        let mut sleepers = lock(&self.sleepers);
        let Some(place) = sleepers.iter().rposition(|sleeper| sleeper.0 == worker) else {
            return false;
        };
        self.count_as_searching(worker, sleepers.remove(place).1);
        true
    }
}
