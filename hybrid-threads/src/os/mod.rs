//! The system calls and registers that the runtime needs, behind safe functions where they can be.

pub(crate) mod cpu;
pub(crate) mod memory;
pub(crate) mod thread;

use std::{env, io};

/// Turns the status of a system call into a result.
pub(crate) fn checked(status: i32) -> io::Result<()> {
    match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

pub(crate) fn in_valgrind() -> bool {
    env::var("LD_PRELOAD").is_ok_and(|list| list.contains("vgpreload"))
}
