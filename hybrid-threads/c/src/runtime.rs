//! Runtimes.

use std::ffi::{c_int, c_void};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::thread::{self, ThreadId};

use hybrid_threads::{Builder, Handle, HostedRuntime, Runtime, task};

use crate::boundary::{
    Opaque, Outcome, given, guarded, ht_status, invalid, refused, store, waiting,
};
use crate::builder::ht_builder;

enum Kind {
    Threaded(Runtime),
    /// With the only thread that may touch it.
    Hosted(Box<HostedRuntime>, ThreadId),
}

/// A runtime. Any thread may spawn on it.
pub struct ht_runtime {
    pub(crate) handle: Handle,
    kind: ManuallyDrop<Kind>,
}

/// # Safety
///
/// The contract.
unsafe fn make(
    builder: Option<&ht_builder>,
    out: *mut *mut ht_runtime,
    build: impl FnOnce(Builder) -> Outcome<(Handle, Kind)>,
) -> ht_status {
    guarded(|| {
        let out = given(NonNull::new(out), "runtime")?;
        let (handle, kind) =
            build(builder.map_or_else(Runtime::builder, |builder| builder.0.clone()))?;
        let kind = ManuallyDrop::new(kind);
        // SAFETY: the contract.
        unsafe { out.write(Box::into_raw(Box::new(ht_runtime { handle, kind }))) };
        Ok(())
    })
}

/// Starts a runtime with worker threads. With no builder it has the default settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_runtime_new(
    builder: Option<&ht_builder>,
    runtime: *mut *mut ht_runtime,
) -> ht_status {
    let build = |builder: Builder| {
        let runtime = builder.build().map_err(refused)?;
        Ok((runtime.handle().clone(), Kind::Threaded(runtime)))
    };
    // SAFETY: the contract.
    unsafe { make(builder, runtime, build) }
}

/// Makes a runtime with no threads, which the calling thread drives with `ht_runtime_turn`.
/// Any thread may call `wake` to ask for a turn. It may be NULL if the host polls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_runtime_new_hosted(
    builder: Option<&ht_builder>,
    wake: Option<extern "C" fn(context: *mut c_void)>,
    context: *mut c_void,
    runtime: *mut *mut ht_runtime,
) -> ht_status {
    let context = Opaque::new(context);
    let wake = move || wake.into_iter().for_each(|wake| wake(context.get()));
    let build = |builder: Builder| {
        let runtime = Box::new(builder.build_hosted(wake).map_err(refused)?);
        Ok((
            runtime.handle().clone(),
            Kind::Hosted(runtime, thread::current().id()),
        ))
    };
    // SAFETY: the contract.
    unsafe { make(builder, runtime, build) }
}

fn check_host(host: ThreadId) -> Outcome {
    if host != thread::current().id() || task::current().is_some() {
        return Err(invalid(
            "only its host's thread, outside any task, can drive a hosted runtime",
        ));
    }
    Ok(())
}

/// Runs a hosted runtime's tasks until none is ready, or for about a millisecond.
/// `idle`, unless NULL, gets the nanoseconds that the host may wait: 0 up to `HT_FOREVER`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_runtime_turn(
    runtime: Option<&ht_runtime>,
    idle: *mut u64,
) -> ht_status {
    waiting(|| {
        let Kind::Hosted(runtime, host) = &*given(runtime, "runtime")?.kind else {
            return Err(invalid("the runtime has threads of its own"));
        };
        check_host(*host)?;
        let nanoseconds = runtime
            .turn()
            .and_then(|time| time.as_nanos().try_into().ok());
        // SAFETY: the contract.
        unsafe { store(idle, nanoseconds.unwrap_or(u64::MAX)) };
        Ok(())
    })
}

/// Reads how often workers have switched to a task, stolen work and slept. Each may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_runtime_counters(
    runtime: Option<&ht_runtime>,
    switches: *mut u64,
    steals: *mut u64,
    parks: *mut u64,
) -> ht_status {
    guarded(|| {
        let counters = given(runtime, "runtime")?.handle.counters();
        // SAFETY: the contract.
        unsafe {
            store(switches, counters.switches);
            store(steals, counters.steals);
            store(parks, counters.parks);
        }
        Ok(())
    })
}

/// Whether started tasks move between workers with their homes: 1 or 0. NULL gives 0.
#[unsafe(no_mangle)]
pub extern "C" fn ht_runtime_homes_travel(runtime: Option<&ht_runtime>) -> c_int {
    c_int::from(runtime.is_some_and(|runtime| runtime.handle.homes_travel()))
}

/// Stops the runtime and, unless the result is `HT_INVALID`, frees it.
///
/// Tasks that have not started never do. The others get `HT_CANCELLED` from each call that would
/// wait. `HT_FAILED` reports tasks that did not return. One of its own tasks gets `HT_INVALID`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_runtime_shutdown(runtime: *mut ht_runtime) -> ht_status {
    waiting(|| {
        // SAFETY: the contract.
        let ht_runtime { handle, kind } = given(unsafe { runtime.as_ref() }, "runtime")?;
        if let Kind::Hosted(_, host) = **kind {
            check_host(host)?;
        }
        if Handle::current().as_ref() == Some(handle) {
            return Err(invalid("a task cannot shut down its own runtime"));
        }
        // SAFETY: the contract, and it came from `make`.
        let verdict = match unsafe { ManuallyDrop::into_inner((&raw const (*runtime).kind).read()) }
        {
            Kind::Threaded(runtime) => runtime.shutdown(),
            // SAFETY: a C program answers for the addresses that its tasks have lent out.
            Kind::Hosted(runtime, _) => unsafe { runtime.shutdown_unguarded() },
        };
        // SAFETY: as above. Tasks could still spawn through the handle until now.
        drop(unsafe { Box::from_raw(runtime) });
        verdict.map_err(refused)
    })
}
