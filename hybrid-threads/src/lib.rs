#![doc = include_str!("../README.md")]

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
compile_error!("hybrid-threads needs 64-bit Linux");

mod completion;
mod cores;
pub mod coroutine;
mod error;
pub mod home;
mod os;
mod protocol;
mod runtime;
mod scheduler;
mod shim;
mod stack;
pub mod sync;
pub mod task;
mod wait;

pub use cores::{default_workers, with_all_cores};
pub use error::Error;
pub use runtime::{Builder, Handle, HostedRuntime, Runtime};
pub use scheduler::Counters;
pub use stack::{DEFAULT_STACK_SIZE, decline_overflow_handler};
pub use task::{
    JoinError, JoinHandle, Scope, ScopedJoinHandle, block_on, join, scope, sleep, spawn, yield_now,
};
