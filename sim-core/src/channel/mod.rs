//! SpecC's standard channels, which any number of processes may share.
//!
//! Each is a [`Monitor`] with a line of waiters, so processes that come in one delta cycle are
//! served in the monitor's order. A call that need not wait takes no time. One that waits keeps its
//! place, and goes on in the delta cycle after the channel has come to have enough for it.
//!
//! Each call that waits has a form with a timeout. One that times out has had no effect.

mod barrier;
mod handshake;
mod mutex;
mod queue;
mod scope;
mod token;

use std::fmt;

pub use self::barrier::Barrier;
pub use self::handshake::Handshake;
pub use self::mutex::Mutex;
pub use self::queue::Queue;
pub use self::token::{Semaphore, Token};

use crate::objects::making::Maker;
use crate::process::select::Look;
use crate::shard::ids::{EventId, ObjectId};
use crate::shard::line::Line;
use crate::team::objects::{Declaration, Key};
use crate::{Context, Inside, Monitor, Simulation, Time, Trigger};

/// The state of a channel with `N` lines.
pub(crate) trait Supply<const N: usize>: Send + 'static {
    /// Whether what one waiter gets is gone for the others.
    const IS_CONSUMED: bool = true;

    /// What diagnosis can show of it.
    fn declaration(&self) -> Option<Declaration> {
        None
    }

    /// What it has for the waiters of each line.
    fn offers(&self) -> [u64; N];
}

pub(crate) struct Channel<S, const N: usize = 1> {
    pub(crate) monitor: Monitor<S>,
    lines: [Key<Line>; N],
}

impl<S, const N: usize> Clone for Channel<S, N> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S, const N: usize> Copy for Channel<S, N> {}

impl<S, const N: usize> fmt::Debug for Channel<S, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").finish_non_exhaustive()
    }
}

impl<S, const N: usize> Channel<S, N> {
    /// What stands for the channel in a graph.
    pub(crate) fn object(self) -> ObjectId {
        self.monitor.key.id()
    }
}

impl<S: Supply<N>, const N: usize> Channel<S, N> {
    /// Messages call the channel by the noun `kind`, and what its lines wait for by `waits_for`.
    fn new(
        maker: &mut impl Maker,
        kind: &'static str,
        name: &str,
        state: S,
        waits_for: [&'static str; N],
    ) -> Self {
        let (offers, declaration) = (state.offers(), state.declaration());
        maker.make(|common| {
            let objects = &mut common.objects;
            let monitor = Monitor::new(objects, kind, name, state);
            objects.about_mut(monitor.key.id()).declaration = declaration;
            let line = |n| objects.add(waits_for[n], name, Line::new(offers[n], S::IS_CONSUMED));
            let lines = std::array::from_fn(line);
            Self { monitor, lines }
        })
    }

    /// Tries `attempt`, and until it succeeds waits in `line` for an offer of `need`. It gives
    /// `None` if `timeout` passes first.
    #[track_caller]
    fn until<R>(
        self,
        cx: &mut Context,
        line: usize,
        need: u64,
        timeout: Option<Time>,
        mut attempt: impl FnMut(&mut S) -> Option<R>,
    ) -> Option<R> {
        // Not in a closure, which would hide the caller's line.
        let mut deadline = None;
        if let Some(timeout) = timeout {
            deadline = Some(cx.deadline(timeout));
        }
        self.monitor.enter(cx, |inside| {
            loop {
                let result = self.change(inside, &mut attempt);
                if result.is_some() || deadline.is_some_and(|deadline| inside.now() >= deadline) {
                    return result;
                }
                if !inside.wait_in_line_until(self.lines[line], need, deadline)
                    && deadline.is_some()
                {
                    return None;
                }
            }
        })
    }

    /// Whether `line` has anything on offer.
    fn look(self, cx: &mut Context, line: usize) -> Look {
        self.monitor
            .visit(cx, |inside| match inside.state().offers()[line] {
                0 => {
                    Look::Channel(self.trigger(inside.watch_line(self.lines[line], self.object())))
                }
                _ => Look::Ready,
            })
    }

    /// The trigger of `line`, between runs.
    fn watch(self, sim: &mut Simulation, line: usize) -> Trigger {
        let mut council = sim.lock();
        let (common, line) = (council.common_mut(), self.lines[line]);
        let known = common.objects.get(line).event;
        let event = known.unwrap_or_else(|| common.add_event(self.object()));
        self.trigger(*common.objects.get(line).event.insert(event))
    }

    fn trigger(self, event: EventId) -> Trigger {
        Trigger {
            simulation: self.monitor.key.simulation(),
            event,
            object: self.object(),
        }
    }

    #[track_caller]
    fn with<R>(self, cx: &mut Context, f: impl FnOnce(&mut S) -> R) -> R {
        self.monitor.enter(cx, |inside| self.change(inside, f))
    }

    /// Changes the state, and tells the lines whose offers that has changed.
    #[inline]
    fn change<R>(self, inside: &mut Inside<'_, S>, f: impl FnOnce(&mut S) -> R) -> R {
        let state = inside.state();
        let (before, result) = (state.offers(), f(state));
        for (n, offer) in state.offers().into_iter().enumerate() {
            if offer != before[n] {
                inside.offer(self.lines[n], offer);
            }
        }
        result
    }
}
