//! What concerns the whole process.

use std::ffi::{c_char, c_void};

use crate::boundary::{given, guarded, ht_status, invalid};

/// The library's version, such as "0.1.0". The string is static, and must not be freed.
#[unsafe(no_mangle)]
pub extern "C" fn ht_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Keeps the library from installing its SIGSEGV handler. An overflow of a task's stack is then a
/// plain SIGSEGV. `HT_INVALID` once a task has started, since that has installed it.
#[unsafe(no_mangle)]
pub extern "C" fn ht_decline_overflow_handler() -> ht_status {
    guarded(|| {
        let in_time = hybrid_threads::decline_overflow_handler().then_some(());
        in_time.ok_or_else(|| invalid("the handler is installed already"))
    })
}

/// Calls `function(argument)` with all the cores that were allowed before the worker was pinned.
/// Start threads and programs in there, or they inherit the worker's one core.
#[unsafe(no_mangle)]
pub extern "C" fn ht_with_all_cores(
    function: Option<extern "C" fn(argument: *mut c_void)>,
    argument: *mut c_void,
) -> ht_status {
    guarded(|| {
        let function = given(function, "function")?;
        hybrid_threads::with_all_cores(|| function(argument));
        Ok(())
    })
}
