//! Lengths of simulated time.

mod arithmetic;

use std::fmt;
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
///
/// Times can be compared, added, subtracted, scaled and divided. The format `{:#}` is for people:
/// it uses the unit that suits the length.
///
/// ```
/// use sim_core::{Time, ms, ns, us};
///
/// let rest = ms(40) - us(6_700);
/// assert!(rest > ms(33));
/// assert_eq!(format!("{rest} is {rest:#}"), "33300 us is 33.3 ms");
/// assert_eq!(rest.mul_f64(0.5), Time::from_secs_f64(0.01665));
/// assert_eq!((ns(10) / 3).round_to(ns(1)), ns(3));
/// ```
///
/// # Panics
///
/// A time does not know how long a tick is. So an operation panics if its result would depend on
/// that, as `ticks(5) < ns(1)` does. Turn one side into the other's kind first, with
/// [`Context::to_ticks`](crate::Context::to_ticks) or by multiplying the resolution.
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

/// One of the units from seconds to femtoseconds.
#[derive(Clone, Copy)]
pub(crate) struct Unit(usize);

impl Unit {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = if matches!(name, "µs" | "μs") {
            "us"
        } else {
            name
        };
        UNITS.iter().position(|unit| unit.0 == name).map(Self)
    }

    /// The longest unit of which `time` has at least one, or seconds if it has none.
    pub(crate) fn suiting(time: Time) -> Self {
        Self(
            UNITS
                .iter()
                .position(|unit| unit.1 <= time.femtos)
                .unwrap_or(0),
        )
    }

    /// Shows `time`, without its ticks, with as many decimals as make it exact.
    pub(crate) fn show(self, time: Time) -> impl fmt::Display {
        let (name, length) = UNITS[self.0];
        let (whole, mut fraction) = (time.femtos / length, time.femtos % length);
        let mut places = length.ilog10() as usize;
        while fraction != 0 && fraction.is_multiple_of(10) {
            (fraction, places) = (fraction / 10, places - 1);
        }
        fmt::from_fn(move |f| match fraction {
            0 => write!(f, "{whole} {name}"),
            _ => write!(f, "{whole}.{fraction:0places$} {name}"),
        })
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if f.alternate() {
            Unit::suiting(*self)
        } else {
            let fits = |unit: &(&str, u128)| self.femtos.is_multiple_of(unit.1);
            Unit(UNITS.iter().position(fits).unwrap_or(5))
        };
        let length = unit.show(*self);
        match (self.femtos, self.ticks) {
            (0, 0) if f.alternate() => write!(f, "{length}"),
            (0, 1) => write!(f, "1 tick"),
            (0, ticks) => write!(f, "{ticks} ticks"),
            (_, 0) => write!(f, "{length}"),
            (_, ticks) => write!(f, "{length} + {ticks} ticks"),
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
            unit => Some(UNITS[Unit::named(unit).ok_or(malformed)?.0].1),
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
    fn people_get_the_unit_that_suits_and_every_digit() {
        let cases = [
            (ms(33), "33 ms"),
            (ps(1_000_050), "1.00005 us"),
            (secs(7200) + fs(1), "7200.000000000000001 s"),
            (fs(999), "999 fs"),
            (Time::ZERO, "0 s"),
            (ticks(7), "7 ticks"),
        ];
        for (time, text) in cases {
            assert_eq!(format!("{time:#}"), text);
            assert_eq!(text.parse(), Ok(time));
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
