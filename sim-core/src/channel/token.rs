//! Counted resources.

use super::scope::scoped;
use super::{Channel, Supply};
use crate::objects::making::makers;
use crate::{Context, Time};

impl Supply<1> for u64 {
    fn offers(&self) -> [u64; 1] {
        [*self]
    }
}

/// Takes `count` of the units, if there are enough.
fn take(units: &mut u64, count: u64) -> Option<()> {
    units.checked_sub(count).map(|left| *units = left)
}

/// A count of permits, which are taken and given one at a time.
#[derive(Clone, Copy, Debug)]
pub struct Semaphore(pub(crate) Channel<u64>);

impl Semaphore {
    /// Waits for a permit, and takes it.
    #[track_caller]
    pub fn acquire(self, cx: &mut Context) {
        Token(self.0).consume(cx, 1);
    }

    /// As [`acquire`](Self::acquire), but waits no longer than `timeout`. True if it has a permit.
    #[must_use]
    #[track_caller]
    pub fn acquire_timeout(self, cx: &mut Context, timeout: Time) -> bool {
        Token(self.0).consume_timeout(cx, 1, timeout)
    }

    /// Runs `body` with a permit. That is released afterwards, also if the process is
    /// [trapped](Context::trap) or [reset](crate::Simulation::clocked) meanwhile.
    #[track_caller]
    pub fn hold<R>(self, cx: &mut Context, body: impl FnOnce(&mut Context) -> R) -> R {
        Token(self.0).hold(cx, 1, body)
    }

    /// As [`hold`](Self::hold), but gives `None` if it has no permit after `timeout`.
    #[track_caller]
    pub fn hold_timeout<R>(
        self,
        cx: &mut Context,
        timeout: Time,
        body: impl FnOnce(&mut Context) -> R,
    ) -> Option<R> {
        Token(self.0).hold_timeout(cx, 1, timeout, body)
    }

    /// Takes a permit if there is one.
    #[track_caller]
    pub fn try_acquire(self, cx: &mut Context) -> bool {
        self.0.with(cx, |permits| take(permits, 1).is_some())
    }

    /// Adds a permit, and wakes the process that has waited longest.
    #[track_caller]
    pub fn release(self, cx: &mut Context) {
        Token(self.0).produce(cx, 1);
    }
}

/// A place of a Petri net: tokens are produced and consumed several at a time.
#[derive(Clone, Copy, Debug)]
pub struct Token(pub(crate) Channel<u64>);

impl Token {
    /// Adds `count` tokens.
    #[track_caller]
    pub fn produce(self, cx: &mut Context, count: u64) {
        self.0
            .with(cx, |tokens| *tokens = tokens.saturating_add(count));
    }

    /// Waits until there are `count` tokens, and takes them all at once.
    #[track_caller]
    pub fn consume(self, cx: &mut Context, count: u64) {
        self.0
            .until(cx, 0, count, None, |tokens| take(tokens, count));
    }

    /// As [`consume`](Self::consume), but waits no longer than `timeout`. True if it took the tokens.
    #[must_use]
    #[track_caller]
    pub fn consume_timeout(self, cx: &mut Context, count: u64, timeout: Time) -> bool {
        let attempt = |tokens: &mut u64| take(tokens, count);
        self.0.until(cx, 0, count, Some(timeout), attempt).is_some()
    }

    /// Runs `body` with `count` tokens. They are put back afterwards, also if the process is
    /// [trapped](Context::trap) or [reset](crate::Simulation::clocked) meanwhile.
    #[track_caller]
    pub fn hold<R>(self, cx: &mut Context, count: u64, body: impl FnOnce(&mut Context) -> R) -> R {
        self.consume(cx, count);
        scoped(cx, |cx| self.produce(cx, count), body)
    }

    /// As [`hold`](Self::hold), but gives `None` if it has not got the tokens after `timeout`.
    #[track_caller]
    pub fn hold_timeout<R>(
        self,
        cx: &mut Context,
        count: u64,
        timeout: Time,
        body: impl FnOnce(&mut Context) -> R,
    ) -> Option<R> {
        (self.consume_timeout(cx, count, timeout))
            .then(|| scoped(cx, |cx| self.produce(cx, count), body))
    }
}

makers! {
    /// Makes a semaphore.
    pub fn semaphore(&mut self, name: &str, permits: u64) -> Semaphore {
        Semaphore(Channel::new(
            self,
            "semaphore",
            name,
            permits,
            ["semaphore"],
        ))
    }

    /// Makes a token channel that starts with `tokens`.
    pub fn token(&mut self, name: &str, tokens: u64) -> Token {
        Token(Channel::new(
            self,
            "token channel",
            name,
            tokens,
            ["token channel"],
        ))
    }
}
