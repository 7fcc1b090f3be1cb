//! Calling all the methods of one event, such as a clock edge, without a look at their records.
//!
//! If those are the only methods to wake in a delta cycle, the worker can take them as a *batch*,
//! from a list of its own. The shard then knows only the event and how many have been called, and
//! takes them all for dormant. That is enough for plain calls. Before anything else uses the shard,
//! the batch is *dissolved* into a running method and due ones, and the worker's lists lapse.

use super::Shard;
use super::audience::wake_methods;
use super::ids::{EventId, Pid};
use super::table::Status;
use crate::Stamp;

/// Fewer methods than this are woken faster one by one.
const LEAST_METHODS: usize = 4;

#[derive(Default)]
pub(crate) struct Batch {
    event: Option<EventId>,
    /// How many of its methods the worker has called, with the one that runs.
    pub(crate) called: usize,
    /// Other methods have been woken in this step, and may be among its own.
    is_mixed: bool,
    /// While it stays the same, no method has changed its triggers or its shard, or has ended.
    version: u64,
}

impl Batch {
    /// Whether the `count` methods of an event that fires are left to it.
    #[inline(always)]
    pub(super) fn takes(&mut self, event: EventId, count: usize) -> bool {
        let takes = count >= LEAST_METHODS && self.event.is_none();
        match takes {
            true => (self.event, self.called) = (Some(event), 0),
            false => self.is_mixed = true,
        }
        takes
    }

    /// The event whose methods are due.
    #[inline(always)]
    pub(crate) fn event(&self) -> Option<EventId> {
        self.event
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }
}

impl<B> Shard<B> {
    /// Follows the firings at `now`. Unless a batch `is_wanted`, none is left.
    #[inline(always)]
    pub(super) fn close_batch(&mut self, now: Stamp, is_wanted: bool) {
        let is_mixed = std::mem::take(&mut self.batch.is_mixed);
        if self.batch.event.is_some() && (is_mixed || !is_wanted) {
            self.wake_batch(now);
        }
    }

    /// Comes before any use of the shard other than a plain call.
    #[inline(always)]
    pub(crate) fn dissolve_batch(&mut self) {
        self.batch.version += 1;
        if self.batch.event.is_some() {
            std::hint::cold_path();
            self.wake_batch(self.now);
        }
    }

    #[inline(never)]
    fn wake_batch(&mut self, now: Stamp) {
        let (Some(event), called) = (self.batch.event.take(), self.batch.called) else {
            return;
        };
        if let Some(last) = called.checked_sub(1) {
            let pid = self.audiences.methods(event)[last];
            (self.table[pid].status, self.table[pid].stamp) = (Status::Active, now);
            self.running = Some(pid);
            self.counts.segments += called as u64;
        }
        let methods = &self.audiences.methods(event)[called..];
        wake_methods(methods, now, &mut self.table, &mut self.ready);
    }

    /// The methods of `event` in their order, if each is dormant and is there once.
    pub(crate) fn batch_members(&self, event: EventId) -> Option<impl Iterator<Item = &B>> {
        let (methods, table) = (self.audiences.methods(event), &self.table);
        let waits = |&pid: &Pid| {
            (table.get(pid)).is_some_and(|it| it.status == Status::Dormant && it.stamp <= self.now)
        };
        (methods.windows(2).all(|pair| pair[0] != pair[1]) && methods.iter().all(waits))
            .then(|| methods.iter().map(|&pid| &table[pid].body))
    }

    /// The worker has called the whole batch.
    #[inline]
    pub(crate) fn end_batch(&mut self) {
        self.counts.segments += self.batch.called as u64;
        self.batch.event = None;
    }
}
