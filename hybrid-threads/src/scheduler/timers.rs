//! Tasks that wait for a deadline.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::raw::TaskRef;
use crate::shim::lock;

/// A deadline, and a serial number that keeps equal ones apart.
type Timer = (Instant, u64);

#[derive(Default)]
pub(super) struct Timers {
    /// Whether there are any. It is written under the lock.
    any: AtomicBool,
    pending: Mutex<(BTreeMap<Timer, TaskRef>, u64)>,
}

impl Timers {
    pub(super) fn add(&self, deadline: Instant, task: TaskRef) -> Timer {
        let (tasks, serial) = &mut *lock(&self.pending);
        *serial += 1;
        tasks.insert((deadline, *serial), task);
        self.any.store(true, Relaxed);
        (deadline, *serial)
    }

    pub(super) fn remove(&self, timer: Timer) {
        let (tasks, _) = &mut *lock(&self.pending);
        tasks.remove(&timer);
        self.any.store(!tasks.is_empty(), Relaxed);
    }

    #[inline]
    pub(super) fn any(&self) -> bool {
        self.any.load(Relaxed)
    }

    pub(super) fn earliest(&self) -> Option<Instant> {
        let first = || Some(lock(&self.pending).0.first_key_value()?.0.0);
        self.any().then(first).flatten()
    }

    /// Wakes the tasks whose deadlines have passed.
    #[inline]
    pub(super) fn fire(&self, now: Instant) {
        while self.any()
            && let Some(task) = self.pop_due(now)
        {
            task.wake();
        }
    }

    fn pop_due(&self, now: Instant) -> Option<TaskRef> {
        let (tasks, _) = &mut *lock(&self.pending);
        let task = tasks
            .first_entry()
            .filter(|first| first.key().0 <= now)?
            .remove();
        self.any.store(!tasks.is_empty(), Relaxed);
        Some(task)
    }
}
