//! What can go wrong with a runtime, a stack or a task.

mod join;

use std::{fmt, io};

pub use join::{Cancelled, JoinError, Panic};

pub(crate) const MIN_STACK_SIZE: usize = 16 << 10;
pub(crate) const MAX_STACK_SIZE: usize = 1 << 30;
/// The most workers that one runtime can have.
pub(crate) const MAX_WORKERS: usize = 4096;

/// A runtime could not be built or shut down cleanly, or a task could not be started.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The number of workers is zero or above 4096.
    Workers(usize),
    /// The stack size is outside 16 KiB to 1 GiB.
    StackSize(usize),
    /// The list of cores is empty.
    NoCores,
    /// The system refused to pin a worker to this core, which was asked for by number.
    Pin(usize),
    /// The system refused to start a thread.
    Thread(io::Error),
    /// The thread start hook panicked on this worker.
    StartHook(usize),
    /// A task was to start on this worker, which the runtime does not have.
    NoSuchWorker(usize),
    /// A shutdown gave up on the tasks with these names.
    Abandoned(Vec<String>),
    /// Homes [cannot travel](crate::home::can_travel) in this process.
    FixedHomes,
    /// The system refused the memory for another stack.
    #[non_exhaustive]
    OutOfStacks {
        /// The system limit that was most likely reached.
        limit: &'static str,
        /// The system's own error.
        source: io::Error,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Workers(n) => write!(f, "a runtime needs 1 to {MAX_WORKERS} workers, not {n}"),
            Self::StackSize(bytes) => write!(
                f,
                "a stack size must be {} KiB to {} GiB, not {bytes} bytes",
                MIN_STACK_SIZE >> 10,
                MAX_STACK_SIZE >> 30
            ),
            Self::NoCores => write!(f, "the list of cores is empty"),
            Self::Pin(core) => write!(f, "the system refused to pin a worker to core {core}"),
            Self::Thread(source) => write!(f, "cannot start a worker thread: {source}"),
            Self::StartHook(worker) => write!(f, "the start hook panicked on worker {worker}"),
            Self::NoSuchWorker(worker) => write!(f, "the runtime has no worker {worker}"),
            Self::Abandoned(names) => {
                let (count, first) = (names.len(), names[..names.len().min(10)].join(", "));
                let rest = if count > 10 { " and others" } else { "" };
                write!(
                    f,
                    "the shutdown abandoned {count} task(s) that would not end: {first}{rest}"
                )
            }
            Self::FixedHomes => write!(f, "homes cannot travel in this process"),
            Self::OutOfStacks { limit, source } => {
                write!(f, "out of stacks: reached {limit}: {source}")
            }
        }
    }
}

impl std::error::Error for Error {}
