//! What a backend keeps of a process, and what it hands to the process.
//!
//! 1. A process acts for the seat of the worker that has picked it, and the worker does not use
//!    that seat until the process has given the worker up.
//! 2. The kernel outlives its processes. It is leaked if one of them refuses to end.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{FloatControl, Suspender};

use super::float::Float;
use super::kernel::{Held, Kernel};
use super::{fiber, posix};
use crate::Stamp;
use crate::analysis::foresight::{Known, Tracked};
use crate::shard::ids::Pid;
use crate::team::access::Seat;

/// The whole life of a process with a stack. It gives whether the process has failed.
pub(crate) type Life<'a> = Box<dyn FnOnce(Link) -> bool + Send + 'a>;

pub(crate) struct Body {
    pub(crate) code: Code,
    /// Present if it has a graph, or waits at a gate that a forecast may open.
    pub(crate) known: Option<Box<Known>>,
}

pub(crate) enum Code {
    /// It has not started. `None` while it is being started.
    Fresh(Option<Life<'static>>),
    Fiber(fiber::Fiber),
    Thread(Arc<posix::Strand>),
    /// It has not been called.
    FreshMethod(Method),
    Method(Method),
}

impl Body {
    pub(crate) fn of(code: Code) -> Self {
        Self { code, known: None }
    }

    pub(crate) fn has_stack(&self) -> bool {
        matches!(self.code, Code::Fiber(_) | Code::Thread(_))
    }
}

impl Tracked for Body {
    fn known(&self) -> Option<&Known> {
        self.known.as_deref()
    }
}

/// A process's way to its worker and to the kernel.
pub(crate) struct Link {
    pub(crate) seat: Seat<Body>,
    pub(crate) kernel: KernelRef,
    pub(crate) pid: Pid,
    pub(crate) switch: Switch,
}

/// It counts no references, which all workers would write.
#[derive(Clone, Copy)]
pub(crate) struct KernelRef(NonNull<Kernel>);

// SAFETY: it is as good as a reference to what is `Sync`.
unsafe impl Send for KernelRef {}

impl KernelRef {
    /// # Safety
    ///
    /// Only the kernel's processes use it: rule 2.
    #[inline(always)]
    pub(super) unsafe fn new(kernel: &Kernel) -> Self {
        Self(kernel.into())
    }
}

impl Deref for KernelRef {
    type Target = Kernel;

    #[inline(always)]
    fn deref(&self) -> &Kernel {
        // SAFETY: the promise of `new`.
        unsafe { self.0.as_ref() }
    }
}

/// How a running process gives up its worker.
pub(crate) enum Switch {
    Fiber(fiber::Exit),
    Thread(Arc<posix::Strand>),
    /// A method process cannot.
    None,
}

impl Switch {
    /// Returns when a worker has picked the process again, with the lock of that worker's shard.
    #[inline(always)]
    pub(crate) fn away(&self, held: &mut Held<'_>) {
        match self {
            Self::Fiber(exit) => exit.take(held),
            other => held.aside(|mut held| other.away_slowly(&mut held)),
        }
    }

    #[cold]
    #[inline(never)]
    fn away_slowly(&self, held: &mut Held<'_>) {
        match self {
            Self::Thread(strand) => strand.pause(held),
            _ => unreachable!("a method process is refused before it waits"),
        }
    }
}

/// The code of a method process.
pub(crate) trait Routine {
    /// Comes once, before the first call. The link serves only within this and each call.
    fn start(&mut self, link: Link);

    /// Calls it once. `seat` takes the place of that of its link. It does not panic.
    fn call(&mut self, seat: Seat<Body>, now: Stamp);
}

#[repr(C, align(64))]
struct Callee<R> {
    /// Absent until it has started.
    float: Option<Float>,
    name: Arc<str>,
    routine: R,
}

/// What a worker is to the methods that it calls.
pub(super) struct Caller<'a> {
    pub(super) kernel: &'a Kernel,
    /// Its floating-point mode.
    pub(super) float: FloatControl,
    pub(super) stack: Option<&'a Suspender>,
}

trait AnyCallee {
    /// Calls the method with the seat of a worker that has picked it, and holds no lock.
    fn call(&mut self, seat: Seat<Body>, time: u64, delta: u64, caller: &Caller<'_>);

    fn start(&mut self, link: Link, float: FloatControl);
}

impl<R: Routine> AnyCallee for Callee<R> {
    fn call(&mut self, seat: Seat<Body>, time: u64, delta: u64, caller: &Caller<'_>) {
        let (Some(float), now) = (&mut self.float, Stamp::new(time, delta)) else {
            return;
        };
        float.enter(caller.float);
        match caller.stack {
            Some(stack) => stack.with_name(
                &self.name,
                #[inline(always)]
                || self.routine.call(seat, now),
            ),
            None => call_unnamed(&mut self.routine, seat, now),
        }
        float.leave(caller.float);
    }

    fn start(&mut self, link: Link, float: FloatControl) {
        self.float = Some(Float::new(float));
        self.routine.start(link);
    }
}

/// A second call in line would keep the compiler from inlining the user's function into the first.
#[cold]
fn call_unnamed(routine: &mut dyn Routine, seat: Seat<Body>, now: Stamp) {
    routine.call(seat, now);
}

/// A leaked box, since it is used in place while others use the table of processes.
pub(crate) struct Method {
    callee: NonNull<dyn AnyCallee>,
}

// SAFETY: the promise of `new`.
unsafe impl Send for Method {}

impl Method {
    /// # Safety
    ///
    /// The routine can move to any thread between its calls.
    pub(crate) unsafe fn new(name: &str, routine: impl Routine + 'static) -> Self {
        let callee = Box::new(Callee {
            float: None,
            name: name.into(),
            routine,
        });
        Self {
            callee: NonNull::from(Box::leak(callee)),
        }
    }
}

impl Drop for Method {
    fn drop(&mut self) {
        // SAFETY: `new` has leaked it.
        drop(unsafe { Box::from_raw(self.callee.as_ptr()) });
    }
}

impl Caller<'_> {
    /// Readies the running process, which is a method that has not started.
    #[cold]
    #[inline(never)]
    pub(super) fn start(&self, held: &mut Held<'_>, pid: Pid) {
        let code = &mut held.table[pid].body.code;
        let Code::FreshMethod(method) = std::mem::replace(code, Code::Fresh(None)) else {
            return;
        };
        let mut callee = method.callee;
        *code = Code::Method(method);
        // SAFETY: rules 1 and 2, and as in `call`.
        held.unlocked(|seat| unsafe {
            let (seat, kernel, switch) = (seat.lend(), KernelRef::new(self.kernel), Switch::None);
            callee.as_mut().start(
                Link {
                    seat,
                    kernel,
                    pid,
                    switch,
                },
                self.float,
            );
        });
    }

    /// Calls the running process, which is a method, on the worker's stack.
    #[inline(always)]
    pub(super) fn call(&self, held: &mut Held<'_>, pid: Pid) {
        let Code::Method(Method { mut callee }) = held.table[pid].body.code else {
            return;
        };
        let now = held.now;
        // SAFETY: rule 1. A process is not removed while it runs, and only its worker uses its code.
        held.unlocked(
            #[inline(always)]
            |seat| unsafe {
                callee.as_mut().call(seat.lend(), now.time, now.delta, self);
            },
        );
        held.end_call(pid);
    }
}
