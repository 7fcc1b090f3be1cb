//! The protocols by which threads hand each other work and wake-ups.
//!
//! These files use only `shim` from the rest of the crate, so that loom can check them as they are.

pub(crate) mod handover;
pub(crate) mod park;
pub(crate) mod sleep;
