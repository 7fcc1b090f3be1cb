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

use std::mem::ManuallyDrop;
use std::sync::Arc;
use std::{fmt, ptr};

use corosensei::stack::StackPointer;
use corosensei::{CoroutineResult, Yielder};

use crate::Error;
pub use crate::os::cpu::FloatControl;
pub use crate::stack::StackPool;
use crate::stack::{self, Stack};
pub use crate::unwinding::{PanicStore, Panics};

/// corosensei refuses to copy a larger closure onto the new stack.
const LARGEST_BODY: usize = 1024;
/// corosensei aligns a closure on the new stack without probing, which could jump the guard.
const LARGEST_ALIGNMENT: usize = 1024;

/// A function with a stack of its own, which can stop midway and be resumed.
///
/// Dropping a suspended coroutine unwinds its stack, again and again if it catches the unwinding
/// and suspends. [`std::mem::forget`] leaks the stack instead.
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
        unsafe { stack.name().write(name) };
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
    #[inline]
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
    #[inline]
    pub fn suspend(&self) {
        self.0.suspend(());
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
            *self.0.name() = None;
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
