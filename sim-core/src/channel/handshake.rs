//! An event with a memory.

use std::mem;

use super::{Channel, Supply};
use crate::objects::making::makers;
use crate::{Context, Time};

/// A flag that one side raises and the other waits for. Sends do not add up.
#[derive(Clone, Copy, Debug)]
pub struct Handshake(pub(crate) Channel<bool>);

impl Supply<1> for bool {
    fn offers(&self) -> [u64; 1] {
        [u64::from(*self)]
    }
}

fn lower(raised: &mut bool) -> Option<()> {
    mem::take(raised).then_some(())
}

impl Handshake {
    /// Raises the flag, and does not wait.
    #[track_caller]
    pub fn send(self, cx: &mut Context) {
        self.0.with(cx, |raised| *raised = true);
    }

    /// Waits until the flag is raised, and lowers it.
    #[track_caller]
    pub fn receive(self, cx: &mut Context) {
        self.0.until(cx, 0, 1, None, lower);
    }

    /// As [`receive`](Self::receive), but waits no longer than `timeout`. True if the flag was raised.
    #[must_use]
    #[track_caller]
    pub fn receive_timeout(self, cx: &mut Context, timeout: Time) -> bool {
        self.0.until(cx, 0, 1, Some(timeout), lower).is_some()
    }
}

makers! {
    /// Makes a handshake.
    pub fn handshake(&mut self, name: &str) -> Handshake {
        Handshake(Channel::new(self, "handshake", name, false, ["handshake"]))
    }
}
