//! The scheduler: which task runs next, and where.
//!
//! `unsafe` blocks here and in `task` cite these rules.
//!
//! 1. A task has at most one [`Runnable`]. It is made at the spawn and by each waker that wins in
//!    `ParkState::wake`, and is used up when the task parks or ends.
//! 2. A task's `Private` part belongs to the holder of its `Runnable` and to the task's own code.
//! 3. A homed task that has started is queued only at its home worker.
//! 4. A task that has suspended is among a worker's residents until it ends, or is leaked. So its
//!    stack is never dropped midway.
//! 5. Code on a task's stack finds its worker anew after each switch, through `context`.

mod closing;
pub(crate) mod context;
mod execute;
mod inbox;
mod job;
mod pick;
pub(crate) mod raw;
mod residents;
mod search;
mod shared;
mod stacks;
mod task_ref;
mod timers;
mod worker;

pub(crate) use inbox::Call;
pub(crate) use job::{Fork, ForkRef, Job};
pub(crate) use raw::Runnable;
pub(crate) use shared::{Settings, Shared};
pub(crate) use worker::{Queues, Worker};
