//! Turns a fault in a guard into a message that names the task.
//!
//! The handler finds the stack from the faulting address alone, so a switch pays nothing for it.
//! It may take no lock, so the list of chunks only grows and its entries are reused.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::io::Write;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};
use std::{iter, mem, ptr};

use crate::os::memory::{Mapping, guard_size, install_guards, pointer};

/// The last bytes of a slot. Zeroed memory reads as no name.
pub(crate) struct Name {
    pub(crate) own: Option<Arc<str>>,
    /// Shown in place of `own`. A frame on the slot's stack borrows it.
    pub(crate) borrowed: Option<NonNull<str>>,
}

impl Name {
    /// The name of the slot whose last 4 KiB hold `address`.
    #[inline(always)]
    pub(crate) fn above(address: usize) -> *mut Self {
        pointer((address | 4095) + 1 - size_of::<Self>()).cast()
    }
}

#[derive(Default)]
struct Entry {
    /// Zero while the entry is unused.
    start: AtomicUsize,
    count: AtomicUsize,
    stride: AtomicUsize,
    stack_size: AtomicUsize,
    next: Option<&'static Entry>,
}

static HEAD: AtomicPtr<Entry> = AtomicPtr::new(ptr::null_mut());
static UNUSED: Mutex<Vec<&'static Entry>> = Mutex::new(Vec::new());
/// The size of a guard, and the handler that was there before ours.
static SETUP: OnceLock<(usize, libc::sigaction)> = OnceLock::new();
static DECIDED: Once = Once::new();
/// Whether an earlier handler with `SA_RESETHAND` has had its one call.
static IS_RESET: AtomicBool = AtomicBool::new(false);

fn head() -> Option<&'static Entry> {
    // SAFETY: entries are leaked. Acquire pairs with the store in `Registration::new`.
    unsafe { HEAD.load(Acquire).as_ref() }
}

/// Makes a chunk known to the handler while it lives.
pub(super) struct Registration(&'static Entry);

impl Registration {
    pub(super) fn new(start: usize, count: usize, stride: usize, stack_size: usize) -> Self {
        install_handler();
        let mut unused = UNUSED.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = unused.pop().unwrap_or_else(|| {
            let entry: &Entry = Box::leak(Box::new(Entry {
                next: head(),
                ..Entry::default()
            }));
            HEAD.store(ptr::from_ref(entry).cast_mut(), Release);
            entry
        });
        entry.count.store(count, Relaxed);
        entry.stride.store(stride, Relaxed);
        entry.stack_size.store(stack_size, Relaxed);
        // Release pairs with the load in `report_if_guard`.
        entry.start.store(start, Release);
        Self(entry)
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.0.start.store(0, Release);
        let mut unused = UNUSED.lock().unwrap_or_else(PoisonError::into_inner);
        unused.push(self.0);
    }
}

/// Keeps this library from installing its `SIGSEGV` handler, for a host that wants the signal to
/// itself. False if it is too late, which it is once a task or coroutine has had a stack.
///
/// Stacks keep their guards. An overflow is then a plain `SIGSEGV`, with no task's name.
pub fn decline_overflow_handler() -> bool {
    DECIDED.call_once(|| ());
    SETUP.get().is_none()
}

fn install_handler() {
    // SAFETY: all zeros is a valid `sigaction`, and `on_fault` has the form that SA_SIGINFO needs.
    DECIDED.call_once(|| unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(libc::SIGSEGV, ptr::null(), &mut action);
        SETUP.get_or_init(|| (guard_size(), action));
        // The earlier handler runs inside ours, so ours takes its mask and flags.
        action.sa_sigaction = on_fault as *const () as usize;
        action.sa_flags &= libc::SA_NODEFER | libc::SA_RESTART;
        action.sa_flags |= libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGSEGV, &action, ptr::null_mut());
    });
}

extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    type Plain = extern "C" fn(c_int);
    type WithInfo = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
    let Some((guard_size, earlier)) = SETUP.get() else {
        return;
    };
    // SAFETY: the kernel passes a valid `info`, and the flags tell the earlier handler's form.
    unsafe {
        let sent_by_a_process = (*info).si_code <= 0;
        if !sent_by_a_process {
            report_if_guard((*info).si_addr().addr(), *guard_size);
        }
        let is_reset = earlier.sa_sigaction != libc::SIG_IGN
            && earlier.sa_flags & libc::SA_RESETHAND != 0
            && IS_RESET.swap(true, Relaxed);
        match if is_reset {
            libc::SIG_DFL
        } else {
            earlier.sa_sigaction
        } {
            libc::SIG_IGN if sent_by_a_process => {}
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            handler if earlier.sa_flags & libc::SA_SIGINFO != 0 => {
                mem::transmute::<usize, WithInfo>(handler)(signal, info, context);
            }
            handler => mem::transmute::<usize, Plain>(handler)(signal),
        }
    }
}

fn report_if_guard(address: usize, guard_size: usize) {
    for entry in iter::successors(head(), |entry| entry.next) {
        let start = entry.start.load(Acquire);
        let (offset, stride) = (address.wrapping_sub(start), entry.stride.load(Relaxed));
        if start != 0 && offset < stride * entry.count.load(Relaxed) && offset % stride < guard_size
        {
            let slot_end = address - offset % stride + stride;
            // SAFETY: this thread runs on that slot, so the chunk is mapped and the name is stable.
            let name = unsafe {
                let Name { own, borrowed } = &*Name::above(slot_end - 1);
                borrowed.map(|name| name.as_ref()).or(own.as_deref())
            };
            report(name, entry.stack_size.load(Relaxed));
        }
    }
}

fn report(name: Option<&str>, stack_size: usize) -> ! {
    let mut buffer = [0; 640];
    let mut rest = &mut buffer[..];
    let name = name.unwrap_or("<unnamed>");
    // It fits: the name is cut to 400 bytes.
    let _ = writeln!(
        rest,
        "\ntask '{}' has overflowed its stack of {} KiB; raise the `stack_size` setting",
        &name[..name.floor_char_boundary(400)],
        stack_size >> 10,
    );
    let unused = rest.len();
    // SAFETY: the length is within the buffer, and both calls are safe in a signal handler.
    unsafe {
        libc::write(2, buffer.as_ptr().cast(), buffer.len() - unused);
        libc::abort()
    }
}

/// A stack for the handler, on a thread that had none.
struct SignalStack {
    _mapping: Mapping,
}

impl SignalStack {
    const SIZE: usize = 64 << 10;

    fn install_if_missing() -> Option<Self> {
        // SAFETY: all zeros is a valid `stack_t`. The mapping lives until `drop` has removed it.
        unsafe {
            let mut stack: libc::stack_t = mem::zeroed();
            libc::sigaltstack(ptr::null(), &mut stack);
            if stack.ss_flags & libc::SS_DISABLE == 0 {
                return None;
            }
            let mapping = Mapping::new(guard_size() + Self::SIZE).ok()?;
            install_guards(&[mapping.start()]).ok()?;
            stack.ss_sp = pointer(mapping.start() + guard_size());
            (stack.ss_size, stack.ss_flags) = (Self::SIZE, 0);
            libc::sigaltstack(&stack, ptr::null_mut());
            Some(Self { _mapping: mapping })
        }
    }
}

impl Drop for SignalStack {
    fn drop(&mut self) {
        let none = libc::stack_t {
            ss_sp: ptr::null_mut(),
            ss_flags: libc::SS_DISABLE,
            ss_size: Self::SIZE,
        };
        // SAFETY: this only removes the calling thread's signal stack.
        unsafe { libc::sigaltstack(&none, ptr::null_mut()) };
    }
}

/// Makes sure that the handler has a stack to run on. Rust's threads have one; a C host's do not.
#[inline(never)] // The caller may be a migrating task.
pub(crate) fn prepare_thread() {
    thread_local!(static STACK: Option<SignalStack> = SignalStack::install_if_missing());
    // Fails only while the thread exits.
    let _ = STACK.try_with(|_| ());
}
