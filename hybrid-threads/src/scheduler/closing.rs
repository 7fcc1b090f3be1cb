//! Shutting down.
//!
//! Each worker that sees the flag wakes its residents. A task looks at the flag before it blocks,
//! so it either sees it or is woken, and then unwinds. A worker ends once it has no residents and
//! no work, or once no task anywhere has ended for the grace period. The last worker abandons the
//! tasks that are left: nobody can be running them then.
//!
//! A job may be injected as the last worker ends. Both sides write, pass a fence and read, as in
//! the sleep protocol, so one of them rejects it.

use std::cell::Cell;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize, fence};
use std::time::{Duration, Instant};
use std::{iter, mem};

use super::raw::{RawTask, TaskRef};
use super::shared::retry;
use super::{Job, Runnable, Shared, Worker, context};
use crate::error::JoinError;
use crate::shim::lock;

/// A longer gap between two checks counts as this much of the grace: the process was stopped, or
/// a task computed, and the worker's other tasks had no chance to end.
const LONGEST_GAP: Duration = Duration::from_millis(20);

/// A task does nothing but catch its cancellation if it has caught this many, and no task has ended
/// for this long. It is abandoned then, however long the grace.
const REFUSAL: (u32, Duration) = (100_000, Duration::from_secs(1));

/// Shows that all workers have ended.
pub(super) struct AllEnded(());

#[derive(Default)]
pub(super) struct Closing {
    flag: AtomicBool,
    /// Residents that have ended since the flag was set.
    progress: AtomicUsize,
    workers_ended: AtomicUsize,
    abandoned: Mutex<Vec<String>>,
}

impl Shared {
    #[inline]
    pub(crate) fn is_closing(&self) -> bool {
        self.closing.flag.load(Acquire)
    }

    pub(crate) fn close(&self) {
        self.closing.flag.store(true, Release);
        (0..self.workers()).for_each(|worker| self.publish_for(worker));
    }

    /// The names of the tasks that were abandoned.
    pub(crate) fn take_abandoned(&self) -> Vec<String> {
        mem::take(&mut lock(&self.closing.abandoned))
    }

    #[inline]
    pub(super) fn note_progress(&self) {
        if self.is_closing() {
            self.closing.progress.fetch_add(1, Relaxed);
        }
    }

    /// The caller has passed a fence since it queued its job.
    pub(super) fn reject_if_ended(&self) {
        if self.closing.workers_ended.load(Relaxed) == self.workers() {
            while let Some(job) = retry(|| self.injected.steal()) {
                job.into_task().reject(JoinError::Cancelled);
            }
        }
    }

    fn note_abandoned(&self, task: &RawTask) {
        let name = task.options.name.as_deref().unwrap_or("<unnamed>");
        lock(&self.closing.abandoned).push(name.to_owned());
    }

    fn end_worker(&self) {
        // AcqRel gives the last worker what the others did to their tasks.
        if self.closing.workers_ended.fetch_add(1, AcqRel) + 1 < self.workers() {
            return self.publish();
        }
        fence(SeqCst);
        self.reject_if_ended();
        while retry(|| self.woken.steal()).is_some() {}
        for port in &self.ports {
            while let Some(task) = retry(|| port.offers.steal()) {
                task.reject(JoinError::Cancelled);
            }
            let residents = mem::take(&mut *lock(&port.residents));
            for task in residents.all() {
                self.note_abandoned(&task);
                task.abandon(&AllEnded(()));
            }
        }
        self.homes.end(context::forget_worker);
        self.panics.dismiss();
    }
}

/// One worker's part in a shutdown.
#[derive(Default)]
pub(super) struct Shutdown {
    /// The progress at the last check, and its time. `None` until the worker sees the flag.
    last_progress: Cell<Option<(usize, Instant)>>,
    /// How much of the grace has passed with no progress.
    stalled: Cell<Duration>,
    over: Cell<bool>,
    has_refusers: Cell<bool>,
}

impl Shutdown {
    #[inline]
    pub(super) fn is_over(&self) -> bool {
        self.over.get()
    }

    /// Whether the worker has yet to act on the flag.
    pub(super) fn is_due(&self, shared: &Shared) -> bool {
        shared.is_closing() && self.last_progress.get().is_none()
    }

    /// True if the worker may end.
    pub(super) fn finish_if_empty(&self, worker: &Worker) -> bool {
        if self.last_progress.get().is_some()
            && lock(&worker.port().residents).is_empty()
            && !worker.has_own_work()
        {
            self.over.set(true);
        }
        self.is_over()
    }
}

impl Worker {
    #[inline]
    pub(super) fn heed_shutdown(&self, now: Instant) {
        if self.shared().is_closing() {
            self.follow_shutdown(now);
        }
    }

    #[cold]
    fn follow_shutdown(&self, now: Instant) {
        let (shared, shutdown) = (self.shared(), &self.shutdown);
        let progress = shared.closing.progress.load(Relaxed);
        match shutdown.last_progress.replace(Some((progress, now))) {
            Some((before, then)) if before == progress => {
                let stalled = shutdown.stalled.get() + (now - then).min(LONGEST_GAP);
                shutdown.stalled.set(stalled);
                shutdown.over.set(stalled > shared.settings.shutdown_grace);
            }
            Some(_) => shutdown.stalled.set(Duration::ZERO),
            None => {
                let residents = lock(&self.port().residents).all();
                residents.into_iter().for_each(TaskRef::wake);
            }
        }
    }

    #[cold]
    pub(super) fn abandon_or_yield(&self, task: Runnable) {
        let refuses = task.private().cancellations.get() >= REFUSAL.0
            && self.shutdown.stalled.get() >= REFUSAL.1;
        if !refuses && cfg!(panic = "unwind") {
            return self.push_yielded::<true>(task);
        }
        self.shutdown.has_refusers.set(true);
        self.evict(&task);
        self.shared().note_abandoned(&task);
        task.abandon();
    }

    /// Empties the queues for good. False if tasks stay behind.
    pub(super) fn leave(&self) -> bool {
        let (shared, port) = (self.shared(), self.port());
        let fresh = iter::from_fn(|| self.queues.fresh.pop()).map(Job::into_task);
        let queued = self.ready.take().into_iter().chain(port.inbox.close());
        for task in queued
            .chain(fresh)
            .filter(|task| task.origin.get().is_none())
        {
            task.reject(JoinError::Cancelled);
        }
        while let Some(task) = self.queues.movable.pop() {
            shared.inject_movable(task);
        }
        let clean = lock(&port.residents).is_empty() && !self.shutdown.has_refusers.get();
        shared.end_worker();
        clean
    }
}
