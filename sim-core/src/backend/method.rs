//! Method processes, which run on the stack of whichever worker picks them.
#![allow(unsafe_code)]

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::Switch;
use crate::Context;
use crate::diagnosis::probes::Step;
use crate::kernel::table::{Pid, Status};
use crate::kernel::{Kernel, Locked};

type Function = dyn FnMut(&mut Context) + Send;

pub(crate) struct Method(Box<Callee>);

// SAFETY: only a context's `Switch` ties it to a thread, and a method's is `None`.
unsafe impl Send for Method {}

impl Method {
    pub(crate) fn new(function: impl FnMut(&mut Context) + Send + 'static) -> Self {
        Self(Box::new(Callee {
            function,
            context: None,
        }))
    }
}

impl Deref for Method {
    type Target = Callee;

    fn deref(&self) -> &Callee {
        &self.0
    }
}

impl DerefMut for Method {
    #[inline]
    fn deref_mut(&mut self) -> &mut Callee {
        &mut self.0
    }
}

/// The part of a method that never moves.
#[repr(C, align(64))]
pub(crate) struct Callee<F: ?Sized = Function> {
    context: Option<Context>,
    function: F,
}

impl Callee {
    /// Calls it once.
    ///
    /// # Safety
    ///
    /// Only the thread of seat 0 may be `favoured`.
    #[inline(always)]
    pub(super) unsafe fn call(
        &mut self,
        kernel: &Arc<Kernel>,
        state: &mut Locked<'_>,
        pid: Pid,
        favoured: bool,
    ) {
        let function = &mut self.function;
        let cx = match &mut self.context {
            Some(cx) => cx,
            none => first_context(none, kernel, state, pid),
        };
        // SAFETY: the caller's promise. The context is used only within this call.
        let result = unsafe {
            cx.begin_call(state.now, favoured);
            state.unlocked_as(favoured, || {
                cx.note(|| Step::Call);
                let result = panic::catch_unwind(AssertUnwindSafe(|| function(cx)));
                cx.note(|| Step::Pause);
                result
            })
        };
        if let Err(payload) = result {
            fail(cx, state, payload);
        }
        state.table[pid].status = Status::Dormant;
    }
}

#[cold]
#[inline(never)]
fn first_context<'a>(
    place: &'a mut Option<Context>,
    kernel: &Arc<Kernel>,
    state: &Locked<'_>,
    pid: Pid,
) -> &'a mut Context {
    place.insert(Context::new(Arc::clone(kernel), state, pid, Switch::None))
}

#[cold]
#[inline(never)]
fn fail(cx: &Context, state: &mut Locked<'_>, payload: Box<dyn Any + Send>) {
    if let Some(failure) = state.unlocked(|| cx.failure_of(payload)) {
        state.fail(failure);
    }
}
