//! Vectors of four-valued logic.

use std::ops::{BitAnd, BitOr, BitXor, Deref, DerefMut, Not};
use std::str::FromStr;
use std::{array, fmt};

use super::{Logic, ParseLogicError};

/// `N` wires, as SystemC's `sc_lv<N>`. It acts as an array of [`Logic`] whose element 0 is the least
/// significant, and is written with the most significant first.
///
/// A waveform shows widths of up to 128, and 256, 512 and 1,024. For another, call
/// `sim.show_as(LogicVector::<N>::clone)`.
///
/// ```
/// use sim_core::{Logic, LogicVector};
///
/// let mut bus = LogicVector::<8>::Z.resolve(LogicVector::from_bits(0xa5));
/// assert_eq!(bus.to_bits(), Some(0xa5));
/// bus[4..].fill(Logic::Z);
/// assert_eq!(bus, "zzzz_0101".parse()?);
/// assert_eq!((bus.to_bits(), bus.part::<4>(0).to_bits()), (None, Some(5)));
/// # Ok::<(), sim_core::ParseLogicError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LogicVector<const N: usize>([Logic; N]);

impl<const N: usize> LogicVector<N> {
    /// All unknown, which is the default.
    pub const X: Self = Self([Logic::X; N]);
    /// None driven.
    pub const Z: Self = Self([Logic::Z; N]);

    /// The lowest `N` bits of a number, with zeros above its 128.
    pub fn from_bits(bits: u128) -> Self {
        Self(array::from_fn(|at| {
            (at < 128 && bits >> at & 1 == 1).into()
        }))
    }

    /// The number, unless a wire is `X` or `Z`, or it needs more than 128 bits.
    pub fn to_bits(self) -> Option<u128> {
        self.iter().rev().try_fold(0u128, |bits, level| {
            Some(bits.checked_mul(2)? | u128::from(level.to_bool()?))
        })
    }

    /// The `M` wires from `lowest` up.
    ///
    /// # Panics
    ///
    /// If there are not so many.
    #[track_caller]
    pub fn part<const M: usize>(self, lowest: usize) -> LogicVector<M> {
        let wires = self.get(lowest..).and_then(<[_]>::first_chunk);
        let Some(&wires) = wires else {
            panic!("a vector of {N} wires has no {M} from wire {lowest} up");
        };
        LogicVector(wires)
    }

    /// The levels of a bus with these two drivers: [`Logic::resolve`] for each wire.
    #[must_use]
    pub fn resolve(self, other: Self) -> Self {
        self.combine(other, Logic::resolve)
    }

    fn combine(self, other: Self, operation: impl Fn(Logic, Logic) -> Logic) -> Self {
        Self(array::from_fn(|at| operation(self[at], other[at])))
    }
}

impl<const N: usize> Default for LogicVector<N> {
    fn default() -> Self {
        Self::X
    }
}

impl<const N: usize> From<[Logic; N]> for LogicVector<N> {
    fn from(wires: [Logic; N]) -> Self {
        Self(wires)
    }
}

impl<const N: usize> Deref for LogicVector<N> {
    type Target = [Logic; N];

    fn deref(&self) -> &[Logic; N] {
        &self.0
    }
}

impl<const N: usize> DerefMut for LogicVector<N> {
    fn deref_mut(&mut self) -> &mut [Logic; N] {
        &mut self.0
    }
}

impl<const N: usize> Not for LogicVector<N> {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.map(Logic::not))
    }
}

macro_rules! wire_by_wire {
    ($($operator:ident $method:ident),*) => {$(
        impl<const N: usize> $operator for LogicVector<N> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.combine(other, Logic::$method)
            }
        }
    )*};
}
wire_by_wire!(BitAnd bitand, BitOr bitor, BitXor bitxor);

/// Reads `N` levels, the most significant first. Underscores may stand between them.
impl<const N: usize> FromStr for LogicVector<N> {
    type Err = ParseLogicError;

    fn from_str(text: &str) -> Result<Self, ParseLogicError> {
        let letters = text.chars().rev().filter(|&letter| letter != '_');
        let wires: Vec<_> = letters.map(Logic::try_from).collect::<Result<_, _>>()?;
        let count = wires.len();
        let wires = wires.try_into().map(Self);
        wires.map_err(|_| ParseLogicError(format!("expected {N} logic levels, not {count}")))
    }
}

impl<const N: usize> fmt::Display for LogicVector<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&text(&self.0))
    }
}

impl<const N: usize> fmt::Debug for LogicVector<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Is not generic, because waveforms need it for over a hundred widths.
pub(crate) fn text(wires: &[Logic]) -> String {
    wires.iter().rev().map(Logic::to_string).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_cut_to_the_width_or_filled_with_zeros() {
        assert_eq!(LogicVector::<4>::from_bits(0x1c).to_string(), "1100");
        let mut wide = LogicVector::<200>::from_bits(u128::MAX);
        assert_eq!(wide.to_bits(), Some(u128::MAX));
        wide[128] = Logic::One;
        assert_eq!(wide.to_bits(), None);
        assert_eq!(wide.part::<4>(126).to_bits(), Some(0b0111));
    }

    #[test]
    fn a_wrong_letter_or_length_is_named() {
        let error = |text: &str| text.parse::<LogicVector<4>>().unwrap_err().to_string();
        assert!(error("01é0").starts_with("'é' is no logic level"));
        assert_eq!(error("01_z"), "expected 4 logic levels, not 3");
    }

    #[test]
    #[should_panic = "a vector of 8 wires has no 4 from wire 5 up"]
    fn a_part_must_lie_inside() {
        LogicVector::<8>::X.part::<4>(5);
    }
}
