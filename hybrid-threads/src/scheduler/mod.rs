//! The scheduler: which task runs next, and where.
//!
//! `unsafe` blocks are in `raw`, `task_ref` and `context`. They and those in `task` cite these rules.
//!
//! 1. A task has at most one [`Runnable`]. It is made at the spawn and by each waker that wins in
//!    `ParkState::wake`, and is used up when the task parks or ends.
//! 2. A task's `Private` part belongs to the holder of its `Runnable` and to the task's own code.
//! 3. A homed task that has started runs only in its home. With a fixed home it is queued only at
//!    that worker. With a travelling one its `Runnable` is in that home's queues, or else is the
//!    home's key, as `protocol::handover` has it.
//! 4. A task that has suspended is among a worker's residents until it ends, or is leaked. So its
//!    stack is never dropped midway.
//! 5. Code on a task's stack finds its worker anew after each switch, through `context`.

mod closing;
pub(crate) mod context;
mod execute;
mod homes;
mod inbox;
mod offers;
mod pick;
pub(crate) mod raw;
mod residents;
mod restraint;
mod search;
mod shared;
mod stacks;
mod task_ref;
mod timers;
mod travel;
mod worker;

pub(crate) use inbox::Call;
pub(crate) use raw::{Fork, ForkRef, Job, Runnable};
pub use shared::Counters;
pub(crate) use shared::{Settings, Shared};
pub(crate) use worker::{Queues, Worker};
