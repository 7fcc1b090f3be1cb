//! Coroutines on the pinned workers of hybrid-threads.

use std::sync::Arc;

use hybrid_threads::Runtime;

use super::sealed::{Nature, Sealed};
use super::{Backend, Engine, fiber};
use crate::Config;
use crate::kernel::Kernel;

/// Each process is a coroutine, on one pinned kernel thread for each core.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hybrid;

impl Backend for Hybrid {}

impl Sealed for Hybrid {
    fn nature(&self) -> Nature {
        Nature {
            parallel: true,
            moves_freely: false,
            start,
        }
    }
}

/// The runtime lasts as long as the simulation, so a homed process finds its thread in each run.
fn start(config: &Config) -> Result<Box<dyn Engine>, String> {
    match Runtime::builder()
        .workers(config.workers_in_force())
        .build()
    {
        Ok(runtime) => Ok(Box::new(runtime)),
        Err(error) => Err(error.to_string()),
    }
}

impl Engine for Runtime {
    fn run(&mut self, kernel: &Arc<Kernel>) {
        self.broadcast(|seat| fiber::work(kernel, seat));
    }
}
