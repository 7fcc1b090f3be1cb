//! An event with a memory.

use std::mem;

use super::Condition;
use crate::{Context, Simulation};

/// A flag that one side raises and the other waits for. Sends do not add up.
#[derive(Clone, Copy, Debug)]
pub struct Handshake(pub(crate) Condition<bool>);

impl Handshake {
    /// Raises the flag, and does not wait.
    #[track_caller]
    pub fn send(self, cx: &mut Context) {
        self.0.with(cx, |raised| *raised = true);
        cx.notify_one(self.0.changed);
    }

    /// Waits until the flag is raised, and lowers it.
    #[track_caller]
    pub fn receive(self, cx: &mut Context) {
        self.0.until(cx, |raised| mem::take(raised).then_some(()));
    }
}

impl Simulation {
    /// Makes a handshake.
    pub fn handshake(&mut self, name: &str) -> Handshake {
        Handshake(Condition::new(self, "handshake", name, false))
    }
}
