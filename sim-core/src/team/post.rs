//! A shard's inbox and its published floor, on a cache line of their own.
//!
//! The published floor is never above the shard's true floor, or the mark of any mail in its inbox.
//! Only the shard raises it, and only while the inbox is empty. Whoever gives the shard something to
//! do lowers it first, counts that, and only then raises its own.
//!
//! The race is a reader that sees the receiver before the mail came, and the sender after it has
//! moved on. So [`least_floor`] reads the counts a second time. If none has changed, every floor
//! that it read still held at the moment between the two passes, and so their least is a horizon.

use std::sync::PoisonError;

use crate::shard::mail::Mail;
use crate::shard::mark::Mark;
use crate::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicU64, fence};
use crate::sync::{Mutex, MutexGuard, relax};

/// Two lines, since processors fetch them in pairs.
#[repr(C, align(128))]
pub(super) struct Post {
    /// Odd while `floor` is being written.
    version: AtomicU64,
    floor: [AtomicU64; 2],
    /// How often the shard has been given something to do.
    arrivals: AtomicU64,
    /// Its lock also keeps the writers of the other fields apart.
    inbox: Mutex<Vec<Mail>>,
}

impl Post {
    pub(super) fn new() -> Self {
        Self {
            version: AtomicU64::new(0),
            floor: Mark::NEVER.to_words().map(AtomicU64::new),
            arrivals: AtomicU64::new(0),
            inbox: Mutex::new(Vec::new()),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Mail>> {
        self.inbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The inbox must be locked.
    fn write(&self, floor: Mark, arrivals: u64) {
        let version = self.version.load(Relaxed);
        self.version.store(version + 1, Relaxed);
        // It pairs with the fence in `read`.
        fence(Release);
        for (word, value) in self.floor.iter().zip(floor.to_words()) {
            word.store(value, Relaxed);
        }
        self.arrivals.store(self.arrivals() + arrivals, Relaxed);
        // Release pairs with the first load in `read`.
        self.version.store(version + 2, Release);
    }

    /// The floor, and the count of arrivals that it takes in.
    #[inline]
    pub(super) fn read(&self) -> (Mark, u64) {
        let mut round = 0;
        loop {
            let version = self.version.load(Acquire);
            let (floor, arrivals) = (self.floor_as_writer(), self.arrivals());
            fence(Acquire);
            if version.is_multiple_of(2) && self.version.load(Relaxed) == version {
                return (floor, arrivals);
            }
            relax(&mut round);
        }
    }

    #[inline]
    fn floor_as_writer(&self) -> Mark {
        Mark::from_words([self.floor[0].load(Relaxed), self.floor[1].load(Relaxed)])
    }

    #[inline]
    pub(super) fn arrivals(&self) -> u64 {
        self.arrivals.load(Relaxed)
    }

    /// Gives the shard a batch of mail, or with none, notes that it has been given processes.
    pub(super) fn deliver(&self, mail: impl IntoIterator<Item = Mail>, mut least: Mark) {
        let mut inbox = self.lock();
        for mail in mail {
            least = least.least(mail.mark());
            inbox.push(mail);
        }
        self.write(least.least(self.floor_as_writer()), 1);
    }

    /// Adds the inbox to `mail`, and gives the count of arrivals so far.
    pub(super) fn collect(&self, mail: &mut Vec<Mail>) -> u64 {
        let mut inbox = self.lock();
        mail.append(&mut inbox);
        self.arrivals()
    }

    /// Sets the floor, unless there have been more than `seen` arrivals.
    pub(super) fn publish(&self, floor: Mark, seen: u64) -> bool {
        let _inbox = self.lock();
        let is_current = self.arrivals() == seen;
        if is_current {
            self.write(floor, 0);
        }
        is_current
    }
}

/// The least mark at which any of `others` can act, unless the shard of `own` makes it. `None` if
/// that shard has had more than `seen` arrivals, which it must collect first.
pub(super) fn least_floor<'a>(
    own: &Post,
    seen: u64,
    others: impl Iterator<Item = &'a Post> + Clone,
) -> Option<Mark> {
    loop {
        let (mut least, mut arrivals) = (Mark::NEVER, 0);
        for (floor, count) in others.clone().map(Post::read) {
            (least, arrivals) = (least.least(floor), arrivals + count);
        }
        if own.arrivals() != seen {
            return None;
        }
        if others.clone().map(Post::arrivals).sum::<u64>() == arrivals {
            return Some(least);
        }
    }
}
