//! An event with a memory.

use std::mem;

use super::{Channel, Supply};
use crate::{Context, Simulation};

/// A flag that one side raises and the other waits for. Sends do not add up.
#[derive(Clone, Copy, Debug)]
pub struct Handshake(pub(crate) Channel<bool>);

impl Supply<1> for bool {
    fn offers(&self) -> [u64; 1] {
        [u64::from(*self)]
    }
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
        self.0
            .until(cx, 0, 1, |raised| mem::take(raised).then_some(()));
    }
}

impl Simulation {
    /// Makes a handshake.
    pub fn handshake(&mut self, name: &str) -> Handshake {
        Handshake(Channel::new(self, "handshake", name, false, ["handshake"]))
    }
}
