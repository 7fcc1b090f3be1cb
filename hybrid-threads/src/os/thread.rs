//! What the kernel keeps for a thread: its id, its cores and its signal mask. And its end.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::{mem, process, ptr};

/// A kernel thread, whatever home it is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct KernelThread(libc::pid_t);

impl KernelThread {
    pub(crate) fn current() -> Self {
        // SAFETY: `gettid` has no preconditions, and never fails.
        Self(unsafe { libc::syscall(libc::SYS_gettid) } as libc::pid_t)
    }

    pub(crate) fn is_main(self) -> bool {
        self.0 as u32 == process::id()
    }

    /// A number that is not zero, and that no thread of a forked child has.
    pub(crate) fn key(self) -> u64 {
        u64::from(process::id()) << 32 | self.0 as u64
    }

    /// The cores that it may run on. None if the system does not say.
    pub(crate) fn cores(self) -> Vec<usize> {
        // SAFETY: all zeros is the empty set, the size passed is the set's own, and each id fits.
        unsafe {
            let mut set: libc::cpu_set_t = mem::zeroed();
            libc::sched_getaffinity(self.0, size_of_val(&set), &mut set);
            let all = 0..libc::CPU_SETSIZE as usize;
            all.filter(|&id| libc::CPU_ISSET(id, &set)).collect()
        }
    }

    /// Confines it to `cores`. False if the system refuses.
    pub(crate) fn confine(self, cores: &[usize]) -> bool {
        if cores.iter().any(|&id| id >= libc::CPU_SETSIZE as usize) {
            return false;
        }
        // SAFETY: all zeros is the empty set, the size passed is the set's own, and each id fits.
        unsafe {
            let mut set: libc::cpu_set_t = mem::zeroed();
            cores.iter().for_each(|&id| libc::CPU_SET(id, &mut set));
            libc::sched_setaffinity(self.0, size_of_val(&set), &set) == 0
        }
    }
}

/// Runs `f` with every signal blocked that libc lets a program block.
pub(crate) fn without_signals(f: impl FnOnce()) {
    // SAFETY: all zeros is a valid set, and both sets outlive the calls.
    let earlier = unsafe {
        let (mut all, mut earlier) = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut earlier);
        earlier
    };
    f();
    // SAFETY: the set is valid.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &earlier, ptr::null_mut()) };
}

type Destructor = extern "C" fn(*mut c_void);

/// Calls `f` when the calling thread ends, before the thread-locals that it has so far are dropped.
pub(crate) fn before_thread_locals_die(f: Destructor) {
    type Register = unsafe extern "C" fn(Destructor, *mut c_void, *const c_void) -> c_int;
    struct Last(Cell<Option<Destructor>>);
    impl Drop for Last {
        fn drop(&mut self) {
            self.0.get().inspect(|f| f(ptr::null_mut()));
        }
    }
    thread_local!(static LAST: Last = const { Last(Cell::new(None)) });
    // Destructors run newest first. A thread-local can register only once, so it is second best.
    // SAFETY: this is glibc's type for the function, whose last argument is any address of ours.
    unsafe {
        match mem::transmute::<*const c_void, Option<Register>>(symbol(c"__cxa_thread_atexit_impl"))
        {
            Some(register) => _ = register(f, ptr::null_mut(), f as *const c_void),
            None => _ = LAST.try_with(|last| last.0.set(Some(f))),
        }
    }
}

/// The address of a dynamic symbol, or null.
pub(crate) fn symbol(name: &CStr) -> *const c_void {
    // SAFETY: the name is a C string.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
}
