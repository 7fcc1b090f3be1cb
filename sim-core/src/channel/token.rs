//! Counted resources.

use super::{Channel, Supply};
use crate::{Context, Simulation};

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
        self.0.until(cx, 0, 1, |permits| take(permits, 1));
    }

    /// Takes a permit if there is one.
    #[track_caller]
    pub fn try_acquire(self, cx: &mut Context) -> bool {
        self.0.with(cx, |permits| take(permits, 1).is_some())
    }

    /// Adds a permit, and wakes the process that has waited longest.
    #[track_caller]
    pub fn release(self, cx: &mut Context) {
        self.0
            .with(cx, |permits| *permits = permits.saturating_add(1));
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
        self.0.until(cx, 0, count, |tokens| take(tokens, count));
    }
}

impl Simulation {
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
