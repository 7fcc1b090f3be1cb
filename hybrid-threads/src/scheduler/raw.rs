//! A task as the scheduler sees it: one allocation for its state, its closure and its result.
#![allow(unsafe_code)]

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell, UnsafeCell};
use std::ops::Deref;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::{mem, ptr};

use super::closing::AllEnded;
use super::homes::HomeId;
pub(crate) use super::task_ref::TaskRef;
use super::{Shared, context};
use crate::coroutine::{Coroutine, Panics, Suspender};
use crate::error::JoinError;
use crate::os::cpu;
use crate::protocol::park::ParkState;
use crate::stack::{Stack, StackPool};

const FIXED: HomeId = HomeId::MAX;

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
    /// Whether it was given a worker, so that it takes no travelling home.
    pub(crate) placed: bool,
}

/// Why a task has left its stack.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Reason {
    #[default]
    Yield,
    Block,
    /// It waits for tasks that it started, so it is no load on its worker for now.
    BlockForChild,
    /// It has caught many cancellations, or cannot unwind, and is about to get another.
    Cancel,
}

/// The worker on which a task first suspended. One for each worker, so that its count is local.
#[repr(align(128))]
pub(super) struct Origin {
    pub(super) shared: Arc<Shared>,
    pub(super) worker: usize,
}

/// Task-local values, each under the address of its key.
pub(crate) type Locals = RefCell<Vec<(usize, Rc<dyn Any>)>>;

/// See rule 2.
#[derive(Default)]
pub(crate) struct Private {
    coroutine: UnsafeCell<Option<Coroutine>>,
    pub(super) suspender: Cell<*const Suspender>,
    /// The reference that its last `Runnable` held, for its next waiter to use.
    pub(super) spare: Cell<Option<TaskRef>>,
    pub(crate) locals: OnceCell<Box<Locals>>,
    /// Its place among the residents.
    pub(super) slot: Cell<u32>,
    /// Its panics that have been set aside.
    pub(super) panics: Cell<Panics>,
    pub(super) is_unwinding: Cell<bool>,
    pub(crate) cancellations: Cell<u32>,
    /// Whether a shutdown leaves its waits alone for now.
    pub(crate) is_shielded: Cell<bool>,
    pub(super) reason: Cell<Reason>,
    /// Whether it is a resident and, if its home is fixed, counts towards its worker's load.
    pub(super) is_counted: Cell<bool>,
}

pub(crate) struct RawTask {
    pub(crate) state: ParkState,
    /// The token of the public `park`, which the runtime's own waits leave alone.
    pub(crate) token: AtomicBool,
    pub(crate) options: Options,
    pub(super) origin: OnceLock<Arc<Origin>>,
    /// Its travelling home, or `FIXED`. It is set before the task first parks.
    home: AtomicU16,
    /// Its stack pointer when it last parked. It is only a hint for the cache.
    pub(super) frame: AtomicUsize,
    private: Private,
}

// SAFETY: by rule 2 one thread at a time uses `private`. By rule 3 what is not `Send` in it stays
// in one home, unless the spawner has vouched for it, and by rule 4 it is gone before the drop.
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
            origin: OnceLock::new(),
            home: AtomicU16::new(FIXED),
            frame: AtomicUsize::new(0),
            private: Private::default(),
        }
    }

    #[inline]
    pub(super) fn home(&self) -> Option<HomeId> {
        Some(self.home.load(Relaxed)).filter(|&id| id != FIXED)
    }

    #[inline]
    pub(super) fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    /// Starts to load its newest frames. With many tasks they are the longest wait of a switch.
    #[inline(always)]
    pub(super) fn prefetch_stack(&self, bytes: usize) {
        // A switch saves a few registers below the stack pointer.
        cpu::prefetch_range(self.frame.load(Relaxed).wrapping_sub(32), bytes);
    }

    /// Starts to load the task itself.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        cpu::prefetch_range(self.address(), size_of::<Self>() + 32);
    }

    /// Whether any worker may be the next to run it.
    #[inline]
    pub(super) fn is_movable(&self) -> bool {
        self.options.migrating || self.home().is_some()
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
        self.prefetch_stack(256);
        self.wake_in_crowd();
    }

    /// Wakes one of many, whose stack would be out of the cache again before it runs.
    #[inline]
    pub(super) fn wake_in_crowd(self) {
        if self.state.wake() {
            context::requeue(Runnable(self));
        }
    }

    /// Gives up on a resident, whose `Runnable` nobody will use any more.
    pub(super) fn abandon(self, _: &AllEnded) {
        Runnable(self).abandon();
    }
}

/// The right to run a task. See rule 1.
pub(crate) struct Runnable(TaskRef);

impl Deref for Runnable {
    type Target = RawTask;

    #[inline]
    fn deref(&self) -> &RawTask {
        &self.0
    }
}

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

    pub(super) fn task_ref(&self) -> TaskRef {
        self.0.clone()
    }

    pub(super) fn set_home(&self, home: HomeId) {
        self.0.home.store(home, Relaxed);
    }

    #[inline(always)]
    pub(super) fn has_started(&self) -> bool {
        // SAFETY: rule 2, and the task's own code never touches this field.
        unsafe { &*self.private().coroutine.get() }.is_some()
    }

    #[inline(always)]
    fn coroutine(&mut self) -> &mut Option<Coroutine> {
        // SAFETY: rule 2, and the task's own code never touches this field.
        unsafe { &mut *self.private().coroutine.get() }
    }

    /// Gives a new task its stack.
    #[inline]
    pub(super) fn prepare(&mut self, stack: Stack) {
        // SAFETY: by rule 1 a `Runnable` keeps the task alive whenever the body runs.
        let task = unsafe { self.0.alias() };
        let body = move |suspender: &Suspender| {
            task.private.suspender.set(suspender);
            // SAFETY: this is the task's own code.
            unsafe { task.body().run() };
        };
        let name = self.options.name.clone();
        *self.coroutine() = Some(Coroutine::on_stack(stack, name, body));
    }

    /// Runs the task, with `running` pointing at it. True if it has ended.
    #[inline(always)]
    pub(super) fn resume(&mut self, running: &Cell<*const TaskRef>) -> bool {
        // SAFETY: rule 2, and the task's own code never touches this field.
        let coroutine = unsafe { &mut *self.private().coroutine.get() };
        running.set(&raw const self.0);
        let ended = coroutine.as_mut().expect("it has a stack").resume();
        running.set(ptr::null());
        ended
    }

    /// Takes the stack of a task that has ended.
    #[inline]
    pub(super) fn recycle(&mut self, pool: &mut StackPool) {
        if let Some(coroutine) = self.coroutine().take() {
            coroutine.recycle(pool);
        }
    }

    /// Leaves a resident to its wakers, or gives it back if one has come already.
    #[inline(always)]
    pub(super) fn park(self) -> Option<Self> {
        let raw = &raw const *self.0;
        // SAFETY: rule 4 keeps the task alive, and its `Private` is ours until it is parked.
        unsafe {
            (*raw).private.spare.set(Some(self.0));
            if (*raw).state.park() {
                return None;
            }
            (*raw).private.spare.take().map(Self)
        }
    }

    #[cold]
    pub(super) fn reject(self, why: JoinError) {
        assert!(!self.has_started());
        // SAFETY: we hold the `Runnable` of a task that has not started, and use it up.
        unsafe { self.0.body().reject(why) };
    }

    #[cold]
    pub(super) fn abandon(self) {
        // SAFETY: we use up the `Runnable` without parking, so by rule 1 there is never another.
        unsafe { self.0.body().abandon() };
        mem::forget(self); // Rule 4.
    }
}

/// Work that has not started, and so may go to any worker.
pub(crate) enum Job {
    Task(Runnable),
    /// Becomes a task only if the one who forked it does not get to it first.
    Fork(ForkRef),
}

impl Job {
    #[inline]
    pub(super) fn into_task(self) -> Runnable {
        match self {
            Self::Task(task) => task,
            // SAFETY: the body has no lifetime, and the task is new.
            Self::Fork(fork) => unsafe {
                let ([task], _) = TaskRef::new(Options::default(), fork);
                Runnable::first(task)
            },
        }
    }
}

/// The head of the second half of a `join`, on the stack of its caller.
pub(crate) struct Fork {
    /// Runs the work if the flag is set, and else leaves it to the caller. Then lets the caller go.
    pub(crate) finish: unsafe fn(*const Fork, bool),
}

pub(crate) struct ForkRef(*const Fork);

// SAFETY: the promise made to `new`.
unsafe impl Send for ForkRef {}
// SAFETY: as above.
unsafe impl Sync for ForkRef {}

impl ForkRef {
    /// # Safety
    ///
    /// Any thread may call `finish` once, and `fork` lives until then or until this is dropped.
    #[inline]
    pub(crate) unsafe fn new(fork: *const Fork) -> Self {
        Self(fork)
    }

    #[inline]
    pub(super) fn is(&self, fork: *const Fork) -> bool {
        ptr::eq(self.0, fork)
    }
}

impl Body for ForkRef {
    unsafe fn run(&self) {
        // SAFETY: the promise made to `new`; a body is run or rejected once.
        unsafe { ((*self.0).finish)(self.0, true) }
    }

    unsafe fn reject(&self, _: JoinError) {
        // SAFETY: as above.
        unsafe { ((*self.0).finish)(self.0, false) }
    }

    /// It still borrows from its caller, who must therefore never go on.
    unsafe fn abandon(&self) {}
}
