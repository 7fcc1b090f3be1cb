//! Stackful tasks on pinned, work-stealing worker threads.

pub mod coroutine;
mod error;
mod os;
mod runtime;
mod stack;

pub use error::Error;
pub use os::cores::default_workers;
pub use runtime::{Builder, Runtime};
pub use stack::DEFAULT_STACK_SIZE;
