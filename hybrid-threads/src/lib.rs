//! Stackful tasks on pinned, work-stealing worker threads.

pub mod coroutine;
mod error;
mod os;
mod protocol;
mod runtime;
mod scheduler;
mod shim;
mod stack;
pub mod sync;
pub mod task;
mod wait;

pub use error::Error;
pub use os::cores::default_workers;
pub use runtime::{Builder, Counters, Handle, HostedRuntime, Runtime};
pub use stack::DEFAULT_STACK_SIZE;
pub use task::{
    JoinError, JoinHandle, Scope, ScopedJoinHandle, block_on, join, scope, sleep, spawn, yield_now,
};
