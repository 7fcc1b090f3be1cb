//! The hash by which runs are compared.

use std::hash::Hasher;

use twox_hash::XxHash64;

/// A 64-bit hash (XXH64) of a stream of bytes. It is the same on every platform, however the
/// stream is split into calls. It detects accidents and is no defence against forgery.
#[derive(Clone, Debug, Default)]
pub struct Digest(XxHash64);

impl Digest {
    /// The digest of no bytes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends `bytes` to the stream.
    pub fn update(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write(bytes.as_ref());
    }

    /// The hash of the bytes so far.
    pub fn value(&self) -> u64 {
        self.0.finish()
    }

    pub(super) fn hex(&self) -> String {
        format!("{:016x}", self.value())
    }
}
