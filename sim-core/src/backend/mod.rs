//! What a process is: a coroutine or a kernel thread.
//!
//! The kernel is the same on every backend. A backend only lends it workers, and moves them from
//! one process to the next.

mod batches;
pub(crate) mod body;
pub(crate) mod cache;
mod fiber;
mod float;
mod homes;
mod hybrid;
pub(crate) mod kernel;
pub(crate) mod method;
mod posix;
mod quick;
mod worker;

use std::fmt::Debug;
use std::sync::Arc;

pub use self::hybrid::Hybrid;
use self::kernel::Kernel;
pub use self::posix::Posix;
pub use self::quick::Quick;

/// [`Quick`], [`Posix`] or [`Hybrid`]. It cannot be implemented outside this crate.
pub trait Backend: sealed::Sealed + Debug + Send + Sync + 'static {}

type Start = fn(&Arc<Kernel>) -> Result<Box<dyn Engine>, String>;

mod sealed {
    pub trait Sealed {
        fn nature(&self) -> Nature;
    }

    pub struct Nature {
        pub(super) parallel: bool,
        pub(super) moves_freely: bool,
        pub(super) start: super::Start,
    }
}

impl dyn Backend {
    /// Whether it can have more than one worker.
    pub(crate) fn is_parallel(&self) -> bool {
        self.nature().parallel
    }

    /// Whether a process keeps its thread when it changes workers.
    pub(crate) fn moves_freely(&self) -> bool {
        self.nature().moves_freely
    }

    pub(crate) fn start(&self, kernel: &Arc<Kernel>) -> Result<Box<dyn Engine>, String> {
        (self.nature().start)(kernel)
    }
}

/// The threads of one simulation. Dropping it ends them.
pub(crate) trait Engine {
    /// Serves as the first worker of a run that has begun, until it is over.
    fn run(&mut self);
}
