//! Method processes, which a worker calls on its own stack.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use hybrid_threads::coroutine::{FloatControl, Suspender};

use super::batches::List;
use super::body::{Body, Code, KernelRef, Link, Switch};
use super::cache::prefetch;
use super::float::Float;
use super::kernel::{Held, Kernel};
use crate::shard::ids::Pid;
use crate::team::access::Seat;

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
pub(crate) struct Method(pub(super) Entry);

/// The way into a [`Method`], for the worker that has picked it.
#[derive(Clone, Copy)]
pub(super) struct Entry(NonNull<Callee<dyn Routine>>);

impl Entry {
    #[inline(always)]
    fn prefetch(self) {
        prefetch(self.0.addr().get(), 0..3);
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
            // SAFETY: rules 1 and 2 of `body`.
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
    unsafe fn enter(&self, Entry(mut callee): Entry, held: &mut Held<'_>) {
        // SAFETY: a process is not removed while it runs, and only its worker uses its code.
        let (Callee { head, routine }, now) = (unsafe { callee.as_mut() }, held.now);
        head.float.enter(self.float);
        held.unlocked(
            #[inline(always)]
            |seat| {
                // SAFETY: rule 1 of `body`.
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

    /// Calls the running process, and the methods that come straight after it.
    ///
    /// # Safety
    ///
    /// `entry` is that of `pid`, the running process.
    #[inline(never)]
    pub(super) unsafe fn call_due(&self, held: &mut Held<'_>, pid: Pid, entry: Entry) {
        held.aside(
            #[inline(always)]
            |mut held| {
                let mut next = Some((pid, entry));
                while let Some((pid, entry)) = next {
                    (held.upcoming(2).and_then(Body::entry)).inspect(|later| later.prefetch());
                    // SAFETY: the caller's promise, and then that of the pick.
                    unsafe { self.enter(entry, &mut held) };
                    held.end_call(pid);
                    let must_leave = held.has_company() && held.homes.entered.is_some();
                    next = if must_leave {
                        None
                    } else {
                        held.pick_next(Body::entry)
                    };
                }
            },
        );
    }

    /// # Safety
    ///
    /// `list` is that of the shard's batch, and is current.
    #[inline(never)]
    pub(super) unsafe fn call_batch(&self, held: &mut Held<'_>, list: &mut List<Entry>) {
        let last = held.aside(
            #[inline(always)]
            |mut held| {
                list.run(
                    &mut held,
                    #[inline(always)]
                    |held, _, entry, later| {
                        later.get(2).inspect(|(_, entry)| entry.prefetch());
                        // SAFETY: the caller's promise.
                        unsafe { self.enter(entry, held) };
                    },
                )
            },
        );
        last.into_iter().for_each(|pid| held.end_call(pid));
    }
}
