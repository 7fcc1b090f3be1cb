//! `h264-decode` and `h264-encode`: H.264 in both directions.

mod clip;
mod codec;
mod decode_model;
mod decoder;
mod encode_model;
mod encoder;
mod input;
mod log;
mod recorder;
#[cfg(test)]
mod tests;

pub use decode_model::{Decode, play};
pub use encode_model::Encode;
pub use input::Input;
