//! Tasks that wait for a deadline.
//!
//! Deadlines are rounded up to ticks, and a tick's tasks share one list, so that a crowd of
//! sleepers costs little more for each than a few do.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::raw::TaskRef;
use crate::shim::SpinLock;

/// In nanoseconds. It is a third of the slack that Linux gives a sleeping thread by default.
const TICK: u64 = 1 << 14;
const NEVER: u64 = u64::MAX;

pub(super) struct Timer {
    tick: u64,
    index: usize,
    /// Whether it was the earliest when it was added.
    pub(super) is_first: bool,
}

#[derive(Default)]
struct Due {
    tasks: Vec<Option<TaskRef>>,
    removed: usize,
}

#[repr(align(128))] // Its worker writes it at every sleep.
pub(super) struct Timers {
    origin: Instant,
    /// The first tick that has a list. This and `fired` are written under the lock.
    earliest: AtomicU64,
    /// No tick up to this one has a list, or ever will.
    fired: AtomicU64,
    pending: SpinLock<BTreeMap<u64, Due>>,
}

impl Timers {
    pub(super) fn new() -> Self {
        Self {
            origin: Instant::now(),
            earliest: AtomicU64::new(NEVER),
            fired: AtomicU64::new(0),
            pending: SpinLock::default(),
        }
    }

    /// The whole ticks before `time`. Centuries ahead they stop, which only costs a wake-up then.
    fn ticks(&self, time: Instant) -> u64 {
        let nanoseconds = time.saturating_duration_since(self.origin).as_nanos();
        u64::try_from(nanoseconds).unwrap_or(u64::MAX) / TICK
    }

    pub(super) fn add(&self, deadline: Instant, task: TaskRef) -> Timer {
        let tick = self.ticks(deadline);
        let mut pending = self.pending.lock();
        let tick = tick.max(self.fired.load(Relaxed)) + 1;
        let tasks = &mut pending.entry(tick).or_default().tasks;
        tasks.push(Some(task));
        let is_first = tick < self.earliest.load(Relaxed);
        if is_first {
            self.earliest.store(tick, Relaxed);
        }
        Timer {
            tick,
            index: tasks.len() - 1,
            is_first,
        }
    }

    #[inline]
    pub(super) fn has_fired(&self, timer: &Timer) -> bool {
        timer.tick <= self.fired.load(Relaxed)
    }

    pub(super) fn remove(&self, timer: &Timer) {
        let mut pending = self.pending.lock();
        if let Entry::Occupied(mut entry) = pending.entry(timer.tick) {
            let due = entry.get_mut();
            due.tasks[timer.index] = None;
            due.removed += 1;
            if due.removed == due.tasks.len() {
                entry.remove();
                self.note_earliest(&pending);
            }
        }
    }

    fn note_earliest(&self, pending: &BTreeMap<u64, Due>) {
        let first = pending.first_key_value().map_or(NEVER, |(&tick, _)| tick);
        self.earliest.store(first, Relaxed);
    }

    #[inline]
    pub(super) fn any(&self) -> bool {
        self.earliest.load(Relaxed) != NEVER
    }

    pub(super) fn earliest(&self) -> Option<Instant> {
        let tick = Some(self.earliest.load(Relaxed)).filter(|&tick| tick != NEVER)?;
        Some(self.origin + Duration::from_nanos(tick.saturating_mul(TICK)))
    }

    /// Wakes the tasks whose deadlines have passed.
    #[inline]
    pub(super) fn fire(&self, now: Instant) {
        if self.any() {
            self.fire_through(self.ticks(now));
        }
    }

    fn fire_through(&self, tick: u64) {
        while self.earliest.load(Relaxed) <= tick {
            let mut pending = self.pending.lock();
            let Some(first) = pending.first_entry().filter(|first| *first.key() <= tick) else {
                return;
            };
            let (fired, due) = first.remove_entry();
            self.fired.store(fired, Relaxed);
            self.note_earliest(&pending);
            drop(pending);
            due.tasks.iter().flatten().for_each(|task| task.prefetch());
            (due.tasks.into_iter().flatten()).for_each(TaskRef::wake_in_crowd);
        }
    }
}
