//! Four-valued logic, with the tables of IEEE 1666.

mod vector;

use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor, Not};

pub use self::vector::LogicVector;
pub(crate) use self::vector::text;

/// The level of one wire, as SystemC's `sc_logic`. It is shown as `0`, `1`, `x` or `z`, in a
/// waveform too.
///
/// The operators treat `Z` as `X`. `==` compares levels, so `X` equals `X`.
///
/// ```
/// use sim_core::Logic::{self, One, X, Z, Zero};
///
/// assert_eq!([Zero & X, One & Z, One | X], [Zero, X, One]);
/// assert_eq!([Z, One, Z].into_iter().fold(Z, Logic::resolve), One);
/// assert_eq!(Zero.resolve(One), X);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Logic {
    /// Driven low.
    Zero,
    /// Driven high.
    One,
    /// Unknown, or driven both ways.
    #[default]
    X,
    /// Not driven.
    Z,
}

impl Logic {
    /// The level of a wire with these two drivers. `Z` gives way, and any other conflict is `X`.
    /// The order of the drivers does not matter.
    #[must_use]
    pub const fn resolve(self, other: Self) -> Self {
        match (self, other) {
            (Self::Z, level) | (level, Self::Z) => level,
            (Self::Zero, Self::Zero) | (Self::One, Self::One) => self,
            _ => Self::X,
        }
    }

    /// The bit, unless this is `X` or `Z`.
    pub const fn to_bool(self) -> Option<bool> {
        match self {
            Self::Zero => Some(false),
            Self::One => Some(true),
            Self::X | Self::Z => None,
        }
    }
}

impl From<bool> for Logic {
    fn from(bit: bool) -> Self {
        if bit { Self::One } else { Self::Zero }
    }
}

/// Reads `0`, `1`, `x` or `z`, in either case.
impl TryFrom<char> for Logic {
    type Error = ParseLogicError;

    fn try_from(letter: char) -> Result<Self, ParseLogicError> {
        match letter {
            '0' => Ok(Self::Zero),
            '1' => Ok(Self::One),
            'x' | 'X' => Ok(Self::X),
            'z' | 'Z' => Ok(Self::Z),
            _ => Err(ParseLogicError(format!(
                "{letter:?} is no logic level: expected 0, 1, x or z"
            ))),
        }
    }
}

impl Not for Logic {
    type Output = Self;

    fn not(self) -> Self {
        self ^ Self::One
    }
}

impl BitAnd for Logic {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        match (self, other) {
            (Self::Zero, _) | (_, Self::Zero) => Self::Zero,
            (Self::One, Self::One) => Self::One,
            _ => Self::X,
        }
    }
}

impl BitOr for Logic {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        !(!self & !other)
    }
}

impl BitXor for Logic {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        match (self.to_bool(), other.to_bool()) {
            (Some(one), Some(other)) => (one ^ other).into(),
            _ => Self::X,
        }
    }
}

impl fmt::Display for Logic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Zero => "0",
            Self::One => "1",
            Self::X => "x",
            Self::Z => "z",
        })
    }
}

/// A text that is not a [`Logic`] level or a [`LogicVector`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseLogicError(String);

impl fmt::Display for ParseLogicError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ParseLogicError {}

#[cfg(test)]
mod tests {
    use super::LogicVector;

    fn levels(text: &str) -> LogicVector<16> {
        text.parse().unwrap()
    }

    /// The right values are what `sc_lv` and `sc_signal_rv` give.
    #[test]
    fn every_pair_of_levels_combines_as_in_systemc() {
        let (left, right) = (levels("0000_1111_xxxx_zzzz"), levels("01xz_01xz_01xz_01XZ"));
        assert_eq!(left & right, levels("0000_01xx_0xxx_0xxx"));
        assert_eq!(left | right, levels("01xx_1111_x1xx_x1xx"));
        assert_eq!(left ^ right, levels("01xx_10xx_xxxx_xxxx"));
        assert_eq!(!left, levels("1111_0000_xxxx_xxxx"));
        assert_eq!(left.resolve(right), levels("0xx0_x1x1_xxxx_01xz"));
    }
}
