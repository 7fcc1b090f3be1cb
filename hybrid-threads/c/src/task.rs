//! Tasks. All are homed: once started, each keeps its thread-locals.

use std::ffi::{CStr, c_char, c_void};

use hybrid_threads::task::{self, Task};
use hybrid_threads::{Handle, JoinError, JoinHandle};

use crate::ambient;
use crate::boundary::{
    Opaque, duration, fail, given, guarded, ht_status, invalid, refused, store, timed_out, waiting,
};
use crate::runtime::ht_runtime;

/// The right to a task's result. Give it to `ht_join` or `ht_detach`.
pub struct ht_task(JoinHandle<Opaque>);

/// Ends a task's `ht_park` from any thread. It may outlive the task and its runtime.
pub struct ht_waker(Task);

/// Starts `function(argument)` as a task, which keeps the thread-locals that it starts with.
///
/// With no `runtime` it joins the calling task's. `name` may be NULL, and a `stack_size` of 0 is
/// the runtime's. With no `task` it is detached. A failure to start is reported by `ht_join`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_spawn(
    runtime: *const ht_runtime,
    name: *const c_char,
    stack_size: usize,
    function: Option<extern "C" fn(argument: *mut c_void) -> *mut c_void>,
    argument: *mut c_void,
    task: *mut *mut ht_task,
) -> ht_status {
    guarded(|| {
        let (function, argument) = (given(function, "function")?, Opaque::new(argument));
        let mut builder = task::Builder::new();
        if !name.is_null() {
            // SAFETY: the contract.
            builder = builder.name(unsafe { CStr::from_ptr(name) }.to_string_lossy());
        }
        if stack_size != 0 {
            builder = builder.stack_size(stack_size);
        }
        let work = move || Opaque::new(ambient::as_task(|| function(argument.get())));
        let runtime = if runtime.is_null() {
            given(Handle::current(), "runtime")?
        } else {
            // SAFETY: the contract. It is a clone, since the new task may bring on a shutdown.
            unsafe { (*runtime).handle.clone() }
        };
        let handle = builder.spawn_on(&runtime, work);
        if !task.is_null() {
            // SAFETY: the contract.
            unsafe { task.write(Box::into_raw(Box::new(ht_task(handle)))) };
        }
        Ok(())
    })
}

/// Waits for a task, and gives `result`, unless NULL, what its function returned.
///
/// It frees `task` unless the result is `HT_TIMEOUT`. `HT_CANCELLED` means that the task or the
/// caller was cancelled: in the second case the task may still be running.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_join(
    task: *mut ht_task,
    timeout: u64,
    result: *mut *mut c_void,
) -> ht_status {
    waiting(|| {
        // SAFETY: the contract, and it came from `ht_spawn`.
        let mut task = given(
            (!task.is_null()).then(|| unsafe { Box::from_raw(task) }),
            "task",
        )?;
        if !task.0.wait_timeout(duration(timeout)) {
            _ = Box::into_raw(task);
            return Err(timed_out());
        }
        let value = task.0.join().map_err(|error| match error {
            JoinError::NotStarted(error) => refused(error),
            JoinError::Cancelled => fail(ht_status::HT_CANCELLED, error),
            _ => fail(ht_status::HT_FAILED, error),
        })?;
        // SAFETY: the contract.
        unsafe { store(result, value.get()) };
        Ok(())
    })
}

/// As `ht_join`, but a shutdown does not cancel the wait, so the caller can lend the task its
/// locals. `HT_CANCELLED` means that the task never started or was abandoned, and will not run.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_join_uncancelled(
    task: *mut ht_task,
    timeout: u64,
    result: *mut *mut c_void,
) -> ht_status {
    // SAFETY: the contract.
    task::uncancelled(|| unsafe { ht_join(task, timeout, result) })
}

/// Frees `task`, and lets it run on.
#[unsafe(no_mangle)]
pub extern "C" fn ht_detach(task: Option<Box<ht_task>>) {
    drop(task);
}

/// Lets the worker's other ready tasks run first.
#[unsafe(no_mangle)]
pub extern "C" fn ht_yield() -> ht_status {
    waiting(|| {
        task::yield_now();
        Ok(())
    })
}

/// Waits for at least this long.
#[unsafe(no_mangle)]
pub extern "C" fn ht_sleep(nanoseconds: u64) -> ht_status {
    waiting(|| {
        task::sleep(duration(nanoseconds));
        Ok(())
    })
}

/// Suspends the calling task until `ht_wake`, which may have come already.
#[unsafe(no_mangle)]
pub extern "C" fn ht_park(timeout: u64) -> ht_status {
    waiting(|| {
        task::current().ok_or_else(|| invalid("only a task can park"))?;
        task::park_timeout(duration(timeout))
            .then_some(())
            .ok_or_else(timed_out)
    })
}

/// A waker for the calling task, or NULL on a plain thread.
#[unsafe(no_mangle)]
pub extern "C" fn ht_waker_new() -> Option<Box<ht_waker>> {
    task::current().map(|task| Box::new(ht_waker(task)))
}

/// Ends the task's current `ht_park`, or else its next. Several calls count as one.
/// The woken task may free the waker before this call returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_wake(waker: *const ht_waker) -> ht_status {
    // SAFETY: the contract.
    let task = unsafe { waker.as_ref() }.map(|waker| waker.0.clone());
    guarded(|| given(task, "waker").map(|task| task.unpark()))
}

/// Frees a waker.
#[unsafe(no_mangle)]
pub extern "C" fn ht_waker_free(waker: Option<Box<ht_waker>>) {
    drop(waker);
}
