//! SpecC's standard channels, which any number of processes may share.
//!
//! Each is a [`Monitor`] with events, so processes that come in one delta cycle are
//! served in the monitor's order. A call that need not wait takes no time; one that waits goes on
//! in the delta cycle after it is released.

mod barrier;
mod handshake;
mod mutex;
mod queue;
mod token;

pub use self::barrier::Barrier;
pub use self::handshake::Handshake;
pub use self::mutex::Mutex;
pub use self::queue::Queue;
pub use self::token::{Semaphore, Token};

use crate::kernel::objects::ObjectId;
use crate::{Context, Event, Monitor, Simulation};

/// A monitor, and the event that tells of a change in it.
pub(crate) struct Condition<T> {
    monitor: Monitor<T>,
    changed: Event,
}
crate::objects::handle!(Condition);

impl<S> Condition<S> {
    /// What stands for the channel in a graph.
    pub(crate) fn object(self) -> ObjectId {
        self.monitor.key.id()
    }
}

impl<S: Send + 'static> Condition<S> {
    fn new(sim: &mut Simulation, kind: &'static str, name: &str, state: S) -> Self {
        Self {
            monitor: sim.monitor_called(kind, name, state),
            changed: sim.event_called(kind, name),
        }
    }

    /// Tries `attempt` now and after each change, until it succeeds.
    #[track_caller]
    fn until<R>(self, cx: &mut Context, mut attempt: impl FnMut(&mut S) -> Option<R>) -> R {
        loop {
            match self.with(cx, &mut attempt) {
                Some(result) => return result,
                // A change in this delta cycle is heard in the next, so none is missed.
                None => cx.wait(self.changed),
            }
        }
    }

    #[track_caller]
    fn with<R>(self, cx: &mut Context, f: impl FnOnce(&mut S) -> R) -> R {
        self.monitor.enter(cx, |inside| f(inside.state()))
    }
}
