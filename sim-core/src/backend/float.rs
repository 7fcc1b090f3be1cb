//! Giving each process a floating-point mode of its own.
//!
//! To read the mode takes longer than the rest of a switch on x86-64. So it is read only after the
//! first segments of a process, as long as the process has lately had another mode than its worker,
//! and when a cheap test finds that it has changed. The test misses only a change of the SSE
//! exception masks by itself, which the C library never makes.
#![allow(unsafe_code)]

use hybrid_threads::coroutine::FloatControl;

const FIRST_READS: u32 = 16;

pub(super) struct Float {
    mode: FloatControl,
    /// The segments after which the mode is still to be read. At 0 it is the worker's.
    reads_left: u32,
}

impl Float {
    pub(super) fn new(mode: FloatControl) -> Self {
        Self {
            mode,
            reads_left: FIRST_READS,
        }
    }

    /// Comes before a segment, while the worker is in its `own` mode.
    #[inline(always)]
    pub(super) fn enter(&self, own: FloatControl) {
        own.switch_to(self.mode);
    }

    /// Follows a segment, and gives the worker its `own` mode back.
    #[inline(always)]
    pub(super) fn leave(&mut self, own: FloatControl) {
        if self.reads_left > 0 || !seems_default() {
            self.read(own);
        }
    }

    #[cold]
    #[inline(never)]
    fn read(&mut self, own: FloatControl) {
        self.mode = FloatControl::current();
        self.mode.switch_to(own);
        self.reads_left = match self.mode == own && seems_default() {
            true => self.reads_left.saturating_sub(1),
            false => FIRST_READS,
        };
    }
}

/// Whether the x87 control word is the default, and an SSE sum is rounded to the nearest value and
/// keeps a subnormal number.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn seems_default() -> bool {
    #[repr(align(16))]
    struct Lanes([[u32; 4]; 3]);
    // 1 and -1 with three quarters of their last place, a subnormal number, and the three sums.
    static LANES: Lanes = Lanes([
        [0x3f80_0000, 0xbf80_0000, 1, 0],
        [0x33c0_0000, 0xb3c0_0000, 0, 0],
        [0x3f80_0001, 0xbf80_0001, 1, 0],
    ]);
    let mut word = std::mem::MaybeUninit::<u16>::uninit();
    let equal: u32;
    // SAFETY: the first instruction fills its variable, and the others read the aligned lanes. They
    // run only if the C library has unmasked no exception.
    unsafe {
        std::arch::asm!("fnstcw [{}]", in(reg) word.as_mut_ptr(), options(nostack, preserves_flags));
        if word.assume_init() != 0x37f {
            return false;
        }
        std::arch::asm!(
            "movaps {sum}, [{lanes}]", "addps {sum}, [{lanes} + 16]",
            "pcmpeqd {sum}, [{lanes} + 32]", "pmovmskb {equal:e}, {sum}",
            lanes = in(reg) &raw const LANES.0, sum = out(xmm_reg) _, equal = lateout(reg) equal,
            options(nostack, readonly, preserves_flags),
        );
    }
    equal == 0xffff
}

/// Elsewhere the mode is cheap to read.
#[cfg(not(target_arch = "x86_64"))]
fn seems_default() -> bool {
    false
}
