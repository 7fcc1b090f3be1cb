//! Guarded stacks: mapped many at a time, pooled, and named when they overflow.

mod chunk;
mod guard;
mod overflow;
mod pool;

pub(crate) use chunk::Stack;
pub(crate) use overflow::prepare_thread;
pub use pool::StackPool;

use crate::Error;

/// The stack size of a task unless one is set: enough for a panic with a backtrace in debug.
pub const DEFAULT_STACK_SIZE: usize = 256 << 10;
pub(crate) const MIN_STACK_SIZE: usize = 16 << 10;
pub(crate) const MAX_STACK_SIZE: usize = 1 << 30;

pub(crate) fn check_size(bytes: usize) -> Result<(), Error> {
    match bytes {
        MIN_STACK_SIZE..=MAX_STACK_SIZE => Ok(()),
        _ => Err(Error::StackSize(bytes)),
    }
}
