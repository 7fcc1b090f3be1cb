//! The system calls that the runtime needs.

pub(crate) mod cores;
pub(crate) mod memory;
