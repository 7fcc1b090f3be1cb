//! Seeing what a model did.

pub(crate) mod declaration;

pub use self::declaration::Shared;
