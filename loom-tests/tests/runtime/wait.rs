//! Blocking, with the real `Parker` on loom's threads.
//!
//! Loom has no clock. Every deadline has passed already, and the interleavings supply each moment
//! at which a waiter can give up.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::protocol::park::Parker;

loom::thread_local!(static PARKER: Arc<Parker> = Arc::default());

#[derive(Clone)]
pub(crate) struct Waiter(Arc<Parker>);

impl Waiter {
    pub(crate) fn current() -> Self {
        Self(PARKER.with(Arc::clone))
    }

    /// One that nobody listens to, like a waker that has been replaced.
    pub(crate) fn stale() -> Self {
        Self(Arc::default())
    }

    pub(crate) fn wake(self) {
        self.0.unpark();
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stop;

pub(crate) fn after(_: Duration) -> Option<Instant> {
    Some(Instant::now())
}

pub(crate) fn has_lasted(_: Instant, _: Duration) -> bool {
    true
}

pub(crate) fn block(deadline: Option<Instant>) -> Result<(), Stop> {
    if deadline.is_some() {
        return Err(Stop);
    }
    block_for_borrower();
    Ok(())
}

pub(crate) use block as block_for_child;

pub(crate) fn block_for_borrower() {
    Waiter::current().0.park(None);
}

pub(crate) fn in_time(outcome: Result<(), Stop>) -> bool {
    outcome.is_ok()
}
