//! The lock of a shard, which costs its owner no atomic instruction while the shard is alone.
//!
//! The *owner* is whichever thread runs the shard's processes. It raises `inside` and then reads
//! `alert`. A *visitor* raises [`VISITED`] in `alert` and then reads `inside`. With a fence between
//! each write and read, one of them sees the other, and the owner gives way.
//!
//! While `alert` is zero, the owner leaves its fence out, and a visitor pays for both with a
//! [heavy barrier](super::barrier). Where visits are frequent, the lock is [`FENCED`] instead.

use super::barrier;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicU32, fence};
use crate::sync::{Witness, relax};

const VISITED: u32 = 1;
const FENCED: u32 = 2;
/// A [`Stopper`](crate::Stopper) has been used. It is here because every call reads this word.
const STOPPED: u32 = 4;

/// Each field is a whole word, since a load next to a byte that has just been stored would stall.
pub(crate) struct Lock {
    inside: AtomicU32,
    alert: AtomicU32,
    witness: Witness,
}

impl Lock {
    /// It starts fenced.
    pub(crate) fn new() -> Self {
        Self {
            inside: AtomicU32::new(0),
            alert: AtomicU32::new(FENCED),
            witness: Witness::default(),
        }
    }

    /// The owner's entry. If it is false, [`finish_entry`](Self::finish_entry) completes it.
    #[inline(always)]
    #[must_use]
    pub(crate) fn enter(&self) -> bool {
        self.inside.store(1, Relaxed);
        barrier::light();
        // Acquire pairs with `end_visit`.
        let is_in = self.alert.load(Acquire) == 0;
        if is_in {
            self.witness.write();
        }
        is_in
    }

    /// The owner's entry, unless it would need a fence or have to wait.
    #[inline(always)]
    #[must_use]
    pub(crate) fn try_enter(&self) -> bool {
        self.enter() || {
            std::hint::cold_path();
            self.inside.store(0, Release);
            false
        }
    }

    /// True if a stop has been asked for.
    #[inline]
    pub(crate) fn finish_entry(&self) -> bool {
        loop {
            fence(SeqCst);
            // Acquire pairs with `end_visit`.
            let alert = self.alert.load(Acquire);
            if alert & VISITED == 0 {
                self.witness.write();
                return alert & STOPPED != 0;
            }
            self.inside.store(0, Release);
            self.await_visitor();
            self.inside.store(1, Relaxed);
        }
    }

    #[inline(always)]
    pub(crate) fn leave(&self) {
        self.witness.write();
        // Release pairs with the load in `visit`.
        self.inside.store(0, Release);
    }

    #[cold]
    fn await_visitor(&self) {
        let mut round = 0;
        while self.alert.load(Relaxed) & VISITED != 0 {
            relax(&mut round);
        }
    }

    pub(crate) fn visit(&self) {
        let alert = loop {
            // Acquire pairs with `end_visit`.
            let alert = self.alert.fetch_or(VISITED, Acquire);
            if alert & VISITED == 0 {
                break alert;
            }
            self.await_visitor();
        };
        match alert & FENCED {
            0 => barrier::heavy(),
            _ => fence(SeqCst),
        }
        let mut round = 0;
        // Acquire pairs with the stores that lower `inside`.
        while self.inside.load(Acquire) != 0 {
            relax(&mut round);
        }
        self.witness.write();
    }

    pub(crate) fn end_visit(&self) {
        self.witness.write();
        self.alert.fetch_and(!VISITED, Release);
    }

    /// Only for whoever holds the lock.
    pub(crate) fn set_fenced(&self, is_fenced: bool) {
        if (self.alert.load(Relaxed) & FENCED != 0) != is_fenced {
            self.alert.fetch_xor(FENCED, Relaxed);
        }
    }

    pub(crate) fn ask_to_stop(&self) {
        self.alert.fetch_or(STOPPED, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn is_asked_to_stop(&self) -> bool {
        self.alert.load(Relaxed) & STOPPED != 0
    }
}
