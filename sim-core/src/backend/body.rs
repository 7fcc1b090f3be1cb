//! What a backend keeps of a process, and what it hands to the process.
//!
//! 1. A process acts for the seat of the worker that has picked it, and the worker does not use
//!    that seat until the process has given the worker up.
//! 2. The kernel outlives its processes. It is leaked if one of them refuses to end.
#![allow(unsafe_code)]

use std::any::Any;
use std::ops::Deref;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::{FloatControl, Suspender};

use super::float::Float;
use super::kernel::{Held, Kernel};
use super::{fiber, posix};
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
    FreshMethod(Box<dyn FnOnce(Link, FloatControl) -> Method + Send>),
    Method(Method),
}

impl Body {
    pub(crate) fn of(code: Code) -> Self {
        Self { code, known: None }
    }

    /// The way into a method that has started.
    #[inline(always)]
    pub(super) fn entry(&self) -> Option<Entry> {
        match &self.code {
            Code::Method(Method(entry)) => Some(*entry),
            _ => None,
        }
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
    /// Calls it once. `seat` takes the place of that of its link.
    fn call(&mut self, seat: Seat<Body>, time: u64, delta: u64);

    /// Follows a call that has panicked. It does not panic itself.
    fn fail(&mut self, payload: Box<dyn Any + Send>);
}

/// What a worker needs of a method, whatever its routine.
struct Head {
    float: Float,
    name: Box<str>,
}

#[repr(C, align(64))]
struct Callee<R: ?Sized> {
    head: Head,
    routine: R,
}

/// What a worker is to the methods that it calls.
pub(super) struct Caller<'a> {
    pub(super) kernel: &'a Kernel,
    /// Its floating-point mode.
    pub(super) float: FloatControl,
    pub(super) stack: Option<&'a Suspender>,
}

/// A leaked box, since it is used in place while others use the table of processes.
pub(crate) struct Method(Entry);

/// The way into a [`Method`], for the worker that has picked it.
#[derive(Clone, Copy)]
pub(super) struct Entry(NonNull<Callee<dyn Routine>>);

impl Entry {
    #[inline(always)]
    pub(super) fn prefetch(self) {
        super::cache::prefetch(self.0.addr().get(), 0..3);
    }
}

// SAFETY: the promise of `fresh`.
unsafe impl Send for Method {}

impl Method {
    /// A method that `start` makes before its first call. The link serves only within that and
    /// each call.
    ///
    /// # Safety
    ///
    /// The routine can move to any thread between its calls.
    pub(crate) unsafe fn fresh<R: Routine + 'static>(
        name: &str,
        start: impl FnOnce(Link) -> R + Send + 'static,
    ) -> Code {
        let name = name.into();
        Code::FreshMethod(Box::new(|link, float| {
            let (float, routine) = (Float::new(float), start(link));
            let head = Head { float, name };
            let callee: Box<Callee<dyn Routine>> = Box::new(Callee { head, routine });
            Self(Entry(NonNull::from(Box::leak(callee))))
        }))
    }
}

impl Drop for Method {
    fn drop(&mut self) {
        // SAFETY: `fresh` has leaked it.
        drop(unsafe { Box::from_raw(self.0.0.as_ptr()) });
    }
}

impl Caller<'_> {
    /// Readies the running process, which is a method that has not started.
    #[cold]
    #[inline(never)]
    pub(super) fn start(&self, held: &mut Held<'_>, pid: Pid) {
        let code = &mut held.table[pid].body.code;
        let Code::FreshMethod(start) = std::mem::replace(code, Code::Fresh(None)) else {
            return;
        };
        let method = held.unlocked(|seat| {
            // SAFETY: rules 1 and 2.
            let (seat, kernel) = unsafe { (seat.lend(), KernelRef::new(self.kernel)) };
            let switch = Switch::None;
            let link = Link {
                seat,
                kernel,
                pid,
                switch,
            };
            start(link, self.float)
        });
        held.table[pid].body.code = Code::Method(method);
    }

    /// Calls the running process, if it is a method that has started, on the worker's stack.
    pub(super) fn call(&self, held: &mut Held<'_>, pid: Pid) {
        if let Some(entry) = held.table[pid].body.entry() {
            // SAFETY: it is that of `pid`.
            unsafe { self.enter(entry, held) };
            held.end_call(pid);
        }
    }

    /// # Safety
    ///
    /// `entry` is that of the running process, or of the one that a batch has come to.
    #[inline(always)]
    pub(super) unsafe fn enter(&self, Entry(mut callee): Entry, held: &mut Held<'_>) {
        // SAFETY: a process is not removed while it runs, and only its worker uses its code.
        let (Callee { head, routine }, now) = (unsafe { callee.as_mut() }, held.now);
        head.float.enter(self.float);
        held.unlocked(
            #[inline(always)]
            |seat| {
                // SAFETY: rule 1.
                let seat = unsafe { seat.lend() };
                let call = || routine.call(seat, now.time, now.delta);
                let call = AssertUnwindSafe(|| match self.stack {
                    Some(stack) => stack.with_name(&head.name, call),
                    None => call(),
                });
                if let Err(payload) = panic::catch_unwind(call) {
                    routine.fail(payload);
                }
            },
        );
        head.float.leave(self.float);
    }
}
