//! Coroutines on the calling thread.

use std::sync::Arc;

use super::sealed::{Nature, Sealed};
use super::{Backend, Engine, fiber};
use crate::kernel::Kernel;

/// Each process is a coroutine on the thread that runs the simulation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quick;

impl Backend for Quick {}

impl Sealed for Quick {
    fn nature(&self) -> Nature {
        Nature {
            parallel: false,
            moves_freely: false,
            start: |_| Ok(Box::new(Quick)),
        }
    }
}

impl Engine for Quick {
    fn run(&mut self, kernel: &Arc<Kernel>) {
        fiber::work(kernel, 0);
    }
}
