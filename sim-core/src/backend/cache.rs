//! Fetching a process's memory shortly before it runs.
//!
//! A model of some hundred processes no longer fits in a core's own caches, and the processor cannot
//! guess which process comes next.
#![allow(unsafe_code)]

/// Asks for these cache lines, counted from that of `address`. Any address will do.
#[inline(always)]
pub(crate) fn prefetch(address: usize, lines: std::ops::Range<isize>) {
    lines.for_each(|line| prefetch_line(address.wrapping_add_signed(64 * line)));
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn prefetch_line(address: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: it is only a hint, which every such processor takes.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address)) };
}

#[cfg(not(target_arch = "x86_64"))]
fn prefetch_line(_: usize) {}

/// It is 0 where nothing is fetched.
#[inline(always)]
pub(super) fn stack_pointer() -> usize {
    #[cfg(not(target_arch = "x86_64"))]
    let address = 0;
    #[cfg(target_arch = "x86_64")]
    let address;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it only reads a register.
    unsafe {
        std::arch::asm!("mov {}, rsp", out(reg) address, options(nomem, nostack, preserves_flags));
    }
    address
}
