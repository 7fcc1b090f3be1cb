//! Decoding, in three steps that can overlap.
//!
//! 1. A [`Stream`] reads the headers. It settles all that passes from one picture to the next,
//!    which is the reference lists and the output order, without touching a sample.
//! 2. A [`SliceDecoder`] turns one slice into bands of macroblocks, as far as the reference
//!    pictures in its [`Store`] have come.
//! 3. A [`Deblocker`](super::Deblocker) joins the bands into a picture.

mod annex_b;
pub(super) mod cabac;
mod elements;
mod error;
mod header;
mod lists;
mod marking;
mod mp4;
mod nal;
mod order;
mod parameters;
mod recovery;
mod scaling;
mod slice;
mod store;
mod stream;
mod syntax;
mod usability;
mod weighting;

#[cfg(test)]
pub use error::Error;
pub use slice::{Slice, SliceDecoder};
pub use store::{Progress, References, Store};
pub use stream::{CodedPicture, Cuts, Stream};
