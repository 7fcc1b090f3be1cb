//! Bare coroutines on guarded, pooled stacks, for those who bring their own scheduler.
//!
//! ```
//! use hybrid_threads::coroutine::{Coroutine, StackPool};
//!
//! let mut pool = StackPool::new(hybrid_threads::DEFAULT_STACK_SIZE);
//! let mut once = Coroutine::new(&mut pool, "once".into(), |suspender| suspender.suspend())?;
//! assert!(!once.resume());
//! assert!(once.resume());
//! once.recycle(&mut pool);
//! # Ok::<(), hybrid_threads::Error>(())
//! ```
#![allow(unsafe_code)]

mod panics;

use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::sync::Arc;
use std::{fmt, panic, ptr};

use corosensei::stack::StackPointer;
use corosensei::{CoroutineResult, Yielder};

use crate::Error;
#[doc(hidden)]
pub use crate::os::cpu::FloatControl;
pub use crate::stack::StackPool;
use crate::stack::{self, Name, Stack};
#[doc(hidden)]
pub use panics::{PanicStore, Panics};

/// corosensei refuses to copy a larger closure onto the new stack.
const LARGEST_BODY: usize = 1024;
/// corosensei aligns a closure on the new stack without probing, which could jump the guard.
const LARGEST_ALIGNMENT: usize = 1024;

/// A function with a stack of its own, which can stop midway and be resumed.
///
/// Dropping a suspended coroutine unwinds its stack, again and again if it catches the unwinding
/// and suspends. [`std::mem::forget`] leaks the stack instead, and then the thread must not
/// end while another uses a thread-local that this stack has lent to it.
///
/// It is not `Send`, because its stack may hold anything. It keeps no state tied to a thread, so a
/// wrapper that can vouch for the stack's contents may move it while it is suspended.
pub struct Coroutine(corosensei::Coroutine<(), (), (), NamedStack>);

impl Coroutine {
    /// Prepares `body` on a stack from `pool`. An overflow of that stack is reported under `name`.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfStacks`], or [`Error::StackSize`] if the pool's size is out of range.
    #[inline]
    pub fn new(
        pool: &mut StackPool,
        name: Arc<str>,
        body: impl FnOnce(&Suspender) + 'static,
    ) -> Result<Self, Error> {
        stack::prepare_thread();
        let stack = pool.take()?;
        Ok(
            if size_of_val(&body) > LARGEST_BODY || align_of_val(&body) > LARGEST_ALIGNMENT {
                Self::on_stack(stack, Some(name), Box::new(body))
            } else {
                Self::on_stack(stack, Some(name), body)
            },
        )
    }

    #[inline]
    pub(crate) fn on_stack(
        stack: Stack,
        name: Option<Arc<str>>,
        body: impl FnOnce(&Suspender) + 'static,
    ) -> Self {
        // SAFETY: we own the stack, and an idle stack holds no name.
        unsafe { (&raw mut (*stack.name()).own).write(name) };
        let stack = NamedStack(ManuallyDrop::new(stack));
        Self(corosensei::Coroutine::with_stack(stack, |yielder, ()| {
            // SAFETY: `Suspender` is a transparent wrapper.
            body(unsafe { &*ptr::from_ref(yielder).cast::<Suspender>() });
        }))
    }

    /// Runs the coroutine until it suspends or finishes. True if it has finished.
    ///
    /// # Panics
    ///
    /// If it had finished before. A panic of its body finishes it and goes on from this call.
    #[inline(always)]
    pub fn resume(&mut self) -> bool {
        matches!(self.0.resume(()), CoroutineResult::Return(()))
    }

    /// Gives the stack to `pool`. A coroutine that has not finished is unwound first, as on drop.
    #[inline]
    pub fn recycle(mut self, pool: &mut StackPool) {
        self.0.force_unwind();
        let mut named = ManuallyDrop::new(self.0.into_stack());
        // SAFETY: `named` is not used or dropped after this.
        pool.give(unsafe { named.take() });
    }
}

impl fmt::Debug for Coroutine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Coroutine")
            .field("finished", &self.0.done())
            .finish_non_exhaustive()
    }
}

/// The running coroutine's way to stop.
#[repr(transparent)]
pub struct Suspender(Yielder<(), ()>);

impl Suspender {
    /// Returns to the caller of [`Coroutine::resume`], until the next such call.
    #[inline(always)]
    pub fn suspend(&self) {
        // If it is being dropped, it is asked again, and corosensei then unwinds it.
        if !self.switch_in_line() {
            std::hint::cold_path();
            self.0.suspend(());
        }
    }

    /// Leaves and comes back as corosensei does, whose own function cannot be inlined with certainty.
    /// A return that spans a switch is mispredicted on both stacks, which doubles the switch's cost.
    /// False if the coroutine is to unwind.
    #[cfg(all(target_arch = "x86_64", unix))]
    #[inline(always)]
    fn switch_in_line(&self) -> bool {
        let order_to_unwind: usize;
        // SAFETY: this is the convention of the version that Cargo.toml pins. A yielder holds the
        // resumer's stack pointer, below a saved rbp and a return address, and the resumer takes ours
        // in rsi. It comes back by a call, with ours in rdx and the top of our stack in rsi.
        unsafe {
            std::arch::asm!(
                "push rbp", "push rbx", "lea rax, [rip + 2f]", "push rax",
                "mov rsi, rsp", "mov rsp, [rdx]", "pop rbp", "ret",
                "2:",
                "push rbp", "mov [rsi - 16], rsp", "lea rsp, [rdx + 8]", "pop rbx", "pop rbp",
                in("rdx") ptr::from_ref(self), inlateout("rdi") 0_usize => order_to_unwind,
                lateout("r12") _, lateout("r13") _, lateout("r14") _, lateout("r15") _,
                out("rax") _, out("rsi") _, clobber_abi("sysv64"),
            );
        }
        order_to_unwind == 0
    }

    #[cfg(not(all(target_arch = "x86_64", unix)))]
    #[inline(always)]
    fn switch_in_line(&self) -> bool {
        false
    }

    /// Runs `f`, and meanwhile reports an overflow of this coroutine's stack under `name`.
    ///
    /// This is no public API: it is for sim-core, and any release may change it.
    ///
    /// It is for a scheduler that runs many jobs on one coroutine, and costs a few stores.
    #[doc(hidden)]
    #[inline(always)]
    pub fn with_name<R>(&self, name: &str, f: impl FnOnce() -> R) -> R {
        struct Restore(*mut Option<NonNull<str>>, Option<NonNull<str>>);
        impl Drop for Restore {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: as below. Calls on one stack nest, so the earlier name is still borrowed.
                unsafe { self.0.write_volatile(self.1) };
            }
        }
        // SAFETY: corosensei keeps a yielder in the top words of its stack, just below the name.
        // Only code on that stack uses the field, and the signal handler, hence the volatile write.
        let _restore = unsafe {
            let shown = &raw mut (*Name::above(ptr::from_ref(self).addr())).borrowed;
            let restore = Restore(shown, shown.read());
            shown.write_volatile(Some(name.into()));
            restore
        };
        f()
    }
}

impl fmt::Debug for Suspender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suspender").finish_non_exhaustive()
    }
}

/// A stack in use, which owns the name stored in it.
struct NamedStack(ManuallyDrop<Stack>);

impl NamedStack {
    /// # Safety
    ///
    /// `self` must not be used or dropped afterwards.
    #[inline]
    unsafe fn take(&mut self) -> Stack {
        // SAFETY: `on_stack` wrote the name, and the caller lets the stack be taken only once.
        unsafe {
            (*self.0.name()).own = None;
            ManuallyDrop::take(&mut self.0)
        }
    }
}

impl Drop for NamedStack {
    fn drop(&mut self) {
        // SAFETY: this is the last use.
        Stack::release(vec![unsafe { self.take() }]);
    }
}

// SAFETY: it passes on the bounds of a valid stack.
unsafe impl corosensei::stack::Stack for NamedStack {
    #[inline]
    fn base(&self) -> StackPointer {
        self.0.base()
    }

    fn limit(&self) -> StackPointer {
        self.0.limit()
    }
}

/// A panic that is frozen midway, so that one thread can raise it and another catch it.
struct Flight(Coroutine);

// SAFETY: its stack holds only the frames below and an exception, and the raising, which uses
// thread-locals, is in a function of its own.
unsafe impl Send for Flight {}

impl Flight {
    fn raise(pool: &mut StackPool) -> Option<Self> {
        struct Freeze<'a>(&'a Suspender);
        impl Drop for Freeze<'_> {
            fn drop(&mut self) {
                self.0.suspend();
            }
        }
        #[inline(never)]
        fn throw() {
            panic::resume_unwind(Box::new(()));
        }
        let body = |suspender: &Suspender| {
            drop(panic::catch_unwind(panic::AssertUnwindSafe(|| {
                let _freeze = Freeze(suspender);
                throw();
            })));
        };
        let mut coroutine = Coroutine::on_stack(pool.take().ok()?, None, body);
        coroutine.resume();
        Some(Self(coroutine))
    }

    fn catch(mut self, pool: &mut StackPool) {
        self.0.resume();
        self.0.recycle(pool);
    }
}
