//! H.264 Constrained Baseline as plain functions, which know nothing of simulation.
//!
//! [`decode`] and [`encode`] hold what belongs to one direction; the other modules serve both.
//! Clause numbers refer to ITU-T H.264.

mod bits;
mod cavlc;
mod code;
mod deblock;
pub mod decode;
mod edge_filter;
pub mod encode;
mod inter;
mod intra;
mod lanes;
mod macroblock;
mod motion;
mod neighbours;
mod picture;
mod reconstruct;
#[cfg(test)]
pub mod synthetic;
mod tables;
mod trail;
mod transform;

pub use deblock::Deblocker;
pub use picture::{Format, Picture};
pub use trail::Band;

/// What is wrong with a stream, as a phrase. Whoever knows the position adds it.
type Damage = &'static str;
