//! Running all the methods or all the listeners of one event, such as a clock edge, with little or
//! no change to their records.
//!
//! A shard that is alone can leave them to its worker as a *batch*. It then knows only the event and
//! how many have been picked. Methods stay dormant meanwhile, and threads stay listeners, which they
//! need not become anew if they wait for the event again. That is enough for plain calls. Before
//! anything else uses the shard, the batch is *dissolved* into a running process and due ones.

use super::Shard;
use super::ids::{EventId, Pid};
use super::table::{Place, Process, Status};
use crate::Stamp;

/// Fewer processes than this are woken faster one by one.
const LEAST_MEMBERS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Members {
    /// No other method has been woken in this step, since it could be among them.
    Methods(EventId),
    /// Each has come from a plain call, and waits for nothing else.
    Listeners(EventId),
}

#[derive(Default)]
pub(crate) struct Batch {
    members: Option<Members>,
    /// How many of them have been picked, with the one that runs.
    pub(crate) picked: usize,
    /// Methods have been woken one by one in this step.
    pub(super) has_woken_methods: bool,
    /// Counts the uses of the shard other than plain calls and steps.
    changes: u64,
}

/// While it stays the same, a batch has the same processes, and all of them are fit for it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Version(u64, (u64, usize));

impl Batch {
    /// Whether these `count` processes are left to it, when their event fires.
    #[inline(always)]
    pub(super) fn takes(&mut self, members: Members, count: usize) -> bool {
        let takes = count >= LEAST_MEMBERS && self.members.is_none();
        if takes {
            (self.members, self.picked) = (Some(members), 0);
        }
        takes
    }

    #[inline(always)]
    pub(crate) fn members(&self) -> Option<Members> {
        self.members
    }
}

impl<B> Shard<B> {
    /// Follows the firings at `now`. Unless a batch `is_wanted`, none is left.
    #[inline(always)]
    pub(super) fn close_batch(&mut self, now: Stamp, is_wanted: bool) {
        let has_woken_methods = std::mem::take(&mut self.batch.has_woken_methods);
        match self.batch.members {
            None => {}
            Some(Members::Listeners(_)) if is_wanted => {}
            Some(Members::Methods(_)) if is_wanted && !has_woken_methods => {}
            Some(_) => self.wake_batch(now),
        }
    }

    /// Comes before any use of the shard other than a plain call.
    #[inline(always)]
    pub(crate) fn dissolve_batch(&mut self) {
        self.batch.changes += 1;
        self.leave_batch();
    }

    /// Comes before a plain call that waits. It changes nothing of a method.
    #[inline(always)]
    pub(crate) fn leave_batch(&mut self) {
        if self.batch.members.is_some() {
            std::hint::cold_path();
            self.wake_batch(self.now);
            if self.ready.has_due() {
                self.ending.reach(self.now);
            }
        }
    }

    #[inline(never)]
    fn wake_batch(&mut self, now: Stamp) {
        let (Some(members), picked) = (self.batch.members.take(), self.batch.picked) else {
            return;
        };
        if let Some(last) = picked.checked_sub(1) {
            let pid = match members {
                Members::Methods(event) => self.audiences.methods(event)[last],
                Members::Listeners(event) => self.audiences.remove_listener(event, last),
            };
            self.table[pid].stamp = now;
            self.table[pid].end_wait();
            self.running = Some(pid);
            self.count_batch();
        }
        match members {
            Members::Methods(event) => self.wake_methods(event, picked, now),
            Members::Listeners(event) => self.wake_listeners(event, now),
        }
    }

    fn count_batch(&mut self) {
        self.counts.segments += self.batch.picked as u64;
        self.ending.reach(self.now);
    }

    /// The worker has run the whole batch.
    #[inline]
    pub(crate) fn end_batch(&mut self) {
        self.count_batch();
        self.batch.members = None;
    }

    pub(crate) fn version_of(&self, members: Members) -> Version {
        match members {
            Members::Methods(_) => Version(self.batch.changes, (0, 0)),
            Members::Listeners(event) => Version(self.batch.changes, self.audiences.version(event)),
        }
    }

    /// Hands the members of a batch to `take` in their order, as long as they are fit for it and
    /// `take` gives true. True if that is so for all.
    pub(crate) fn list(&self, members: Members, mut take: impl FnMut(Pid, &B) -> bool) -> bool {
        let (table, now, mut last) = (&self.table, self.now, None);
        match members {
            Members::Methods(event) => self.audiences.methods(event).iter().all(|&pid| {
                let is_dormant = |it: &&Process<B>| it.status == Status::Dormant && it.stamp <= now;
                let method = table.get(pid).filter(is_dormant);
                last.replace(pid) != Some(pid) && method.is_some_and(|it| take(pid, &it.body))
            }),
            Members::Listeners(event) => self.audiences.listeners(event).all(|ticket| {
                let listener = table.get(ticket.pid).filter(|it| it.hears(ticket, now));
                listener.is_some_and(|it| take(ticket.pid, &it.body))
            }),
        }
    }

    /// Has the running process go on listening to `event`, from a call at `place`, if the batch is
    /// one of that event's listeners.
    #[inline(always)]
    pub(crate) fn listens_on(&mut self, pid: Pid, event: EventId, place: Place) -> bool {
        let stays = self.batch.members == Some(Members::Listeners(event));
        if stays {
            let process = &mut self.table[pid];
            (process.stamp, process.place) = (self.now, place);
        }
        stays
    }
}
