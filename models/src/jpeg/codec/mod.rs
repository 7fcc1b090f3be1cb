//! The arithmetic of a baseline JPEG encoder (ITU-T T.81), one function a stage.
//!
//! The stages pass strips: the blocks of one component in one row of minimum coded units.

mod colour;
mod dct;
mod header;
mod huffman;
mod layout;
mod quantise;
mod tables;

pub use colour::separate;
pub use dct::transform;
pub use header::header;
pub use huffman::{Coder, END_OF_IMAGE, nonzero};
pub use layout::{Layout, Subsampling};
pub use quantise::{Quantiser, zigzag};

/// Values in a block of 8 by 8.
pub const BLOCK: usize = 64;

/// Blocks from left to right, then from top to bottom. Each stage rewrites them in place.
pub type Strip = Vec<i16>;

fn blocks(strip: &mut [i16]) -> &mut [[i16; BLOCK]] {
    strip.as_chunks_mut().0
}
