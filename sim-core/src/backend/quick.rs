//! Coroutines on the calling thread.

use super::sealed::{Nature, Sealed};
use super::{Backend, hybrid};

/// Each process is a coroutine on the thread that runs the simulation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quick;

impl Backend for Quick {}

impl Sealed for Quick {
    fn nature(&self) -> Nature {
        Nature {
            parallel: false,
            moves_freely: false,
            // With one worker, that starts no thread.
            start: hybrid::start,
        }
    }
}
