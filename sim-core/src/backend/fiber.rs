//! Processes as coroutines.
//!
//! 1. The kernel's lock is held across every switch, in both directions. So no other worker can
//!    pick a process that has marked itself as waiting but is still on its stack.
//! 2. A started process changes threads only if the user has vouched for that. Otherwise it has a
//!    home, and a seat is the same thread in every run.
#![allow(unsafe_code)]

use std::mem;
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{Coroutine, StackPool, Suspender};

use super::worker::{self, Carrier};
use super::{Behavior, Body, Switch};
use crate::Context;
use crate::kernel::table::Pid;
use crate::kernel::{Kernel, Locked, Seat};

pub(crate) struct Fiber(Box<Coroutine>);

// SAFETY: rule 2. A fiber is dropped only when it has finished.
unsafe impl Send for Fiber {}

/// The way back to the worker. It lives on the fiber's own stack.
pub(crate) struct Exit(NonNull<Suspender>);

impl Exit {
    /// The guard is borrowed so that nothing read through it outlives the switch.
    #[inline(always)]
    pub(crate) fn take(&self, _state: &mut Locked<'_>) {
        // SAFETY: the suspender outlives the fiber's context, which owns `self`.
        unsafe { self.0.as_ref() }.suspend();
    }
}

/// Serves as the worker `seat` until the run is over.
pub(super) fn work(kernel: &Arc<Kernel>, seat: Seat) {
    worker::work(
        kernel,
        seat,
        Fibers {
            kernel,
            stacks: StackPool::new(kernel.stack_size),
        },
    );
}

struct Fibers<'a> {
    kernel: &'a Arc<Kernel>,
    stacks: StackPool,
}

impl Fibers<'_> {
    #[inline(never)]
    fn recycle(&mut self, state: &mut Locked<'_>, pid: Pid) {
        if let Some(Body::Fiber(fiber)) = state.table[pid].body.take() {
            fiber.0.recycle(&mut self.stacks);
        }
    }

    #[inline]
    fn enter(&mut self, state: &mut Locked<'_>, seat: Seat, pid: Pid, mut fiber: Fiber) {
        if fiber.0.resume() {
            fiber.0.recycle(&mut self.stacks);
        } else {
            state.table[pid].put_back(Body::Fiber(fiber));
        }
        state.leave(seat);
    }
}

impl Carrier for Fibers<'_> {
    const KEEPS_THREAD: bool = true;

    /// The bodies stay in the table. Nobody looks at that of a running process, and what is used
    /// here is boxed, so it does not move with the table.
    #[inline(never)]
    fn run_alone(&mut self, state: &mut Locked<'_>) -> Option<Pid> {
        while state.is_by_bias() {
            let pid = state.pick_alone()?;
            let process = &mut state.table[pid];
            match &mut process.body {
                Some(Body::Fiber(fiber)) => {
                    let coroutine = &raw mut *fiber.0;
                    // SAFETY: see above. A slot that has been vacated is still ours, by rule 1.
                    if unsafe { (*coroutine).resume() } {
                        self.recycle(state, pid);
                    }
                }
                Some(Body::Method(method)) if !process.aborting => {
                    let callee = &raw mut **method;
                    // SAFETY: see above. Only seat 0 has the bias.
                    unsafe { (*callee).call(self.kernel, state, pid, true) };
                }
                _ => return Some(pid),
            }
            state.leave(0);
        }
        None
    }

    #[inline(never)]
    fn start(
        &mut self,
        state: &mut Locked<'_>,
        seat: Seat,
        pid: Pid,
        behavior: Behavior<'static>,
    ) -> Option<Pid> {
        let (kernel, name) = (
            Arc::clone(self.kernel),
            Arc::clone(&state.table[pid].identity.path),
        );
        let life = move |suspender: &Suspender| {
            let switch = Switch::Fiber(Exit(suspender.into()));
            // SAFETY: rule 1.
            let state = unsafe { kernel.state.adopt() };
            let mut cx = Context::new(Arc::clone(&kernel), &state, pid, switch);
            drop(state);
            // The worker's own guard takes over.
            mem::forget(cx.live(behavior));
        };
        let make = || worker::shielded(|| Coroutine::new(&mut self.stacks, name, life));
        // SAFETY: seat 0 is one thread, which is outside the lock when it asks again.
        match unsafe { state.unlocked_as(seat == 0, make) } {
            Some(Ok(coroutine)) => {
                if !state.migrating {
                    state.settle_in(pid, seat);
                }
                self.enter(state, seat, pid, Fiber(Box::new(coroutine)));
                state.note_first_segment(seat, pid);
            }
            Some(Err(error)) => state.fail_start(pid, &error),
            None => state.fail_start(pid, &"it has no stack"),
        }
        None
    }

    #[inline]
    fn resume(&mut self, state: &mut Locked<'_>, seat: Seat, pid: Pid, body: Body) -> Option<Pid> {
        let Body::Fiber(fiber) = body else {
            unreachable!("this backend makes only fibers")
        };
        self.enter(state, seat, pid, fiber);
        None
    }
}
