//! What the team knows of each worker.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::bell::Bell;
use super::post::Post;
use super::shuffle::Shuffle;
use crate::shard::Shard;
use crate::shard::ids::ShardId;
use crate::shard::mail::Mail;
use crate::shard::mark::Mark;
use crate::sync::atomic::AtomicBool;

/// The part that lies behind the shard's lock.
pub(super) struct Duty {
    pub(super) shuffle: Option<Shuffle>,
    pub(super) is_open: bool,
    /// The worker has no process, and is in no home.
    pub(super) is_idle: bool,
    /// The pace says that the shards should merge.
    pub(super) wants_merge: bool,
    /// Some worker was asleep when this one last looked.
    pub(super) has_sleepers: bool,
    /// The least floor of those workers' shards.
    pub(super) wake_at: Mark,
    /// The floor that the shard has last published, unless another may have lowered it.
    pub(super) published: Option<Mark>,
    /// The arrivals at its post that it has taken in.
    pub(super) seen: u64,
    /// The count of calls at which the pace is next looked at.
    pub(super) next_look: u64,
    /// The segments that it has begun since its last exchange, while it has islands.
    pub(super) put_off: u32,
    /// The shard that it has last visited.
    pub(super) victim: ShardId,
    pub(super) slack: Slack,
    /// Empty, and kept for its memory.
    mail: Vec<Mail>,
}

impl Duty {
    pub(super) fn new(id: ShardId, shuffle: Option<Shuffle>) -> Self {
        Self {
            shuffle,
            is_open: id == ShardId::FIRST,
            is_idle: true,
            wants_merge: false,
            has_sleepers: false,
            wake_at: Mark::NEVER,
            published: None,
            seen: 0,
            next_look: 0,
            put_off: 0,
            victim: id,
            slack: Slack::default(),
            mail: Vec::new(),
        }
    }

    /// Gives `shard` the mail that has come to its `post`.
    #[inline]
    pub(super) fn collect<B>(&mut self, post: &Post, shard: &mut Shard<B>) {
        if post.arrivals() != self.seen {
            self.seen = post.collect(&mut self.mail);
            // The senders have lowered it.
            self.published = None;
            self.mail.drain(..).for_each(|mail| shard.receive(mail));
        }
    }
}

/// The nanoseconds for which a worker has lately been idle, beyond a sixteenth of its time.
#[derive(Default)]
pub(super) struct Slack {
    sum: u64,
    /// The clock and the worker's idle time when it was last added up.
    last: [u64; 2],
}

impl Slack {
    /// About the cost of ten steals.
    const MOST: u64 = 100_000;

    /// It begins anew if it has.
    pub(super) fn has_run_over(&mut self, now: u64, idle: u64) -> bool {
        let [then, idle_then] = std::mem::replace(&mut self.last, [now, idle]);
        let sum = (self.sum + idle.saturating_sub(idle_then)).saturating_sub((now - then) / 16);
        self.sum = if sum > Self::MOST { 0 } else { sum };
        sum > Self::MOST
    }
}

/// The part that any thread may use.
pub(super) struct Worker {
    pub(super) post: Post,
    pub(super) bell: Bell,
    /// It waits for its bell, or is about to, and nobody has rung. A worker with an open shard says
    /// so in a council, so every other shard knows before it acts again.
    is_asleep: AtomicBool,
    /// The nanoseconds for which it has been idle, and since when it is now, or else 0.
    idle: [AtomicU64; 2],
    /// Its idle time when it last stole a home.
    spent: AtomicU64,
}

impl Worker {
    pub(super) fn new() -> Self {
        Self {
            post: Post::new(),
            bell: Bell::default(),
            is_asleep: AtomicBool::new(true),
            idle: Default::default(),
            spent: AtomicU64::new(0),
        }
    }

    #[inline]
    pub(super) fn is_asleep(&self) -> bool {
        self.is_asleep.load(Relaxed)
    }

    pub(super) fn set_asleep(&self, is_asleep: bool) {
        self.is_asleep.store(is_asleep, Relaxed);
    }

    pub(super) fn wake(&self) {
        self.set_asleep(false);
        self.bell.ring();
    }

    pub(super) fn is_idle(&self) -> bool {
        self.idle[1].load(Relaxed) != 0
    }

    /// How long it has been idle up to `now`, in all.
    pub(super) fn idle_time(&self, now: u64) -> u64 {
        let [before, since] = self.idle.each_ref().map(|word| word.load(Relaxed));
        before
            + if since == 0 {
                0
            } else {
                now.saturating_sub(since)
            }
    }

    /// How long it has been idle since it last stole a home.
    pub(super) fn savings(&self, now: u64) -> u64 {
        self.idle_time(now).saturating_sub(self.spent.load(Relaxed))
    }

    pub(super) fn spend_savings(&self, now: u64) {
        self.spent.store(self.idle_time(now), Relaxed);
    }

    pub(super) fn set_idle(&self, is_idle: bool, now: u64) {
        let total = self.idle_time(now);
        self.idle[1].store(if is_idle { now.max(1) } else { 0 }, Relaxed);
        self.idle[0].store(total, Relaxed);
    }
}
