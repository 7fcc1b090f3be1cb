//! A fence in two unequal halves: one that costs nothing, and one that interrupts every thread.
#![allow(unsafe_code)]

pub(crate) use halves::{heavy, is_available, light};

#[cfg(all(target_os = "linux", not(loom)))]
mod halves {
    use std::sync::OnceLock;
    use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

    fn membarrier(command: libc::c_int) -> bool {
        // SAFETY: the call takes no pointer.
        unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
    }

    /// The first call is quick in a program of one thread, and takes milliseconds otherwise.
    pub(crate) fn is_available() -> bool {
        static REGISTERED: OnceLock<bool> = OnceLock::new();
        *REGISTERED.get_or_init(|| membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED))
    }

    #[inline]
    pub(crate) fn light() {
        compiler_fence(SeqCst);
    }

    pub(crate) fn heavy() {
        let done = membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED);
        assert!(done, "membarrier failed after it was registered");
    }
}

/// Two ordinary fences stand in where the system has no such call, and under loom.
#[cfg(any(not(target_os = "linux"), loom))]
mod halves {
    use crate::sync::atomic::{Ordering::SeqCst, fence};

    pub(crate) fn is_available() -> bool {
        cfg!(loom)
    }

    pub(crate) fn light() {
        fence(SeqCst);
    }

    pub(crate) fn heavy() {
        fence(SeqCst);
    }
}
