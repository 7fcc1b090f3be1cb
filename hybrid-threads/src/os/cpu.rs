//! What needs assembly: the thread pointer, floating-point control and prefetching.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::sync::atomic::AtomicU32;

pub(crate) use arch::{
    RSEQ_SIGNATURE, call_under, can_set_thread_pointer, set_thread_pointer, stack_pointer,
    thread_pointer,
};

type Callee = unsafe extern "C" fn(*mut c_void);

/// A private futex call without a timeout, which leaves `errno` and all other thread-locals alone.
pub(crate) fn futex(word: &AtomicU32, operation: i32, value: u32) {
    arch::futex(word, operation | libc::FUTEX_PRIVATE_FLAG, value);
}

/// Asks for these bytes to be loaded into the cache. They need not be mapped.
#[inline(always)]
pub(crate) fn prefetch_range(start: usize, bytes: usize) {
    (0..bytes.div_ceil(64)).for_each(|line| arch::prefetch(start.wrapping_add(64 * line)));
}

/// A thread's floating-point control state: rounding, flushing to zero and which exceptions trap.
///
/// This is no public API: it is for sim-core, and any release may change it.
///
/// The ABI has a call keep this state, but [`Coroutine::resume`](crate::coroutine::Coroutine::resume)
/// does not. A scheduler keeps it for each coroutine with one read and two comparisons a switch:
///
/// ```
/// # use hybrid_threads::coroutine::{Coroutine, FloatControl, StackPool};
/// # let mut coroutine = Coroutine::new(&mut StackPool::new(1 << 16), "".into(), |_| ())?;
/// let own = FloatControl::current(); // Once.
/// let mut theirs = own; // One for each coroutine.
///
/// own.switch_to(theirs);
/// coroutine.resume();
/// theirs = FloatControl::current();
/// theirs.switch_to(own);
/// # Ok::<(), hybrid_threads::Error>(())
/// ```
///
/// The flags that record exceptions are not part of it, as the ABI lets a call change them.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatControl(u32);

impl FloatControl {
    /// The calling thread's state.
    #[inline(always)]
    pub fn current() -> Self {
        Self(arch::float_control())
    }

    /// Gives the calling thread, whose state is `self`, the state `next` if that differs.
    #[inline(always)]
    pub fn switch_to(self, next: Self) {
        if self != next {
            arch::set_float_control(next.0);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod arch {
    use std::arch::asm;
    use std::mem::MaybeUninit;

    use super::{AtomicU32, Callee, c_void};

    pub(crate) const RSEQ_SIGNATURE: u32 = 0x5305_3053;
    /// The bits of MXCSR that record exceptions.
    const FLAGS: u32 = 0x3f;

    pub(crate) fn can_set_thread_pointer() -> bool {
        const HWCAP2_FSGSBASE: u64 = 2;
        // SAFETY: `getauxval` has no preconditions.
        unsafe { libc::getauxval(libc::AT_HWCAP2) & HWCAP2_FSGSBASE != 0 }
    }

    #[inline(always)]
    pub(crate) fn thread_pointer() -> usize {
        let pointer;
        // SAFETY: the ABI keeps the pointer in the first word that it points at.
        unsafe { asm!("mov {}, fs:0", out(reg) pointer, options(nostack, preserves_flags)) };
        pointer
    }

    /// # Safety
    ///
    /// The rules of `home`.
    #[inline(always)]
    pub(crate) unsafe fn set_thread_pointer(pointer: usize) {
        // SAFETY: the caller's promise.
        unsafe { asm!("wrfsbase {}", in(reg) pointer, options(nostack, preserves_flags)) };
    }

    /// # Safety
    ///
    /// The rules of `home`, and `callee` may be called with `argument`.
    #[inline(always)]
    pub(crate) unsafe fn call_under(pointer: usize, callee: Callee, argument: *mut c_void) {
        // SAFETY: the caller's promise. The callee preserves r12.
        unsafe {
            asm!(
                "mov r12, fs:0", "wrfsbase rsi", "call rax", "wrfsbase r12",
                in("rdi") argument, in("rsi") pointer, in("rax") callee, out("r12") _,
                clobber_abi("C"),
            );
        }
    }

    #[inline(always)]
    pub(crate) fn stack_pointer() -> usize {
        let pointer;
        // SAFETY: it only reads a register.
        unsafe { asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
        pointer
    }

    #[inline(always)]
    pub(super) fn prefetch(address: usize) {
        // SAFETY: it is a hint, which never faults.
        unsafe {
            asm!("prefetcht0 [{}]", in(reg) address, options(nomem, nostack, preserves_flags))
        };
    }

    pub(super) fn futex(word: &AtomicU32, operation: i32, value: u32) {
        // SAFETY: the kernel only reads the word.
        unsafe {
            asm!(
                "syscall",
                inout("rax") libc::SYS_futex => _, in("rdi") word, in("rsi") operation,
                in("rdx") value, in("r10") 0_usize, out("rcx") _, out("r11") _, options(nostack),
            );
        }
    }

    /// MXCSR in the low half, and the x87 control word in the high half.
    #[inline(always)]
    pub(super) fn float_control() -> u32 {
        let (mut sse, mut x87) = (MaybeUninit::<u32>::uninit(), MaybeUninit::<u16>::uninit());
        // SAFETY: each instruction fills its variable.
        unsafe {
            asm!(
                "stmxcsr [{}]", "fnstcw [{}]",
                in(reg) sse.as_mut_ptr(), in(reg) x87.as_mut_ptr(),
                options(nostack, preserves_flags),
            );
            sse.assume_init() & 0xffff & !FLAGS | u32::from(x87.assume_init()) << 16
        }
    }

    #[cold]
    pub(super) fn set_float_control(state: u32) {
        let (sse, x87) = (state & 0xffff, (state >> 16) as u16);
        // SAFETY: a thread has had this state before. A pending x87 flag is cleared, or it would
        // trap in code that has unmasked it and did not raise it.
        unsafe {
            asm!(
                "ldmxcsr [{}]", "fnclex", "fldcw [{}]",
                in(reg) &raw const sse, in(reg) &raw const x87, options(nostack),
            );
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arch {
    use std::arch::asm;

    use super::{AtomicU32, Callee, c_void};

    pub(crate) const RSEQ_SIGNATURE: u32 = 0xd428_bc00;

    pub(crate) fn can_set_thread_pointer() -> bool {
        true
    }

    #[inline(always)]
    pub(crate) fn thread_pointer() -> usize {
        let pointer;
        // SAFETY: it only reads a register.
        unsafe { asm!("mrs {}, tpidr_el0", out(reg) pointer, options(nostack, preserves_flags)) };
        pointer
    }

    /// # Safety
    ///
    /// The rules of `home`.
    #[inline(always)]
    pub(crate) unsafe fn set_thread_pointer(pointer: usize) {
        // SAFETY: the caller's promise.
        unsafe { asm!("msr tpidr_el0, {}", in(reg) pointer, options(nostack, preserves_flags)) };
    }

    /// # Safety
    ///
    /// The rules of `home`, and `callee` may be called with `argument`.
    #[inline(always)]
    pub(crate) unsafe fn call_under(pointer: usize, callee: Callee, argument: *mut c_void) {
        // SAFETY: the caller's promise. The callee preserves x20.
        unsafe {
            asm!(
                "mrs x20, tpidr_el0", "msr tpidr_el0, x1", "blr x2", "msr tpidr_el0, x20",
                in("x0") argument, in("x1") pointer, in("x2") callee, out("x20") _,
                clobber_abi("C"),
            );
        }
    }

    #[inline(always)]
    pub(crate) fn stack_pointer() -> usize {
        let pointer;
        // SAFETY: it only reads a register.
        unsafe { asm!("mov {}, sp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
        pointer
    }

    #[inline(always)]
    pub(super) fn prefetch(address: usize) {
        // SAFETY: it is a hint, which never faults.
        unsafe {
            asm!("prfm pldl1keep, [{}]", in(reg) address, options(nomem, nostack, preserves_flags))
        };
    }

    pub(super) fn futex(word: &AtomicU32, operation: i32, value: u32) {
        // SAFETY: the kernel only reads the word.
        unsafe {
            asm!(
                "svc 0",
                in("x8") libc::SYS_futex, inout("x0") word.as_ptr() => _,
                in("x1") i64::from(operation), in("x2") u64::from(value), in("x3") 0_usize,
                options(nostack),
            );
        }
    }

    #[inline(always)]
    pub(super) fn float_control() -> u32 {
        let state: u64;
        // SAFETY: it only reads a register, whose high half is reserved.
        unsafe { asm!("mrs {}, fpcr", out(reg) state, options(nostack, preserves_flags)) };
        state as u32
    }

    #[cold]
    pub(super) fn set_float_control(state: u32) {
        // SAFETY: a thread has had this state before.
        unsafe { asm!("msr fpcr, {}", in(reg) u64::from(state), options(nostack)) };
    }
}

/// Elsewhere homes are fixed, and floating-point control stays with the thread.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod arch {
    use super::{AtomicU32, Callee, c_void};

    pub(crate) const RSEQ_SIGNATURE: u32 = 0;

    pub(crate) fn can_set_thread_pointer() -> bool {
        false
    }

    pub(crate) fn thread_pointer() -> usize {
        // SAFETY: `pthread_self` has no preconditions.
        unsafe { libc::pthread_self() as usize }
    }

    pub(crate) unsafe fn set_thread_pointer(_: usize) {
        unreachable!("homes are fixed")
    }

    pub(crate) unsafe fn call_under(_: usize, _: Callee, _: *mut c_void) {
        unreachable!("homes are fixed")
    }

    pub(crate) fn stack_pointer() -> usize {
        0
    }

    pub(super) fn prefetch(_: usize) {}

    pub(super) fn futex(_: &AtomicU32, _: i32, _: u32) {
        unreachable!("homes are fixed")
    }

    pub(super) fn float_control() -> u32 {
        0
    }

    pub(super) fn set_float_control(_: u32) {}
}
