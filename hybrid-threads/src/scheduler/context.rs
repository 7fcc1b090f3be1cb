//! The worker and the task that the calling code runs on.
//!
//! A compiler assumes that a function stays on one thread, and keeps a thread-local's address
//! across calls. So the one thread-local here is touched only in functions that are never inlined
//! and never switch.
//!
//! The way to a switch is always inlined, since each return after it is mispredicted.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use std::{mem, process, ptr};

use super::raw::{Private, RawTask, Reason, TaskRef};
use super::travel::Move;
use super::{Fork, Job, Runnable, Shared, Worker};
use crate::home::{self, ThreadPointer};
use crate::os::cpu;

thread_local! {
    static WORKER: Cell<*const Worker> = const { Cell::new(ptr::null()) };
}

/// # Safety
///
/// The reference must not be used after a switch, nor after the caller returns.
#[inline(never)]
unsafe fn worker<'a>() -> Option<&'a Worker> {
    // SAFETY: `enter` clears the pointer before the worker goes. In a travelling home, only code
    // that `announce` has preceded runs before `forget_worker`.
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

/// Tells the home that `worker` has entered who runs it.
#[inline(always)] // The caller is the worker's loop, in a function that stays in one home.
pub(super) fn announce(worker: &Worker) {
    WORKER.set(worker);
}

/// Makes the calling home a plain thread, for the destructors of its thread-locals.
pub(super) fn forget_worker() {
    replace(ptr::null());
}

/// Takes `worker` from home to home until the shutdown is over.
#[inline(never)] // Rule 4 of `home`.
pub(super) fn travel(worker: &Worker) {
    struct AbortOnUnwind;
    impl Drop for AbortOnUnwind {
        fn drop(&mut self) {
            process::abort();
        }
    }
    home::prepare_thread();
    let (own, guard) = (ThreadPointer::current(), AbortOnUnwind);
    let mut next = Move::default();
    while let Some(onward) = worker.stay(next) {
        next = onward;
        // SAFETY: by the rules of `home`. 1: above. 2: a `Move` has the claim, and homes end after
        // the workers. 3: our own rule 3. 4: only `stay` uses thread-locals. 5: the guard, and
        // `stay` ends under our own pointer.
        unsafe { worker.pointer_for(&next).unwrap_or(own).install() };
    }
    mem::forget(guard);
}

/// Queues a task that has been woken.
#[inline(never)] // It reads the thread-local itself, to spare a call.
pub(super) fn requeue(task: Runnable) {
    let origin = task.origin.get().expect("a parked task is a resident");
    // SAFETY: as in `worker`, and nothing here switches.
    match unsafe { WORKER.get().as_ref() } {
        Some(worker) if ptr::eq(worker.shared(), &*origin.shared) => {
            let origin = origin.worker;
            worker.push_woken(task, origin);
        }
        _ => requeue_from_outside(task),
    }
}

#[inline(never)]
fn requeue_from_outside(task: Runnable) {
    // Once queued, the task may end and its runtime be dropped.
    let origin = Arc::clone(task.origin.get().expect("a parked task is a resident"));
    origin.shared.inject_woken(task, origin.worker);
}

/// Queues a new job: at the calling worker if it is one of `shared`'s.
#[inline]
pub(crate) fn submit(shared: &Shared, job: Job) {
    // SAFETY: nothing here switches.
    match unsafe { worker() } {
        Some(worker) if ptr::eq(worker.shared(), shared) => {
            worker.push_fresh(job);
            worker.continue_run();
        }
        _ => shared.inject(job),
    }
}

/// Tells the calling worker that its task will do nothing until `task` has ended.
#[inline]
pub(crate) fn note_awaited(task: &RawTask) {
    // SAFETY: nothing here switches.
    unsafe { worker() }.inspect(|worker| worker.visit.awaited.set(task.address()));
}

/// The index of the calling worker.
pub(crate) fn worker_index() -> Option<usize> {
    // SAFETY: nothing here switches.
    unsafe { worker() }.map(|worker| worker.index)
}

/// Gives `f` the calling task, if the caller is one.
///
/// `f` must not use it after it has called a user's closure that is not `Send`. That can suspend a
/// `Coroutine` around this call, which may be resumed when the task and its runtime are gone.
#[inline(always)]
pub(crate) fn with_task<R>(f: impl FnOnce(Option<Current<'_>>) -> R) -> R {
    // SAFETY: the worker is not kept. The task and its runtime live for as long as the task's code
    // runs, which includes each use that `f` may make.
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
            None => self.suspend_for_long(reason),
            Some(deadline) => _ = self.park_until(reason, deadline),
        }
    }

    /// Leaves a hint for fetching its stack back into the cache.
    #[inline(always)]
    fn suspend_for_long(self, reason: Reason) {
        self.task.frame.store(cpu::stack_pointer(), Relaxed);
        self.suspend(reason);
    }

    /// As [`Self::park`]. True only if the deadline has passed.
    pub(crate) fn park_until(self, reason: Reason, deadline: Instant) -> bool {
        let (index, home) = self.on_worker(|worker| (worker.index, worker.visit.home.get()));
        let movable = home.is_some() || self.task.options.migrating;
        let port = &self.shared.ports[index];
        let timers = if movable {
            &port.movable_timers
        } else {
            &port.timers
        };
        let timer = timers.add(deadline, self.task_ref());
        if movable && timer.is_first {
            // This worker may be busy when the time comes.
            self.shared.publish_lazily();
        }
        self.suspend_for_long(reason);
        let has_fired = timers.has_fired(&timer);
        if !has_fired {
            timers.remove(&timer);
        }
        has_fired
    }

    /// Queues a job at the calling worker.
    #[inline]
    pub(crate) fn fork(self, job: Job) {
        self.on_worker(|worker| worker.push_fresh(job));
    }
}

/// Takes `fork` back, if it is the calling worker's newest job.
#[inline]
pub(crate) fn reclaim(fork: *const Fork) -> bool {
    // SAFETY: nothing here switches.
    unsafe { worker() }.is_some_and(|worker| match worker.queues.fresh.pop() {
        Some(Job::Fork(newest)) if newest.is(fork) => true,
        Some(other) => {
            worker.push_fresh(other);
            false
        }
        None => false,
    })
}
