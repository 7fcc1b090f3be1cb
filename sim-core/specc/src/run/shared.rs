//! The schedule, behind a lock that is taken only while several threads run.
//!
//! The flag `GATED` is clear only while exactly one thread runs, and only that thread can start
//! another. So a thread that finds it clear has the schedule to itself. Whoever changes the flag does
//! so after its last use of the schedule, and wakes other threads only after that.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::memory::Memory;
use crate::schedule::Schedule;

/// As `SC_GATED` and `SC_HOLDING` in the generated code.
const GATED: u8 = 1;
const HOLDING: u8 = 2;

pub(super) struct Shared {
    schedule: UnsafeCell<Schedule>,
    is_locked: AtomicBool,
    memory: Memory,
}

// SAFETY: `with` gives the schedule to one thread at a time, and it can be sent.
unsafe impl Sync for Shared where Schedule: Send {}

struct Unlock<'a>(&'a AtomicBool);

impl Drop for Unlock<'_> {
    fn drop(&mut self) {
        self.0.store(false, Release);
    }
}

impl Shared {
    pub fn new(schedule: Schedule, memory: Memory) -> Self {
        memory.flags().store(GATED, Release);
        Self {
            schedule: schedule.into(),
            is_locked: AtomicBool::new(false),
            memory,
        }
    }

    #[inline]
    pub fn is_gated(&self) -> bool {
        self.memory.flags().load(Acquire) & GATED != 0
    }

    /// Only a thread that the schedule counts as running may call this, or anybody after the run.
    /// `change` must not call it again.
    #[inline]
    pub fn with<R>(&self, change: impl FnOnce(&mut Schedule) -> R) -> R {
        let _lock = self.is_gated().then(|| self.lock());
        // SAFETY: the lock is held, or else this is the only running thread; see the top of the file.
        let schedule = unsafe { &mut *self.schedule.get() };
        let result = change(schedule);
        let flags = if schedule.is_gated() { GATED } else { 0 }
            | if schedule.is_holding() { HOLDING } else { 0 };
        // Every gate reads the flags, so their cache line is left alone unless they change.
        if self.memory.flags().load(Relaxed) != flags {
            self.memory.flags().store(flags, Release);
        }
        result
    }

    /// As [`with`](Self::with), if no flag is set. `change` must leave them so, as a `wait`, a
    /// `waitfor` and a `notify` do unless the run ends.
    #[inline(always)]
    pub fn with_alone<R>(&self, change: impl FnOnce(&mut Schedule) -> R) -> Option<R> {
        (self.memory.flags().load(Acquire) == 0).then(|| {
            // SAFETY: this is the only running thread; see the top of the file.
            change(unsafe { &mut *self.schedule.get() })
        })
    }

    /// It is held for less time than a sleep would take, unless its holder has lost its core.
    fn lock(&self) -> Unlock<'_> {
        let mut spins = 0u32;
        while self.is_locked.load(Relaxed) || self.is_locked.swap(true, Acquire) {
            spins += 1;
            if spins < 1000 {
                std::hint::spin_loop()
            } else {
                std::thread::yield_now()
            }
        }
        Unlock(&self.is_locked)
    }
}
