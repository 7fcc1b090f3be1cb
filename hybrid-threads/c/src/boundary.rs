//! What crosses between C and Rust: statuses, messages, pointers and times.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_void};
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::time::Duration;

use hybrid_threads::Error;
use hybrid_threads::task::Cancelled;

use crate::ambient;

/// How a call went. After anything but `HT_OK`, `ht_last_error` has a message.
#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
#[allow(clippy::upper_case_acronyms)]
pub enum ht_status {
    /// It worked.
    HT_OK = 0,
    /// The time ran out.
    HT_TIMEOUT = 1,
    /// The runtime is shutting down. A task that gets this should tidy up and return.
    HT_CANCELLED = 2,
    /// The channel is closed.
    HT_CLOSED = 3,
    /// An argument is NULL or out of range, or the call is not allowed here.
    HT_INVALID = 4,
    /// The system refused something, or a shutdown abandoned tasks.
    HT_FAILED = 5,
}

pub(crate) type Outcome<T = ()> = Result<T, ht_status>;

thread_local!(static MESSAGE: RefCell<CString> = RefCell::default());

/// The message of this thread's latest failure, valid until its next call to this library.
#[unsafe(no_mangle)]
pub extern "C" fn ht_last_error() -> *const c_char {
    (MESSAGE.try_with(|message| message.borrow().as_ptr())).unwrap_or(c"".as_ptr())
}

pub(crate) fn fail(status: ht_status, message: impl Display) -> ht_status {
    let message = CString::new(message.to_string()).unwrap_or_default();
    // It fails only while the thread exits.
    _ = MESSAGE.try_with(|latest| latest.replace(message));
    status
}

pub(crate) fn invalid(message: impl Display) -> ht_status {
    fail(ht_status::HT_INVALID, message)
}

pub(crate) fn timed_out() -> ht_status {
    fail(ht_status::HT_TIMEOUT, "the time ran out")
}

pub(crate) fn refused(error: Error) -> ht_status {
    match error {
        Error::Workers(_) | Error::StackSize(_) | Error::NoCores => invalid(error),
        _ => fail(ht_status::HT_FAILED, error),
    }
}

/// Runs the body of a function, and stops all unwinding here.
pub(crate) fn guarded(body: impl FnOnce() -> Outcome) -> ht_status {
    match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(outcome) => outcome.err().unwrap_or(ht_status::HT_OK),
        Err(payload) if payload.is::<Cancelled>() => {
            fail(ht_status::HT_CANCELLED, "the runtime is shutting down")
        }
        Err(payload) => {
            let literal = payload.downcast_ref::<&str>().copied();
            let text = literal.or(payload.downcast_ref::<String>().map(String::as_str));
            fail(ht_status::HT_FAILED, text.unwrap_or("a panic"))
        }
    }
}

/// [`guarded`], for a function that may wait or run tasks.
pub(crate) fn waiting(body: impl FnOnce() -> Outcome) -> ht_status {
    ambient::set_aside(|| guarded(body))
}

pub(crate) fn given<T>(argument: Option<T>, name: &str) -> Outcome<T> {
    argument.ok_or_else(|| invalid(format_args!("`{name}` is NULL")))
}

pub(crate) fn duration(nanoseconds: u64) -> Duration {
    match nanoseconds {
        u64::MAX => Duration::MAX,
        _ => Duration::from_nanos(nanoseconds),
    }
}

/// Stores a result that the caller may not want.
///
/// # Safety
///
/// `out` is null or can be written.
pub(crate) unsafe fn store<T>(out: *mut T, value: T) {
    if !out.is_null() {
        // SAFETY: the caller's promise.
        unsafe { out.write(value) };
    }
}

/// A pointer that only the C program looks behind.
#[derive(Clone, Copy)]
pub(crate) struct Opaque(*mut c_void);

// SAFETY: we only pass it on.
unsafe impl Send for Opaque {}
// SAFETY: as above.
unsafe impl Sync for Opaque {}

impl Opaque {
    pub(crate) fn new(pointer: *mut c_void) -> Self {
        Self(pointer)
    }

    pub(crate) fn get(self) -> *mut c_void {
        self.0
    }
}
