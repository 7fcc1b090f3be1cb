//! A task as the scheduler sees it: one allocation for its state, its closure and its result.
#![allow(unsafe_code)]

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell, UnsafeCell};
use std::ptr;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

pub(crate) use super::task_ref::TaskRef;
use super::{Shared, context};
use crate::JoinError;
use crate::coroutine::{Coroutine, Panics, Suspender};
use crate::protocol::park::ParkState;

/// What a task does. Exactly one of `run` and `reject` is called, once.
pub(crate) trait Body: Send + Sync {
    /// # Safety
    ///
    /// The caller is the task itself.
    unsafe fn run(&self);

    /// The task will never start.
    ///
    /// # Safety
    ///
    /// The caller holds the task's `Runnable`.
    unsafe fn reject(&self, why: JoinError);

    /// The task has started and will never run again.
    ///
    /// # Safety
    ///
    /// No worker will resume it.
    unsafe fn abandon(&self);
}

/// How a task is to be run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub(crate) name: Option<Arc<str>>,
    pub(crate) stack_size: Option<usize>,
    pub(crate) migrating: bool,
}

/// Why a task has left its stack.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Reason {
    #[default]
    Yield,
    Block,
    /// It waits for tasks that it started, so it is no load on its worker for now.
    BlockForChild,
    /// It has caught too many cancellations.
    Refuse,
}

/// The worker on which a task first suspended. One for each worker, so that its count is local.
#[repr(align(128))]
pub(super) struct Home {
    pub(super) shared: Arc<Shared>,
    pub(super) worker: usize,
}

/// Task-local values, each under the address of its key.
pub(crate) type Locals = RefCell<Vec<(usize, Rc<dyn Any>)>>;

/// See rule 2.
#[derive(Default)]
pub(crate) struct Private {
    pub(super) coroutine: UnsafeCell<Option<Coroutine>>,
    pub(super) suspender: Cell<*const Suspender>,
    /// The reference that its last `Runnable` held, for its next waiter to use.
    pub(super) spare: Cell<Option<TaskRef>>,
    pub(crate) locals: OnceCell<Box<Locals>>,
    /// Its place among the residents.
    pub(super) room: Cell<u32>,
    /// Its panics that have been set aside.
    pub(super) panics: Cell<Panics>,
    pub(crate) cancellations: Cell<u8>,
    pub(super) reason: Cell<Reason>,
    /// Whether it is a resident and, if it is homed, counts towards its home's load.
    pub(super) is_settled: Cell<bool>,
}

pub(crate) struct RawTask {
    pub(crate) state: ParkState,
    /// The token of the public `park`, which the runtime's own waits leave alone.
    pub(crate) token: AtomicBool,
    pub(crate) options: Options,
    pub(super) home: OnceLock<Arc<Home>>,
    private: Private,
}

// SAFETY: by rule 2 one thread at a time uses `private`. By rule 3 what is not `Send` in it stays
// on one thread, unless the spawner has vouched for it, and by rule 4 it is gone before the drop.
unsafe impl Send for RawTask {}
// SAFETY: as above.
unsafe impl Sync for RawTask {}

impl RawTask {
    #[inline]
    pub(super) fn new(options: Options) -> Self {
        Self {
            state: ParkState::default(),
            token: AtomicBool::new(false),
            options,
            home: OnceLock::new(),
            private: Private::default(),
        }
    }

    /// # Safety
    ///
    /// The caller is one of those in rule 2.
    #[inline]
    pub(super) unsafe fn private(&self) -> &Private {
        &self.private
    }
}

impl TaskRef {
    #[inline]
    pub(crate) fn wake(self) {
        if self.state.wake() {
            Runnable(self).requeue();
        }
    }
}

/// The right to run a task. See rule 1.
pub(crate) struct Runnable(pub(super) TaskRef);

impl Runnable {
    /// # Safety
    ///
    /// The task is new, and this is called once for it.
    #[inline]
    pub(crate) unsafe fn first(task: TaskRef) -> Self {
        Self(task)
    }

    #[inline]
    pub(super) fn private(&self) -> &Private {
        &self.0.private
    }

    #[cold]
    pub(super) fn reject(self, why: JoinError) {
        debug_assert!(self.0.home.get().is_none());
        // SAFETY: we hold the `Runnable`, and use it up.
        unsafe { self.0.body().reject(why) };
    }

    #[inline]
    fn requeue(self) {
        let home = self.0.home.get().expect("a parked task has a home");
        let migrating = self.0.options.migrating;
        // SAFETY: the reference is not kept across a switch.
        match unsafe { context::worker() } {
            Some(worker) if ptr::eq(worker.shared(), &*home.shared) => match home.worker {
                _ if migrating => worker.push_roaming(self),
                index if index == worker.index => worker.push_ready(self),
                index => worker.shared().send_home(index, self),
            },
            // Once queued, the task may end and its runtime be dropped.
            _ => match Arc::clone(home) {
                home if migrating => home.shared.inject_woken(self),
                home => home.shared.send_home(home.worker, self),
            },
        }
    }
}
