//! Starting tasks, and what a task can do: yield, sleep, park, and wait for a future.
//!
//! Each function that blocks also works on a plain thread, unless it says otherwise.

mod builder;
mod current;
mod fork;
mod future;
mod join_handle;
mod local;
mod scope;
mod spawned;

pub use crate::error::{Cancelled, JoinError, Panic};
pub use builder::{Builder, spawn};
pub use current::{Task, current, park, park_timeout, sleep, uncancelled, worker_index, yield_now};
pub use fork::join;
pub use future::block_on;
pub use join_handle::{JoinHandle, ScopedJoinHandle};
pub use local::Local;
pub(crate) use scope::scope_on;
pub use scope::{Scope, scope};
pub(crate) use spawned::call_on_workers;
