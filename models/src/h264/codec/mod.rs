//! H.264 as plain functions, which know nothing of simulation.
//!
//! [`decode`] and [`encode`] hold what belongs to one direction; the other modules serve both.
//! Clause numbers refer to ITU-T H.264.

mod bits;
mod cavlc;
mod code;
mod deblock;
pub mod decode;
mod direct;
mod edge_filter;
pub mod encode;
mod inter;
mod intra;
mod intra_8x8;
mod lanes;
mod macroblock;
mod motion;
mod neighbours;
mod orientation;
mod picture;
mod reconstruct;
mod scan;
mod strength;
#[cfg(test)]
pub mod synthetic;
mod tables;
mod trail;
mod transform;
mod transform_8x8;
mod weights;

pub use deblock::Deblocker;
pub use picture::{Format, Picture};
pub use trail::Band;

/// What is wrong with a stream, as a phrase. Whoever knows the position adds it.
type Damage = &'static str;
