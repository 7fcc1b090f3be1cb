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

use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{Coroutine, FloatControl, StackPool, Suspender};
use hybrid_threads::home::{self, ThreadPointer};

use super::body::{Body, Code, KernelRef, Life, Link, Switch};
use super::kernel::{Held, Housing, Kernel};
use super::worker::{self, Carrier};
use crate::shard::ending::discard;
use crate::shard::ids::{HomeId, Pid};
use crate::team::access::Seat;

/// What a process and its worker hand each other.
#[repr(C, align(64))]
struct Port {
    /// That of the worker that has last resumed it.
    seat: Seat<Body>,
    home: Option<HomeId>,
    float: FloatControl,
    has_failed: bool,
    coroutine: Option<Coroutine>,
    /// That of its home.
    pointer: Option<ThreadPointer>,
}

/// A leaked box, since the process's own stack refers to it.
pub(crate) struct Fiber(NonNull<Port>);

// SAFETY: rule 2. A fiber is dropped only when it has finished, or has not begun.
unsafe impl Send for Fiber {}

impl Drop for Fiber {
    fn drop(&mut self) {
        // SAFETY: `start` has leaked it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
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
            self.suspender.as_ref().suspend();
            held.change_seat(&(*self.port.as_ptr()).seat);
        }
    }
}

pub(super) struct Fibers {
    stacks: StackPool,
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
        let own = ThreadPointer::current();
        while let Pause::Enter(pointer) = self.run_in_place(kernel, held, stack) {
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
            picked: None,
        }
    }

    /// Runs processes for as long as they need no other thread pointer.
    #[inline(never)]
    fn run_in_place(
        &mut self,
        kernel: &Kernel,
        held: &mut Held<'_>,
        stack: Option<&Suspender>,
    ) -> Pause {
        let (own, mut next) = (kernel.float(), self.picked.take());
        loop {
            let Some(pid) = next.take().or_else(|| held.pick()) else {
                if held.homes.entered.take().is_some() {
                    return Pause::Enter(None);
                }
                if !held.idle(&kernel.foresight) {
                    return Pause::Done;
                }
                continue;
            };
            let (keeps_home, process) = (
                held.is_split && held.homes.entered.is_some(),
                &held.table[pid],
            );
            match &process.body.code {
                Code::Fiber(fiber) => {
                    let port = fiber.0.as_ptr();
                    // SAFETY: only the worker of the running process uses its port, and the process
                    // itself while the worker waits for it. The rest is rules 1 to 3.
                    unsafe {
                        if (*port).home != held.homes.entered {
                            (held.homes.entered, self.picked) = ((*port).home, Some(pid));
                            return Pause::Enter((*port).pointer);
                        }
                        (*port).seat = held.seat().lend();
                        own.switch_to((*port).float);
                        let has_ended = (*port).coroutine.as_mut().is_none_or(Coroutine::resume);
                        (*port).float = FloatControl::current();
                        (*port).float.switch_to(own);
                        held.running = None;
                        if has_ended {
                            let (coroutine, has_failed) =
                                ((*port).coroutine.take(), (*port).has_failed);
                            self.bury(held, pid, coroutine, has_failed);
                        }
                    }
                }
                _ if process.aborting => worker::dismiss(kernel, held, pid),
                // A long method would keep the home from a thief.
                Code::Method(_) if keeps_home => {
                    (held.homes.entered, self.picked) = (None, Some(pid));
                    return Pause::Enter(None);
                }
                // SAFETY: it has just been picked.
                Code::Method(method) => unsafe {
                    method.next_call().make(held, pid, kernel, own, stack)
                },
                _ => next = self.start(kernel, held, pid).then_some(pid),
            }
        }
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
        let fiber = Fiber(NonNull::from(Box::leak(Box::new(Port {
            // SAFETY: it is replaced before each use.
            seat: unsafe { held.seat().lend() },
            home: home.map(|(id, _)| id),
            float: kernel.float(),
            has_failed: false,
            coroutine: None,
            pointer: home.map(|(_, pointer)| pointer),
        }))));
        let process = &mut held.table[pid];
        let Code::Fresh(Some(life)) = mem::replace(&mut process.body.code, Code::Fresh(None))
        else {
            unreachable!("this backend makes only fibers")
        };
        // SAFETY: it is for a process.
        let (name, link) = (Arc::clone(&process.identity.path), unsafe {
            KernelRef::new(kernel)
        });
        let code = {
            let port = fiber.0;
            // SAFETY: the worker has set the port's seat, and passed on its lock.
            move |suspender: &Suspender| unsafe { live(life, link, pid, port, suspender) }
        };
        // If there is no stack, the user's closure is dropped here.
        let make = AssertUnwindSafe(|| Coroutine::new(&mut self.stacks, name, code));
        match held.unlocked(|_| panic::catch_unwind(make).map_err(discard)) {
            Ok(Ok(coroutine)) => {
                // SAFETY: nothing else uses the port yet.
                unsafe { (*fiber.0.as_ptr()).coroutine = Some(coroutine) };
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
