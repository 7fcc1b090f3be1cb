//! The lock of a shard, which costs its owner no atomic instruction while the shard is alone.
//!
//! The *owner* is whichever thread runs the shard's processes. It raises `inside` and then reads
//! `alert`. A *visitor* raises [`VISITED`] in `alert` and then reads `inside`. With a fence between
//! each write and read, one of them sees the other, and the owner gives way.
//!
//! While `alert` has no flag, the owner leaves its fence out, and a visitor pays for both with a
//! [heavy barrier](super::barrier). Where visits are frequent, the lock is [`FENCED`] instead.

use super::barrier;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicU64, fence};
use crate::sync::{Witness, relax};

const VISITED: u64 = 1;
const FENCED: u64 = 2;
/// A [`Stopper`](crate::Stopper) has been used. It is here because every call reads this word.
const STOPPED: u64 = 4;
/// The rest of `alert` is a *tag*, which never changes. So one comparison checks it and the flags.
pub(super) const FLAGS: u64 = 7;

/// Each field is a whole word, since a load next to a byte that has just been stored would stall.
pub(crate) struct Lock {
    inside: AtomicU64,
    alert: AtomicU64,
    witness: Witness,
}

impl Lock {
    /// It starts fenced.
    pub(crate) fn new(tag: u64) -> Self {
        debug_assert_eq!(tag & FLAGS, 0);
        Self {
            inside: AtomicU64::new(0),
            alert: AtomicU64::new(tag | FENCED),
            witness: Witness::default(),
        }
    }

    /// The owner's entry. If it is false, [`finish_entry`](Self::finish_entry) completes it.
    #[inline(always)]
    #[must_use]
    pub(crate) fn enter(&self) -> bool {
        self.enter_if(|alert| alert & FLAGS == 0)
    }

    /// The owner's entry, unless the lock has another tag, or it would need a fence or a wait.
    #[inline(always)]
    #[must_use]
    pub(crate) fn try_enter(&self, tag: u64) -> bool {
        self.enter_if(|alert| alert == tag) || {
            std::hint::cold_path();
            self.inside.store(0, Release);
            false
        }
    }

    #[inline(always)]
    fn enter_if(&self, is_clear: impl FnOnce(u64) -> bool) -> bool {
        self.inside.store(1, Relaxed);
        barrier::light();
        // Acquire pairs with `end_visit`.
        let is_in = is_clear(self.alert.load(Acquire));
        if is_in {
            self.witness.write();
        }
        is_in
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

    /// Whether it has this tag, and no stop has been asked for.
    #[inline(always)]
    pub(crate) fn goes_on_with(&self, tag: u64) -> bool {
        self.alert.load(Relaxed) & !(VISITED | FENCED) == tag
    }

    #[inline(always)]
    pub(crate) fn is_asked_to_stop(&self) -> bool {
        self.alert.load(Relaxed) & STOPPED != 0
    }
}
