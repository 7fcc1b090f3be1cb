//! Processes as coroutines.
//!
//! 1. The shard's lock is held across every switch, in both directions. So no other worker can
//!    steal a process that has marked itself as waiting but is still on its stack.
//! 2. A started process runs only with the thread pointer that it started with, unless the user has
//!    vouched for it. That is its home's, or else its worker's, to which it is then tied.
//! 3. A home belongs to one shard, and moves only under that shard's lock while the worker is not
//!    in it. That keeps rule 2 of [`hybrid_threads::home`].
//! 4. Only [`Fibers::serve`] changes the thread pointer, and all else lies behind a function that is
//!    never inlined. That keeps rule 4 there.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::mem;
use std::ops::ControlFlow;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{Coroutine, StackPool, Suspender};
use hybrid_threads::home::{self, ThreadPointer};

use super::batches::Batches;
use super::body::{Body, Caller, Code, KernelRef, Life, Link, Switch};
use super::cache::{prefetch, stack_pointer};
use super::float::Float;
use super::kernel::{Held, Housing, Kernel};
use super::worker::{self, Carrier};
use crate::shard::ending::discard;
use crate::shard::ids::{HomeId, Pid};
use crate::team::access::Seat;

/// The stacks of this many processes stay in a core's nearest cache.
const FEW_PROCESSES: usize = 24;

/// What a process and its worker hand each other.
#[repr(C, align(64))]
struct Port {
    /// That of the worker that has last resumed it.
    seat: Seat<Body>,
    home: Option<HomeId>,
    float: Float,
    /// Where its stack pointer was when it last gave up the worker.
    frames: usize,
    has_failed: bool,
    coroutine: Option<Coroutine>,
    /// That of its home.
    pointer: Option<ThreadPointer>,
}

/// A leaked box, since the process's own stack refers to it.
pub(crate) struct Fiber {
    port: NonNull<Port>,
    /// A copy of the port's, one segment out of date, which can be read without a cache miss.
    frames: Cell<usize>,
}

impl Fiber {
    #[inline(always)]
    fn prefetch(&self) {
        prefetch(self.port.addr().get(), 0..1);
        prefetch(self.frames.get(), -1..9);
    }
}

// SAFETY: rule 2. A fiber is dropped only when it has finished, or has not begun.
unsafe impl Send for Fiber {}

impl Drop for Fiber {
    fn drop(&mut self) {
        // SAFETY: `start` has leaked it.
        drop(unsafe { Box::from_raw(self.port.as_ptr()) });
    }
}

/// The way back to the worker. It lives on the fiber's own stack.
pub(crate) struct Exit {
    suspender: NonNull<Suspender>,
    port: NonNull<Port>,
}

impl Exit {
    /// The guard is borrowed so that nothing read through it outlives the switch.
    #[inline(always)]
    pub(super) fn take(&self, held: &mut Held<'_>) {
        // SAFETY: the suspender and the port outlive the fiber's context, which owns `self`. By
        // rule 1, the worker that resumes the fiber passes on the lock of the seat in the port.
        unsafe {
            (*self.port.as_ptr()).frames = stack_pointer();
            self.suspender.as_ref().suspend();
            held.change_seat(&(*self.port.as_ptr()).seat);
        }
    }
}

pub(super) struct Fibers {
    stacks: StackPool,
    batches: Batches,
    /// A process that has been picked, and waits for the worker to enter its home.
    picked: Option<Pid>,
}

/// Why the worker has stopped running processes.
enum Pause {
    /// It must take on the pointer of a home, or its own again.
    Enter(Option<ThreadPointer>),
    Done,
}

impl Carrier for Fibers {
    fn serve(&mut self, kernel: &Kernel, held: &mut Held<'_>, stack: Option<&Suspender>) {
        if kernel.housing() == Housing::Travelling {
            home::prepare_thread();
        }
        let (own, float) = (ThreadPointer::current(), kernel.float());
        let caller = Caller {
            kernel,
            float,
            stack,
        };
        while let Pause::Enter(pointer) = self.run_in_place(&caller, held) {
            // SAFETY: rules 2 to 4. A home is entered only if homes can travel, and the worker has
            // left it before it is done. No panic leaves the loop.
            unsafe { pointer.unwrap_or(own).install() };
        }
    }
}

impl Fibers {
    pub(super) fn new(kernel: &Kernel) -> Self {
        Self {
            stacks: StackPool::new(kernel.settings.stack_size),
            batches: Batches::default(),
            picked: None,
        }
    }

    /// Runs processes for as long as they need no other thread pointer.
    #[inline(never)]
    fn run_in_place(&mut self, caller: &Caller<'_>, held: &mut Held<'_>) -> Pause {
        held.aside(
            #[inline(always)]
            |mut held| {
                let mut next = self.picked.take();
                loop {
                    let pid = match next.take() {
                        Some(pid) => Some(pid),
                        None => held.pick(true),
                    };
                    if let Some(pid) = pid
                        && self.run(caller, &mut held, pid)
                    {
                        continue;
                    }
                    if let Some(event) = held.batch.event() {
                        held.aside(|mut held| self.batches.run(caller, &mut held, event));
                        continue;
                    }
                    std::hint::cold_path();
                    match held.aside(|mut held| self.prepare(caller, &mut held, pid)) {
                        ControlFlow::Continue(pid) => next = pid,
                        ControlFlow::Break(pause) => return pause,
                    }
                }
            },
        )
    }

    /// Runs a segment of the process that has been picked, and of like ones that are due after it.
    /// False if something must come first.
    #[inline(always)]
    fn run(&mut self, caller: &Caller<'_>, held: &mut Held<'_>, pid: Pid) -> bool {
        let home = held.homes.entered;
        let fiber = |body: &Body| {
            let Code::Fiber(fiber) = &body.code else {
                return None;
            };
            // SAFETY: only the worker of the running process uses its port, and the process itself
            // while the worker waits for it.
            let port = unsafe { fiber.port.as_ref() };
            fiber.frames.set(port.frames);
            (port.home == home).then_some(fiber.port)
        };
        let method = Body::entry;
        let goes_on = held.is_routine && !held.is_shuffled();
        if let Some(port) = fiber(&held.table[pid].body) {
            let (mut next, is_large) = (Some((pid, port)), held.table.len() > FEW_PROCESSES);
            while let Some((pid, port)) = next {
                if is_large && let Some(Code::Fiber(later)) = held.upcoming(1).map(|it| &it.code) {
                    later.prefetch();
                }
                // SAFETY: it is the running process's, and the worker is in its home.
                let lives = unsafe { self.resume(caller, held, pid, port.as_ptr()) };
                next = if lives && goes_on {
                    held.pick_next(fiber)
                } else {
                    None
                };
            }
            return true;
        }
        // A long method would keep the home from a thief.
        let may_call = held.is_routine && (!held.is_split || home.is_none());
        let Some(entry) = method(&held.table[pid].body).filter(|_| may_call) else {
            return false;
        };
        let mut next = Some((pid, entry));
        while let Some((pid, entry)) = next {
            if let Some(later) = held.upcoming(2).and_then(method) {
                later.prefetch();
            }
            // SAFETY: it is the running process's.
            unsafe { caller.enter(entry, held) };
            held.end_call(pid);
            let goes_on = goes_on && (!held.has_company() || home.is_none());
            next = if goes_on {
                held.pick_next(method)
            } else {
                None
            };
        }
        true
    }

    /// Runs a segment. False if the process has ended.
    ///
    /// # Safety
    ///
    /// `port` is that of `pid`, the running process, whose home the worker is in.
    #[inline(always)]
    unsafe fn resume(
        &mut self,
        caller: &Caller<'_>,
        held: &mut Held<'_>,
        pid: Pid,
        port: *mut Port,
    ) -> bool {
        // SAFETY: as in `run`. The rest is rules 1 to 3.
        unsafe {
            (*port).seat.follow(held.seat().lend());
            (*port).float.enter(caller.float);
            let has_ended = match &mut (*port).coroutine {
                Some(coroutine) => coroutine.resume(),
                None => true,
            };
            (*port).float.leave(caller.float);
            held.running = None;
            if has_ended {
                std::hint::cold_path();
                let (coroutine, has_failed) = ((*port).coroutine.take(), (*port).has_failed);
                held.aside(|mut held| self.bury(&mut held, pid, coroutine, has_failed));
            }
            !has_ended
        }
    }

    /// Does what must come before `picked` can run, or waits for work. It goes on with the process
    /// that is still to run.
    #[inline(always)]
    fn prepare(
        &mut self,
        caller: &Caller<'_>,
        held: &mut Held<'_>,
        picked: Option<Pid>,
    ) -> ControlFlow<Pause, Option<Pid>> {
        let (home, pointer) = match picked.map(|pid| &held.table[pid].body.code) {
            // SAFETY: as in `run`.
            Some(Code::Fiber(fiber)) => unsafe {
                ((*fiber.port.as_ptr()).home, (*fiber.port.as_ptr()).pointer)
            },
            Some(Code::Fresh(_)) => (held.homes.entered, None),
            _ => (None, None),
        };
        if home != held.homes.entered {
            (held.homes.entered, self.picked) = (home, picked);
            return ControlFlow::Break(Pause::Enter(pointer));
        }
        match picked {
            Some(pid) => ControlFlow::Continue(self.begin(caller, held, pid).then_some(pid)),
            None if held.idle(&caller.kernel.foresight) => ControlFlow::Continue(None),
            None => ControlFlow::Break(Pause::Done),
        }
    }

    /// Deals with a process that has no stack. True if it is still to run.
    #[inline(never)]
    fn begin(&mut self, caller: &Caller<'_>, held: &mut Held<'_>, pid: Pid) -> bool {
        let process = &held.table[pid];
        match process.body.code {
            _ if process.aborting => worker::dismiss(caller.kernel, held, pid),
            Code::Method(_) => caller.call(held, pid),
            Code::FreshMethod(_) => {
                caller.start(held, pid);
                return true;
            }
            _ => return self.start(caller.kernel, held, pid),
        }
        false
    }

    #[inline(never)]
    fn bury(
        &mut self,
        held: &mut Held<'_>,
        pid: Pid,
        coroutine: Option<Coroutine>,
        has_failed: bool,
    ) {
        coroutine
            .into_iter()
            .for_each(|done| done.recycle(&mut self.stacks));
        held.finish(pid, has_failed);
    }

    /// Gives the running process a stack and a home. False if it has failed.
    #[inline(never)]
    fn start(&mut self, kernel: &Kernel, held: &mut Held<'_>, pid: Pid) -> bool {
        let housing = kernel.housing();
        if housing == Housing::Fixed && held.spare() > 0 {
            held.deal();
        }
        let home = (housing == Housing::Travelling).then(|| kernel.homes.house(held, pid));
        let home = home.flatten();
        if housing != Housing::None && home.is_none() {
            held.tie(pid);
        }
        let port = NonNull::from(Box::leak(Box::new(Port {
            // SAFETY: it is replaced before each use.
            seat: unsafe { held.seat().lend() },
            home: home.map(|(id, _)| id),
            float: Float::new(kernel.float()),
            frames: 0,
            has_failed: false,
            coroutine: None,
            pointer: home.map(|(_, pointer)| pointer),
        })));
        let frames = Cell::new(0);
        let fiber = Fiber { port, frames };
        let process = &mut held.table[pid];
        let Code::Fresh(Some(life)) = mem::replace(&mut process.body.code, Code::Fresh(None))
        else {
            unreachable!("this backend makes only fibers")
        };
        // SAFETY: it is for a process.
        let (name, link) = (Arc::clone(&process.identity.path), unsafe {
            KernelRef::new(kernel)
        });
        // SAFETY: the worker has set the port's seat, and passed on its lock.
        let code = move |suspender: &Suspender| unsafe { live(life, link, pid, port, suspender) };
        // If there is no stack, the user's closure is dropped here.
        let make = AssertUnwindSafe(|| Coroutine::new(&mut self.stacks, name, code));
        match held.unlocked(|_| panic::catch_unwind(make).map_err(discard)) {
            Ok(Ok(coroutine)) => {
                // SAFETY: nothing else uses the port yet.
                unsafe { (*fiber.port.as_ptr()).coroutine = Some(coroutine) };
                held.table[pid].body.code = Code::Fiber(fiber);
                return true;
            }
            Ok(Err(error)) => worker::fail_start(kernel, held, pid, &error),
            Err(()) => worker::fail_start(kernel, held, pid, &"it has no stack"),
        }
        false
    }
}

/// The first and last frame of a fiber.
///
/// # Safety
///
/// The lock of the port's seat has been passed to it. It passes that of its last seat back.
unsafe fn live(
    life: Life<'_>,
    kernel: KernelRef,
    pid: Pid,
    port: NonNull<Port>,
    suspender: &Suspender,
) {
    let suspender = suspender.into();
    // SAFETY: the caller's promise, and rule 1 of `body`.
    unsafe {
        let mut seat = (*port.as_ptr()).seat.lend();
        drop(seat.adopt());
        let switch = Switch::Fiber(Exit { suspender, port });
        (*port.as_ptr()).has_failed = life(Link {
            seat,
            kernel,
            pid,
            switch,
        });
        mem::forget((*port.as_ptr()).seat.lend().enter());
    }
}
