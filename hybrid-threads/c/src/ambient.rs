//! What the ABI keeps in a thread, and a task must have to itself: floating-point control, and the
//! exceptions that C++ has caught or is throwing.
//!
//! A C task switches only inside a call to this library. So those calls put both aside, and a
//! switch itself pays nothing.

use std::arch::global_asm;
use std::cell::Cell;
use std::ptr;

use hybrid_threads::coroutine::FloatControl;

thread_local! {
    /// While a task's C code runs, the state that its worker had.
    static WORKERS: Cell<Option<FloatControl>> = const { Cell::new(None) };
}

/// `__cxa_eh_globals` of the Itanium C++ ABI.
#[repr(C)]
#[derive(Default)]
struct Exceptions {
    caught: usize,
    uncaught: u32,
}

// The reference is weak, so that a C program needs no C++ library.
global_asm!(
    ".weak __cxa_get_globals",
    ".pushsection .data.rel.ro,\"aw\"",
    ".balign 8",
    ".globl {0}",
    ".hidden {0}",
    "{0}: .quad __cxa_get_globals",
    ".popsection",
    sym hybrid_threads_cxa_get_globals,
);

unsafe extern "C" {
    /// cbindgen:ignore
    safe static hybrid_threads_cxa_get_globals: Option<extern "C" fn() -> *mut Exceptions>;
}

fn replace_exceptions(new: Exceptions) -> Exceptions {
    // SAFETY: C++ gives the calling thread's own record, and is not in the middle of changing it.
    let replace = |get: extern "C" fn() -> _| unsafe { ptr::replace(get(), new) };
    hybrid_threads_cxa_get_globals
        .map(replace)
        .unwrap_or_default()
}

/// Runs a task's function, which starts with its worker's state and leaves that as it was.
pub(crate) fn as_task<R>(function: impl FnOnce() -> R) -> R {
    WORKERS.set(Some(FloatControl::current()));
    let result = function();
    leave();
    result
}

/// Gives the worker its state back, and returns the task's. `None` on a plain thread.
fn leave() -> Option<FloatControl> {
    let (workers, own) = (WORKERS.take()?, FloatControl::current());
    own.switch_to(workers);
    Some(own)
}

/// Runs `wait`, during which other tasks may run on this thread. It must not unwind.
pub(crate) fn set_aside<R>(wait: impl FnOnce() -> R) -> R {
    let (own, exceptions) = (leave(), replace_exceptions(Exceptions::default()));
    let result = wait();
    replace_exceptions(exceptions);
    if let Some(own) = own {
        let workers = FloatControl::current();
        WORKERS.set(Some(workers));
        workers.switch_to(own);
    }
    result
}
