//! A process's random stream, for the `rand` crate.

use std::convert::Infallible;

use rand::rand_core::utils::fill_bytes_via_next_word;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{SeedableRng, TryRng};

use crate::Context;

/// A generator for `rand` and `rand_distr`, from [`Context::rng`]. It needs the feature `rand`.
///
/// It is not fit for cryptography.
#[derive(Clone, Debug)]
pub struct ProcessRng(Xoshiro256PlusPlus);

impl TryRng for ProcessRng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    #[inline]
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

impl Context {
    /// A generator for `rand` and `rand_distr`, seeded from this process's
    /// [random stream](Self::random). Each call gives a generator with other numbers. It needs the
    /// feature `rand`.
    ///
    /// The context is a generator too, as in `distribution.sample(cx)`. This one can be drawn from
    /// in the arguments of a call on the context, and keeps the graph of a
    /// [`behavior`](crate::behavior) exact.
    pub fn rng(&mut self) -> ProcessRng {
        ProcessRng(Xoshiro256PlusPlus::from_rng(self))
    }
}

/// Draws from [`Context::random`]. It needs the feature `rand`.
impl TryRng for Context {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.random() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.random())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}
