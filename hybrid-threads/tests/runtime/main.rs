//! The runtime, through its public API.
//!
//! `HYBRID_THREADS_STRESS=N` makes the stress tests N times as long.
#![allow(unsafe_code)]

mod cores;
mod embedding;
mod fairness;
mod guest;
mod hazards;
mod homes;
mod locks;
mod messages;
mod migration;
mod resources;
mod shutdown;
mod stacks;
mod stress;
mod support;
mod tasks;
mod travel;
mod unwinding;
