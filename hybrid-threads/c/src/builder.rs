//! The settings of a runtime.

use std::ffi::c_void;
use std::slice;

use hybrid_threads::{Builder, Runtime};

use crate::boundary::{Opaque, duration, given, guarded, ht_status};

/// The settings of a runtime, which are checked when it is made. For one thread at a time.
pub struct ht_builder(pub(crate) Builder);

fn change(builder: Option<&mut ht_builder>, set: impl FnOnce(Builder) -> Builder) -> ht_status {
    guarded(|| given(builder, "builder").map(|builder| builder.0 = set(builder.0.clone())))
}

/// The default settings.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_new() -> Box<ht_builder> {
    Box::new(ht_builder(Runtime::builder()))
}

/// Frees the settings. Runtimes that were made from them go on.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_free(builder: Option<Box<ht_builder>>) {
    drop(builder);
}

/// Sets the number of workers, from 1 to 4096. The default is one for each allowed core.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_workers(
    builder: Option<&mut ht_builder>,
    workers: usize,
) -> ht_status {
    change(builder, |builder| builder.workers(workers))
}

/// Pins worker `i` to `cores[i % count]`. With NULL, pinning is off.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_builder_cores(
    builder: Option<&mut ht_builder>,
    cores: *const usize,
    count: usize,
) -> ht_status {
    if cores.is_null() {
        return change(builder, Builder::unpinned);
    }
    // SAFETY: the contract.
    let cores = unsafe { slice::from_raw_parts(cores, count) };
    change(builder, |builder| builder.cores(cores.iter().copied()))
}

/// Lets a started task be stolen together with its home: its thread-locals, `errno` and
/// `pthread_self`. What the kernel keeps for a thread, such as `gettid` and the signal mask, stays
/// with the worker. With one worker, or where the machine cannot do it, homes stay fixed.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_travelling_homes(builder: Option<&mut ht_builder>) -> ht_status {
    change(builder, Builder::travelling_homes)
}

/// Sets the stack size of tasks, from 16 KiB to 1 GiB. The default is 256 KiB.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_stack_size(
    builder: Option<&mut ht_builder>,
    bytes: usize,
) -> ht_status {
    change(builder, |builder| builder.stack_size(bytes))
}

/// Sets how long a shutdown waits while no task ends. The default is five seconds.
#[unsafe(no_mangle)]
pub extern "C" fn ht_builder_shutdown_grace(
    builder: Option<&mut ht_builder>,
    nanoseconds: u64,
) -> ht_status {
    change(builder, |builder| {
        builder.shutdown_grace(duration(nanoseconds))
    })
}

/// Sets functions that each worker's thread calls first and last. Either may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ht_builder_hooks(
    builder: Option<&mut ht_builder>,
    on_start: Option<extern "C" fn(context: *mut c_void, worker: usize)>,
    on_stop: Option<extern "C" fn(context: *mut c_void, worker: usize)>,
    context: *mut c_void,
) -> ht_status {
    let context = Opaque::new(context);
    let hook = |hook: Option<extern "C" fn(*mut c_void, usize)>| {
        move |worker| {
            hook.into_iter()
                .for_each(|hook| hook(context.get(), worker))
        }
    };
    change(builder, |builder| {
        builder
            .on_thread_start(hook(on_start))
            .on_thread_stop(hook(on_stop))
    })
}
