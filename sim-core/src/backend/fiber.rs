//! Processes as coroutines.
//!
//! 1. The shard's lock is held across every switch, in both directions. So no other worker can
//!    steal a process that has marked itself as waiting but is still on its stack.
//! 2. A started process runs only with the thread pointer that it started with, unless the user has
//!    vouched for it. That is its home's, or else its worker's, to which it is then tied.
//! 3. A home belongs to one shard, and moves only under that shard's lock while the worker is not
//!    in it. That keeps rule 2 of [`hybrid_threads::home`].
//! 4. Only [`Fibers::serve`] changes the thread pointer. What is inlined into it neither allocates nor
//!    uses a thread-local, and all else lies behind a function that is never inlined. That keeps
//!    rule 4 there.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::mem;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{Coroutine, FloatControl, StackPool, Suspender};
use hybrid_threads::home::{self, ThreadPointer};

use super::batches::Lists;
use super::body::{Body, Code, KernelRef, Life, Link, Switch};
use super::cache::{prefetch, stack_pointer};
use super::float::Float;
use super::kernel::{Held, Housing, Kernel};
use super::method::{Caller, Entry};
use super::worker::{self, Carrier};
use crate::shard::batch::Members;
use crate::shard::ending::discard;
use crate::shard::ids::{HomeId, Pid};
use crate::team::access::Seat;

/// The cache lines of a stack that a segment mostly uses, from its stack pointer.
const FRAMES: Range<isize> = -1..9;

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
        prefetch(self.frames.get(), FRAMES);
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
    methods: Lists<Entry>,
    listeners: Lists<NonNull<Port>>,
    /// A process that has been picked, and waits for the worker to leave a home, or for its start.
    picked: Option<Pid>,
}

// SAFETY: the entries of its lists are used only under the shard's lock, while they are current.
unsafe impl Send for Fibers {}

/// What the worker is to do next.
enum Next {
    Resume(Pid, NonNull<Port>),
    ResumeBatch(Members),
    /// It must take on its own thread pointer again.
    LeaveHome,
    Stop,
}

/// The port of a process that has started, and is not running on another worker.
#[inline(always)]
fn port_of(body: &Body) -> Option<NonNull<Port>> {
    let Code::Fiber(fiber) = &body.code else {
        return None;
    };
    // SAFETY: only the worker of the running process uses its port, and the process itself while
    // the worker waits for it.
    fiber.frames.set(unsafe { fiber.port.as_ref() }.frames);
    Some(fiber.port)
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
        let worker = (own, float);
        held.aside(
            #[inline(always)]
            |mut held| loop {
                match held.aside(|mut held| self.prepare(&caller, &mut held)) {
                    Next::Resume(pid, port) => {
                        let mut next = Some((pid, port));
                        while let Some((pid, port)) = next {
                            if let Some(Code::Fiber(later)) = held.upcoming(1).map(|it| &it.code) {
                                later.prefetch();
                            }
                            // SAFETY: it is the running process's.
                            let lives =
                                unsafe { resume(&mut held, pid, port, worker, &mut self.stacks) };
                            next = if lives { held.pick_next(port_of) } else { None };
                        }
                    }
                    Next::ResumeBatch(members) => {
                        let Some(list) =
                            held.aside(|mut held| self.listeners.get(&mut held, members, port_of))
                        else {
                            continue;
                        };
                        let is_large = held.is_large();
                        list.run(
                            &mut held,
                            #[inline(always)]
                            // SAFETY: the list is current, so these ports are those of the process
                            // that the batch has come to, and of later ones.
                            |held, pid, port, later| unsafe {
                                if is_large && let [(_, next), _, (_, third), ..] = later {
                                    prefetch(third.addr().get(), 0..2);
                                    prefetch(next.as_ref().frames, FRAMES);
                                }
                                resume(held, pid, port, worker, &mut self.stacks);
                            },
                        );
                    }
                    Next::LeaveHome => {
                        held.homes.entered = None;
                        // SAFETY: rules 2 and 4.
                        unsafe { own.install() };
                    }
                    Next::Stop => return,
                }
            },
        );
    }
}

impl Fibers {
    pub(super) fn new(kernel: &Kernel) -> Self {
        Self {
            stacks: StackPool::new(kernel.settings.stack_size),
            methods: Lists::default(),
            listeners: Lists::default(),
            picked: None,
        }
    }

    /// Calls methods, starts processes and waits for work, until it is for `serve` to act.
    #[inline(never)]
    fn prepare(&mut self, caller: &Caller<'_>, held: &mut Held<'_>) -> Next {
        loop {
            match held.batch.members() {
                None => {}
                Some(members @ Members::Listeners(_)) => return Next::ResumeBatch(members),
                Some(members) => {
                    if let Some(list) = self.methods.get(held, members, Body::entry) {
                        // SAFETY: the list is current.
                        unsafe { caller.call_batch(held, list) };
                    }
                }
            }
            let picked = self.picked.take().or_else(|| held.pick(true));
            let is_in_home = held.homes.entered.is_some();
            let Some(pid) = picked else {
                match held.batch.members() {
                    Some(_) => continue,
                    None if is_in_home => return Next::LeaveHome,
                    None if held.idle(&caller.kernel.foresight) => continue,
                    None => return Next::Stop,
                }
            };
            let body = &held.table[pid].body;
            if let Some(port) = port_of(body) {
                return Next::Resume(pid, port);
            }
            // A long method would keep the home from a thief.
            if let Some(entry) = body.entry()
                && held.is_routine
                && !(held.is_split && is_in_home)
            {
                // SAFETY: it is the running process's.
                unsafe { caller.call_due(held, pid, entry) };
            } else if is_in_home && !matches!(body.code, Code::Fresh(_)) {
                self.picked = picked;
                return Next::LeaveHome;
            } else if self.begin(caller, held, pid) {
                self.picked = picked;
            }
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

/// Runs a segment, in the process's home. False if the process has ended.
///
/// # Safety
///
/// `port` is that of `pid`, the running process. `own` and `float` are the worker's.
#[inline(always)]
unsafe fn resume(
    held: &mut Held<'_>,
    pid: Pid,
    port: NonNull<Port>,
    (own, float): (ThreadPointer, FloatControl),
    stacks: &mut StackPool,
) -> bool {
    let port = port.as_ptr();
    // SAFETY: as in `port_of`, and rules 1 to 4. A home is entered only if homes can travel, and
    // the worker has left it before it stops. No panic leaves `serve`.
    unsafe {
        if (*port).home != held.homes.entered {
            held.homes.entered = (*port).home;
            (*port).pointer.unwrap_or(own).install();
        }
        (*port).seat.follow(held.seat().lend());
        (*port).float.enter(float);
        let has_ended = match &mut (*port).coroutine {
            Some(coroutine) => coroutine.resume(),
            None => true,
        };
        (*port).float.leave(float);
        held.running = None;
        if has_ended {
            std::hint::cold_path();
            let (coroutine, has_failed) = ((*port).coroutine.take(), (*port).has_failed);
            held.aside(|mut held| bury(&mut held, pid, stacks, coroutine, has_failed));
        }
        !has_ended
    }
}

#[inline(never)]
fn bury(
    held: &mut Held<'_>,
    pid: Pid,
    stacks: &mut StackPool,
    coroutine: Option<Coroutine>,
    has_failed: bool,
) {
    coroutine.into_iter().for_each(|done| done.recycle(stacks));
    held.finish(pid, has_failed);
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
