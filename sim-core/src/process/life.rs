//! A process from its first instruction to its last.
#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use super::Context;
use super::call::Unwind;
use crate::Stamp;
use crate::analysis::track::Deed;
use crate::backend::body::{Body, Code, Life, Link};
use crate::backend::method::{Method, Routine};
use crate::diagnosis::probes::Step;
use crate::shard::ending::Failure;
use crate::team::access::Seat;

/// The life of a process with a stack.
pub(crate) fn life<'a>(behavior: impl FnOnce(&mut Context) + Send + 'a) -> Life<'a> {
    Box::new(|link| {
        let mut behavior = Some(behavior);
        live(link, &mut |cx| {
            behavior.take().into_iter().for_each(|run| run(cx))
        })
    })
}

pub(crate) fn thread_body(behavior: impl FnOnce(&mut Context) + Send + 'static) -> Body {
    Body::of(Code::Fresh(Some(life(behavior))))
}

/// True if the process has failed.
fn live(link: Link, behavior: &mut dyn FnMut(&mut Context)) -> bool {
    let mut cx = Context::new(link);
    cx.note(|| Step::Begin);
    let result = panic::catch_unwind(AssertUnwindSafe(|| {
        behavior(&mut cx);
        cx.declare(&Deed::End);
    }));
    let has_failed =
        result.is_err_and(|payload| cx.report(payload) || !cx.resume_call().process().aborting);
    if cx.local.has_turn {
        cx.resume_call().release_turn();
    }
    cx.note_end();
    if cx.local.is_muted {
        cx.local.mute(false);
    }
    has_failed
}

impl Context {
    /// Fails the run for a panic, unless the kernel began it. True if it does.
    #[cold]
    #[inline(never)]
    fn report(&mut self, payload: Box<dyn Any + Send>) -> bool {
        let is_panic = !payload.is::<Unwind>();
        if is_panic {
            let failure =
                Failure::panic(&self.local.identity, self.now(), self.local.tick, payload);
            self.resume_call().fail(failure);
        }
        is_panic
    }
}

#[repr(C)]
struct MethodProcess<F> {
    function: F,
    context: Context,
}

impl<F: FnMut(&mut Context)> Routine for MethodProcess<F> {
    fn call(&mut self, seat: Seat<Body>, time: u64, delta: u64) {
        let cx = &mut self.context;
        cx.local.stamp = Stamp::new(time, delta);
        cx.seat.follow(seat);
        if !cx.local.is_plain() {
            return call_with_care(cx, &mut self.function);
        }
        (self.function)(cx);
    }

    fn fail(&mut self, payload: Box<dyn Any + Send>) {
        self.context.report(payload);
        self.context.note(|| Step::Return);
    }
}

#[cold]
#[inline(never)]
fn call_with_care(cx: &mut Context, function: &mut dyn FnMut(&mut Context)) {
    cx.note(|| Step::Call);
    function(cx);
    cx.note(|| Step::Return);
}

pub(crate) fn method_body(name: &str, function: impl FnMut(&mut Context) + Send + 'static) -> Body {
    let start = |link| MethodProcess {
        function,
        context: Context::new(link),
    };
    // SAFETY: the function is `Send`. Only a context's `Switch` ties it to a thread, and a method
    // has none.
    Body::of(unsafe { Method::fresh(name, start) })
}
