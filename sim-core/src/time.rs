//! Lengths of simulated time.

use std::fmt;
use std::ops::{Add, Mul};
use std::str::FromStr;

/// Each unit with its length in femtoseconds, longest first.
const UNITS: [(&str, u128); 6] = [
    ("s", 1_000_000_000_000_000),
    ("ms", 1_000_000_000_000),
    ("us", 1_000_000_000),
    ("ns", 1_000_000),
    ("ps", 1_000),
    ("fs", 1),
];

/// A length of simulated time, made by [`ns`], [`ticks`] and their like, or parsed from `"10ms"`.
///
/// A simulation turns it into whole ticks of its [resolution](crate::Config::resolution). A time
/// that is no whole number of ticks, or more than 64 bits of them, is an error there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Time {
    femtos: u128,
    ticks: u128,
}

macro_rules! units {
    ($($name:ident $index:literal $word:literal),*) => {$(
        #[doc = concat!("A time in ", $word, ".")]
        #[inline]
        pub const fn $name(count: u64) -> Time {
            Time { femtos: count as u128 * UNITS[$index].1, ticks: 0 }
        }
    )*};
}
units!(secs 0 "seconds", ms 1 "milliseconds", us 2 "microseconds", ns 3 "nanoseconds",
       ps 4 "picoseconds", fs 5 "femtoseconds");

/// A time in ticks, whatever the simulation's resolution.
#[inline]
pub const fn ticks(count: u64) -> Time {
    Time {
        femtos: 0,
        ticks: count as u128,
    }
}

impl Time {
    /// No time. To wait for it is to wait for the next delta cycle.
    pub const ZERO: Self = ticks(0);

    /// The length in femtoseconds, if this time can be a tick's.
    pub(crate) fn as_resolution(self) -> Option<u64> {
        u64::try_from(self.femtos)
            .ok()
            .filter(|&femtos| femtos > 0 && self.ticks == 0)
    }

    /// The length in femtoseconds, when a tick lasts `tick` of them.
    pub(crate) fn femtoseconds(self, tick: u64) -> u128 {
        self.femtos
            .saturating_add(self.ticks.saturating_mul(tick.into()))
    }

    /// The whole ticks in this time, when one lasts `tick` femtoseconds.
    #[inline]
    pub(crate) fn in_ticks(self, tick: u64) -> Result<u64, Unfit> {
        let (whole, rest) = match u64::try_from(self.femtos) {
            Ok(0) => (0, 0),
            Ok(femtos) => (u128::from(femtos / tick), u128::from(femtos % tick)),
            Err(_) => (
                self.femtos / u128::from(tick),
                self.femtos % u128::from(tick),
            ),
        };
        match u64::try_from(whole.saturating_add(self.ticks)) {
            Err(_) => Err(Unfit::TooLong(self)),
            Ok(_) if rest != 0 => Err(Unfit::Fraction(self, tick)),
            Ok(count) => Ok(count),
        }
    }
}

/// Why a time has no count of ticks.
pub(crate) enum Unfit {
    TooLong(Time),
    Fraction(Time, u64),
}

impl Unfit {
    pub(crate) fn kind(&self) -> crate::ErrorKind {
        match self {
            Self::TooLong(_) => crate::ErrorKind::TimeOverflow,
            Self::Fraction(..) => crate::ErrorKind::Misuse,
        }
    }
}

impl fmt::Display for Unfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooLong(time) => write!(f, "time overflow: {time} is more than 64 bits of ticks"),
            Self::Fraction(time, tick) => {
                write!(f, "{time} is not a whole number of ticks of {}", fs(tick))
            }
        }
    }
}

impl Add for Time {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            femtos: self.femtos.saturating_add(other.femtos),
            ticks: self.ticks.saturating_add(other.ticks),
        }
    }
}

impl Mul<u64> for Time {
    type Output = Self;

    #[inline]
    fn mul(self, factor: u64) -> Self {
        Self {
            femtos: self.femtos.saturating_mul(factor.into()),
            ticks: self.ticks.saturating_mul(factor.into()),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = |(_, length): &&(&str, u128)| self.femtos.is_multiple_of(*length);
        let (unit, length) = UNITS.iter().find(fits).unwrap_or(&UNITS[5]);
        match (self.femtos / length, self.ticks) {
            (0, 1) => write!(f, "1 tick"),
            (0, ticks) => write!(f, "{ticks} ticks"),
            (count, 0) => write!(f, "{count} {unit}"),
            (count, ticks) => write!(f, "{count} {unit} + {ticks} ticks"),
        }
    }
}

/// A text that is not a [`Time`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseTimeError(&'static str);

impl fmt::Display for ParseTimeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for ParseTimeError {}

impl FromStr for Time {
    type Err = ParseTimeError;

    /// Reads a decimal number and a unit, as in `33.3ms`. A number alone counts ticks.
    fn from_str(text: &str) -> Result<Self, ParseTimeError> {
        let malformed = ParseTimeError(
            "expected a number and one of s, ms, us, ns, ps, fs or ticks, such as 10ms",
        );
        let text = text.trim();
        let digits = text
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .unwrap_or(text.len());
        let (number, unit) = text.split_at(digits);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if whole.len() + fraction.len() == 0 || fraction.contains('.') {
            return Err(malformed);
        }
        let length = match unit.trim_start() {
            "" | "tick" | "ticks" => None,
            "µs" | "μs" => Some(UNITS[2].1),
            unit => Some(
                UNITS
                    .iter()
                    .find(|(name, _)| *name == unit)
                    .ok_or(malformed)?
                    .1,
            ),
        };
        let fraction = fraction.trim_end_matches('0');
        let scaled = format!("0{whole}{fraction}").parse::<u128>().ok();
        let scaled = scaled.and_then(|count| count.checked_mul(length.unwrap_or(1)));
        let scaled = scaled.ok_or(ParseTimeError("the time is too long"))?;
        let count = u32::try_from(fraction.len())
            .ok()
            .and_then(|places| 10u128.checked_pow(places))
            .filter(|&scale| scaled.is_multiple_of(scale))
            .map(|scale| scaled / scale)
            .ok_or(ParseTimeError(
                "a time is a whole number of ticks or femtoseconds",
            ))?;
        Ok(match length {
            Some(_) => Self {
                femtos: count,
                ticks: 0,
            },
            None => Self {
                femtos: 0,
                ticks: count,
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_parse_to_exact_times() {
        let cases = [
            ("10ms", ms(10)),
            (" 33.30 ms", us(33_300)),
            ("7", ticks(7)),
            (".5s", ms(500)),
            ("2µs", us(2)),
        ];
        for (text, time) in cases {
            assert_eq!(text.parse(), Ok(time));
            assert_eq!(time.to_string().parse(), Ok(time));
        }
        for text in [
            "",
            "ms",
            "-1ns",
            "1.2.3s",
            "1.5",
            "0.5fs",
            "3 days",
            &"9".repeat(50),
        ] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
    }

    #[test]
    fn only_whole_ticks_that_fit_convert() {
        assert!(matches!((ns(2) + ticks(3)).in_ticks(1000), Ok(2003)));
        assert!(matches!(
            secs(100_000).in_ticks(1000),
            Ok(100_000_000_000_000_000)
        ));
        assert!(matches!(fs(1500).in_ticks(1000), Err(Unfit::Fraction(..))));
        assert!(matches!(
            (secs(u64::MAX) * u64::MAX).in_ticks(1000),
            Err(Unfit::TooLong(_))
        ));
    }
}
