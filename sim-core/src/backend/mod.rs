//! What a process is: a coroutine or a kernel thread.
//!
//! The kernel is the same on every backend. A backend only lends it workers, and moves them from
//! one process to the next.

mod fiber;
mod hybrid;
mod method;
mod posix;
mod quick;
mod worker;

use std::fmt::Debug;
use std::sync::Arc;

pub use self::hybrid::Hybrid;
pub(crate) use self::method::Method;
pub use self::posix::Posix;
pub use self::quick::Quick;
use crate::kernel::table::Pid;
use crate::kernel::{Kernel, Locked};
use crate::{Config, Context};

/// [`Quick`], [`Posix`] or [`Hybrid`]. It cannot be implemented outside this crate.
pub trait Backend: sealed::Sealed + Debug + Send + Sync + 'static {}

mod sealed {
    pub trait Sealed {
        fn nature(&self) -> Nature;
    }

    pub struct Nature {
        pub(super) parallel: bool,
        pub(super) moves_freely: bool,
        pub(super) start: fn(&crate::Config) -> Result<Box<dyn super::Engine>, String>,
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

    pub(crate) fn start(&self, config: &Config) -> Result<Box<dyn Engine>, String> {
        (self.nature().start)(config)
    }
}

/// The threads of one simulation.
pub(crate) trait Engine {
    /// Returns when the run is over.
    fn run(&mut self, kernel: &Arc<Kernel>);
}

pub(crate) type Behavior<'a> = Box<dyn FnOnce(&mut Context) + Send + 'a>;

/// What a worker needs to go on with a process.
pub(crate) enum Body {
    Fresh(Behavior<'static>),
    Fiber(fiber::Fiber),
    Thread(Arc<posix::Strand>),
    Method(Method),
}

impl Body {
    pub(crate) fn is_fresh(&self) -> bool {
        matches!(self, Self::Fresh(_))
    }

    pub(crate) fn has_stack(&self) -> bool {
        matches!(self, Self::Fiber(_) | Self::Thread(_))
    }
}

/// How a running process gives up its worker.
pub(crate) enum Switch {
    Fiber(fiber::Exit),
    Thread(Arc<posix::Strand>),
    /// A method process cannot.
    None,
}

impl Switch {
    /// Returns when a worker has picked the process again. Others use the lock in between.
    #[inline]
    pub(crate) fn away(&self, state: &mut Locked<'_>, pid: Pid) {
        match self {
            Self::Fiber(exit) => exit.take(state),
            Self::Thread(strand) => strand.pause(state, pid),
            Self::None => unreachable!("a method process is refused before it waits"),
        }
    }
}
