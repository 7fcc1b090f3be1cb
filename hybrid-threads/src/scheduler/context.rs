//! The worker and the task that the calling code runs on.
//!
//! A compiler assumes that a function stays on one thread, and keeps a thread-local's address
//! across calls. So the one thread-local here is touched only in functions that are never inlined
//! and never switch.
//!
//! The way to a switch is always inlined, since each return after it is mispredicted.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ptr;
use std::sync::Arc;
use std::time::Instant;

use super::raw::{Private, RawTask, Reason, TaskRef};
use super::{Fork, Job, Shared, Worker};

thread_local! {
    static WORKER: Cell<*const Worker> = const { Cell::new(ptr::null()) };
}

/// # Safety
///
/// The reference must not be used after a switch, nor after the caller returns.
#[inline(never)]
pub(super) unsafe fn worker<'a>() -> Option<&'a Worker> {
    // SAFETY: `enter` clears the pointer before the worker goes.
    unsafe { WORKER.get().as_ref() }
}

#[inline(never)]
fn replace(worker: *const Worker) -> *const Worker {
    WORKER.replace(worker)
}

/// Runs `f` as `worker`, or as a plain thread.
pub(crate) fn enter<R>(worker: Option<&Worker>, f: impl FnOnce() -> R) -> R {
    struct Restore(*const Worker);
    impl Drop for Restore {
        fn drop(&mut self) {
            replace(self.0);
        }
    }
    let _restore = Restore(replace(worker.map_or(ptr::null(), ptr::from_ref)));
    f()
}

/// Queues a new job: at the calling worker if it is one of `shared`'s.
#[inline]
pub(crate) fn submit(shared: &Shared, job: Job) {
    // SAFETY: nothing here switches.
    match unsafe { worker() } {
        Some(worker) if ptr::eq(worker.shared(), shared) => worker.push_fresh(job),
        _ => shared.inject(job),
    }
}

/// The index of the calling worker.
pub(crate) fn worker_index() -> Option<usize> {
    // SAFETY: nothing here switches.
    unsafe { worker() }.map(|worker| worker.index)
}

/// Gives `f` the calling task, if the caller is one.
#[inline(always)]
pub(crate) fn with_task<R>(f: impl FnOnce(Option<Current<'_>>) -> R) -> R {
    // SAFETY: the worker is not kept. The task and its runtime live for as long as the task's code
    // runs, which includes all of `f`.
    f(unsafe {
        worker().and_then(|worker| {
            let task: &RawTask = worker.running.get().as_ref()?;
            Some(Current {
                task: &*ptr::from_ref(task),
                private: &*ptr::from_ref(task.private()),
                shared: &*ptr::from_ref(worker.shared()),
            })
        })
    })
}

/// The calling task. It stays valid across switches, and cannot leave the task.
#[derive(Clone, Copy)]
pub(crate) struct Current<'a> {
    pub(crate) task: &'a RawTask,
    pub(crate) private: &'a Private,
    pub(crate) shared: &'a Shared,
}

impl Current<'_> {
    /// `f` must not switch, by rule 5.
    #[inline]
    fn on_worker<R>(self, f: impl FnOnce(&Worker) -> R) -> R {
        // SAFETY: each `f` is in this file, and none switches.
        f(unsafe { worker() }.expect("a task runs on a worker"))
    }

    #[inline]
    pub(crate) fn task_ref(self) -> TaskRef {
        self.private.spare.take().unwrap_or_else(|| {
            // SAFETY: the worker points at the reference in the `Runnable` that it is running.
            self.on_worker(|worker| unsafe { &*worker.running.get() }.clone())
        })
    }

    pub(crate) fn runtime(self) -> Arc<Shared> {
        self.on_worker(|worker| Arc::clone(&worker.shared))
    }

    /// Returns to the worker, which acts on `reason`.
    #[inline(always)]
    pub(crate) fn suspend(self, reason: Reason) {
        self.private.reason.set(reason);
        // SAFETY: the task stored its suspender when it started, and is still running.
        unsafe { &*self.private.suspender.get() }.suspend();
    }

    /// Suspends until a wake-up, which may have come already, or the deadline.
    #[inline(always)]
    pub(crate) fn park(self, reason: Reason, deadline: Option<Instant>) {
        match deadline {
            None => self.suspend(reason),
            Some(deadline) => self.suspend_until(reason, deadline),
        }
        self.task.state.resume();
    }

    fn suspend_until(self, reason: Reason, deadline: Instant) {
        let homed = !self.task.options.migrating;
        let timers = (self.shared).timers(worker_index().filter(|_| homed));
        let timer = timers.add(deadline, self.task_ref());
        if !homed {
            // This worker may be busy when the time comes.
            self.shared.publish_lazily();
        }
        self.suspend(reason);
        timers.remove(timer);
    }

    /// Queues a job at the calling worker.
    #[inline]
    pub(crate) fn fork(self, job: Job) {
        self.on_worker(|worker| worker.push_fresh(job));
    }

    /// Takes `fork` back, if it is the calling worker's newest job.
    #[inline]
    pub(crate) fn reclaim(self, fork: *const Fork) -> bool {
        self.on_worker(|worker| match worker.queues.fresh.pop() {
            Some(Job::Fork(newest)) if newest.is(fork) => true,
            Some(other) => {
                worker.push_fresh(other);
                false
            }
            None => false,
        })
    }
}
