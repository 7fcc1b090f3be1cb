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
            other => other.away_slowly(held),
        }
    }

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
struct Callee<R: ?Sized> {
    /// Its floating-point mode, once it has started.
    float: Option<FloatControl>,
    name: Arc<str>,
    routine: R,
}

/// A leaked box, since it is used in place while others use the table of processes.
pub(crate) struct Method(NonNull<Callee<dyn Routine>>);

// SAFETY: the promise of `new`.
unsafe impl Send for Method {}

impl Method {
    /// # Safety
    ///
    /// The routine can move to any thread between its calls.
    pub(crate) unsafe fn new(name: &str, routine: impl Routine + 'static) -> Self {
        Self(NonNull::from(Box::leak(Box::new(Callee {
            float: None,
            name: name.into(),
            routine,
        }))))
    }

    #[inline(always)]
    pub(super) fn next_call(&self) -> MethodCall {
        MethodCall(self.0)
    }
}

impl Drop for Method {
    fn drop(&mut self) {
        // SAFETY: `new` has leaked it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

pub(super) struct MethodCall(NonNull<Callee<dyn Routine>>);

impl MethodCall {
    /// Calls the method on the worker's stack. The worker is in the floating-point mode `own`.
    ///
    /// # Safety
    ///
    /// It is the running process of `held`, whose kernel is `kernel`.
    #[inline(always)]
    pub(super) unsafe fn make(
        mut self,
        held: &mut Held<'_>,
        pid: Pid,
        kernel: &Kernel,
        own: FloatControl,
        stack: Option<&Suspender>,
    ) {
        // SAFETY: a process is not removed while it runs, and only its worker uses its code.
        let (callee, now) = (unsafe { self.0.as_mut() }, held.now);
        held.unlocked(|seat| {
            let float = callee.float.unwrap_or_else(|| {
                // SAFETY: rules 1 and 2.
                let (seat, kernel) = unsafe { (seat.lend(), KernelRef::new(kernel)) };
                let switch = Switch::None;
                callee.routine.start(Link {
                    seat,
                    kernel,
                    pid,
                    switch,
                });
                own
            });
            own.switch_to(float);
            // SAFETY: rule 1.
            let (seat, routine) = (unsafe { seat.lend() }, &mut callee.routine);
            match stack {
                Some(stack) => stack.with_name(&callee.name, || routine.call(seat, now)),
                None => routine.call(seat, now),
            }
            callee.float.insert(FloatControl::current()).switch_to(own);
        });
        held.end_call(pid);
    }
}
