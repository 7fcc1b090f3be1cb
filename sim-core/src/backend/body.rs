//! What a backend keeps of a process, and what it hands to the process.
//!
//! 1. A process acts for the seat of the worker that has picked it, and the worker does not use
//!    that seat until the process has given the worker up.
//! 2. The kernel outlives its processes. It is leaked if one of them refuses to end.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use hybrid_threads::coroutine::FloatControl;

use super::kernel::{Held, Kernel};
use super::method::{Entry, Method};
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
            Code::Method(method) => Some(method.0),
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

    fn known_mut(&mut self) -> Option<&mut Known> {
        self.known.as_deref_mut()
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
