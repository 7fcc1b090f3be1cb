//! The protocols by which threads hand each other work and wake-ups.
//!
//! These files and those in `sync` use only `shim` and `wait` from the rest of the crate, so that
//! loom can check them as they are.

pub(crate) mod latch;
pub(crate) mod outcome;
pub(crate) mod park;
pub(crate) mod signal;
pub(crate) mod sleep;
