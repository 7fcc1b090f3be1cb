//! Comparing times, and computing with them.
//!
//! A time has a part in femtoseconds and a part in ticks. Each operation gives what is true at
//! every resolution, and panics where there is no such result.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use super::{Time, ps, secs};

const PICOSECOND: u128 = ps(1).femtos;

#[cold]
#[track_caller]
fn unrelated(one: Time, other: Time) -> ! {
    panic!("how {one} relates to {other} depends on the resolution; give both in ticks, or neither")
}

/// `count * factor`, to the nearest multiple of `step`.
#[track_caller]
fn scale(count: u128, factor: f64, step: u128) -> u128 {
    assert!(
        factor >= 0.0 && factor.is_finite(),
        "a time cannot be made from {factor}: the number must be finite and not negative"
    );
    (((count / step) as f64 * factor).round() as u128).saturating_mul(step)
}

impl Time {
    /// A time of so many seconds, to the nearest picosecond, which is the default tick.
    ///
    /// # Panics
    ///
    /// If `seconds` is negative or not finite.
    #[track_caller]
    pub fn from_secs_f64(seconds: f64) -> Self {
        secs(1).mul_f64(seconds)
    }

    /// The length in seconds.
    ///
    /// # Panics
    ///
    /// If this time is in ticks.
    #[track_caller]
    pub fn as_secs_f64(self) -> f64 {
        self / secs(1)
    }

    /// This time multiplied by `factor`, to the nearest picosecond. A time in ticks stays in whole
    /// ticks, and one with a fraction of a picosecond in whole femtoseconds.
    ///
    /// # Panics
    ///
    /// If `factor` is negative or not finite.
    #[must_use]
    #[track_caller]
    pub fn mul_f64(self, factor: f64) -> Self {
        let step = match self.femtos.is_multiple_of(PICOSECOND) {
            true => PICOSECOND,
            false => 1,
        };
        Self {
            femtos: scale(self.femtos, factor, step),
            ticks: scale(self.ticks, factor, 1),
        }
    }

    /// The nearest multiple of `step`, such as a resolution or a clock's period. A half rounds up.
    ///
    /// # Panics
    ///
    /// If `step` is zero, or only one of the two is in ticks.
    #[must_use]
    #[track_caller]
    pub fn round_to(self, step: Self) -> Self {
        assert!(
            step != Self::ZERO,
            "{self} cannot be rounded to a step of 0"
        );
        let (length, unit) = self.lengths(step);
        let steps = length / unit + u128::from(length % unit >= unit.div_ceil(2));
        step.times(steps)
    }

    /// What is left of this time after `other`, which is nothing if `other` is longer.
    ///
    /// # Panics
    ///
    /// If it depends on the resolution which of the two is longer.
    #[must_use]
    #[track_caller]
    pub fn saturating_sub(self, other: Self) -> Self {
        match self.cmp(&other) {
            Ordering::Greater => self - other,
            _ => Self::ZERO,
        }
    }

    #[inline]
    fn times(self, factor: u128) -> Self {
        Self {
            femtos: self.femtos.saturating_mul(factor),
            ticks: self.ticks.saturating_mul(factor),
        }
    }

    /// Both times, as counts of one unit.
    #[track_caller]
    fn lengths(self, other: Self) -> (u128, u128) {
        match (self.femtos | other.femtos, self.ticks | other.ticks) {
            (_, 0) => (self.femtos, other.femtos),
            (0, _) => (self.ticks, other.ticks),
            _ => unrelated(self, other),
        }
    }
}

/// Panics if the order depends on the resolution, as that of `ticks(5)` and `ns(1)` does.
impl Ord for Time {
    #[inline]
    #[track_caller]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.femtos.cmp(&other.femtos), self.ticks.cmp(&other.ticks)) {
            (order, Ordering::Equal) | (Ordering::Equal, order) => order,
            (order, same) if order == same => order,
            _ => unrelated(*self, *other),
        }
    }
}

impl PartialOrd for Time {
    #[inline]
    #[track_caller]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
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

/// Panics if the result would be negative: see [`Time::saturating_sub`].
impl Sub for Time {
    type Output = Self;

    #[inline]
    #[track_caller]
    fn sub(self, other: Self) -> Self {
        assert!(
            self.cmp(&other).is_ge(),
            "{self:#} - {other:#} would be a negative time"
        );
        Self {
            femtos: self.femtos - other.femtos,
            ticks: self.ticks - other.ticks,
        }
    }
}

impl AddAssign for Time {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Time {
    #[inline]
    #[track_caller]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sum for Time {
    fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
        times.fold(Self::ZERO, Add::add)
    }
}

// A second `Mul` would keep programs such as `period * count.into()` from compiling, so a float
// has `mul_f64`.
impl Mul<u64> for Time {
    type Output = Self;

    #[inline]
    fn mul(self, factor: u64) -> Self {
        self.times(factor.into())
    }
}

/// Rounds down to whole femtoseconds or ticks. [`Time::round_to`] fits the result to a resolution.
/// Panics if `parts` is zero.
impl Div<u64> for Time {
    type Output = Self;

    #[inline]
    #[track_caller]
    fn div(self, parts: u64) -> Self {
        Self {
            femtos: self.femtos / u128::from(parts),
            ticks: self.ticks / u128::from(parts),
        }
    }
}

/// The ratio of two times. Panics if only one of them is in ticks.
impl Div for Time {
    type Output = f64;

    #[track_caller]
    fn div(self, other: Self) -> f64 {
        let (length, unit) = self.lengths(other);
        length as f64 / unit as f64
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use crate::{Time, fs, ms, ns, ps, secs, ticks, us};

    #[test]
    fn times_of_one_kind_are_ordered_and_zero_is_of_both() {
        let mut times = [ms(1), Time::ZERO, us(1001), ns(999_999)];
        times.sort();
        assert_eq!(times, [Time::ZERO, ns(999_999), ms(1), us(1001)]);
        assert!(Time::ZERO < ticks(1) && ticks(1) < ticks(2));
        assert!(ns(1) < ns(1) + ticks(1) && ns(1) + ticks(1) < ns(2) + ticks(2));
    }

    #[test]
    fn differences_sums_and_quotients_are_exact() {
        assert_eq!(ms(1) - us(1), us(999));
        assert_eq!(ns(2) + ticks(3) - ticks(1), ns(2) + ticks(2));
        assert_eq!(ns(1).saturating_sub(ns(2)), Time::ZERO);
        assert_eq!(ns(3).saturating_sub(ns(2)), ns(1));
        assert_eq!([ms(1), us(5)].into_iter().sum::<Time>(), us(1005));
        assert_eq!((ns(1) / 16, ticks(7) / 2), (fs(62_500), ticks(3)));
        assert_eq!((ms(3) / us(2), ticks(1) / ticks(4)), (1500.0, 0.25));
    }

    #[test]
    fn floats_round_to_the_default_tick() {
        assert_eq!(Time::from_secs_f64(0.033), ms(33));
        assert_eq!(Time::from_secs_f64(1.0 / 3.0), ps(333_333_333_333));
        assert_eq!(ns(10).mul_f64(2.0 / 3.0), ps(6667));
        assert_eq!(
            (fs(10).mul_f64(1.5), ticks(10).mul_f64(0.26)),
            (fs(15), ticks(3))
        );
        assert_eq!(ms(1500).as_secs_f64(), 1.5);
        let rounded = [1499, 1500, 499].map(|count| ps(count).round_to(ns(1)));
        assert_eq!(rounded, [ns(1), ns(2), Time::ZERO]);
        assert_eq!(ticks(4).round_to(ticks(3)), ticks(3));
    }

    #[test]
    fn an_operation_without_a_result_says_why() {
        let cases: [(fn(), &str); 7] = [
            (|| _ = ticks(5) < ns(1), "depends on the resolution"),
            (|| _ = ns(1) - ticks(1), "depends on the resolution"),
            (|| _ = ticks(1).as_secs_f64(), "depends on the resolution"),
            (
                || _ = ms(1) - secs(1),
                "1 ms - 1 s would be a negative time",
            ),
            (|| _ = Time::from_secs_f64(-1.0), "not negative"),
            (|| _ = ns(1).mul_f64(f64::NAN), "finite"),
            (|| _ = ns(1).round_to(Time::ZERO), "a step of 0"),
        ];
        for (operation, cause) in cases {
            let message = catch_unwind(operation)
                .unwrap_err()
                .downcast::<String>()
                .unwrap();
            assert!(message.contains(cause), "{message}");
        }
    }
}
