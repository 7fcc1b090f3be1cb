//! Method processes, which run on the stack of whichever worker picks them.
#![allow(unsafe_code)]

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use super::{Body, Switch};
use crate::Context;
use crate::diagnosis::probes::Step;
use crate::kernel::table::{Pid, Status};
use crate::kernel::{Kernel, Locked, Seat};

type Function = Box<dyn FnMut(&mut Context) + Send>;

pub(crate) struct Method(Box<(Function, Option<Context>)>);

// SAFETY: only a context's `Switch` ties it to a thread, and a method's is `None`.
unsafe impl Send for Method {}

impl Method {
    pub(crate) fn new(function: Function) -> Self {
        Self(Box::new((function, None)))
    }

    /// Calls it once, and frees the seat.
    ///
    /// # Safety
    ///
    /// Only the thread of seat 0 may be `favoured`.
    #[inline]
    pub(super) unsafe fn call(
        mut self,
        kernel: &Arc<Kernel>,
        state: &mut Locked<'_>,
        seat: Seat,
        pid: Pid,
        favoured: bool,
    ) {
        let (function, cx) = &mut *self.0;
        let cx =
            cx.get_or_insert_with(|| Context::new(Arc::clone(kernel), state, pid, Switch::None));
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
        if let Err(payload) = result
            && let Some(failure) = state.unlocked(|| cx.failure_of(payload))
        {
            state.fail(failure);
        }
        let process = &mut state.table[pid];
        process.status = Status::Dormant;
        process.put_back(Body::Method(self));
        state.leave(seat);
    }
}
