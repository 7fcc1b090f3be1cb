//! Guarded stacks: mapped many at a time, pooled, and named when they overflow.

mod chunk;
mod overflow;
mod pool;

pub(crate) use chunk::Stack;
pub use overflow::decline_overflow_handler;
pub(crate) use overflow::{Name, prepare_thread};
pub use pool::StackPool;

use crate::error::{Error, MAX_STACK_SIZE, MIN_STACK_SIZE};

/// The stack size of a task unless one is set: enough for a panic with a backtrace in debug.
pub const DEFAULT_STACK_SIZE: usize = 256 << 10;

pub(crate) fn check_size(bytes: usize) -> Result<(), Error> {
    match bytes {
        MIN_STACK_SIZE..=MAX_STACK_SIZE => Ok(()),
        _ => Err(Error::StackSize(bytes)),
    }
}
