//! The fixed-point operators in which GSM 06.10 is specified. A word is a Q15 fraction.

/// Clamps to the range of a word.
pub fn saturate(value: i32) -> i16 {
    value.clamp(i16::MIN.into(), i16::MAX.into()) as i16
}

/// The product of two fractions, rounded down.
pub fn mult(a: i16, b: i16) -> i16 {
    saturate((i32::from(a) * i32::from(b)) >> 15)
}

/// The product of two fractions, rounded to nearest.
pub fn mult_r(a: i16, b: i16) -> i16 {
    saturate((i32::from(a) * i32::from(b) + (1 << 14)) >> 15)
}

/// The quotient of two fractions, for `0 <= numerator <= denominator`. Zero over zero is zero.
pub fn div(numerator: i16, denominator: i16) -> i16 {
    let scaled = i32::from(numerator) << 15;
    saturate(scaled.checked_div(denominator.into()).unwrap_or(0))
}

/// The left shift that brings a positive value into the top half of its range.
pub fn norm(value: i32) -> u32 {
    value.leading_zeros() - 1
}

/// The largest magnitude among `words`.
pub fn peak(words: &[i16]) -> i16 {
    let magnitudes = words.iter().map(|word| word.saturating_abs());
    magnitudes.max().unwrap_or(0)
}

/// How many bits the largest magnitude among `words` has beyond `bits`.
pub fn excess_bits(words: &[i16], bits: u32) -> u32 {
    (i16::BITS - peak(words).leading_zeros()).saturating_sub(bits)
}

/// The inner product, over the shorter of the two. The caller scales so that it cannot overflow.
pub fn dot(a: &[i16], b: &[i16]) -> i32 {
    let products = a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b));
    products.sum()
}

/// Applies `curve` to the magnitude and keeps the sign.
pub fn odd(value: i16, curve: impl Fn(i16) -> i16) -> i16 {
    curve(value.saturating_abs()) * value.signum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_saturate_where_the_result_would_be_one() {
        assert_eq!(mult(i16::MIN, i16::MIN), i16::MAX);
        assert_eq!(mult_r(i16::MIN, i16::MIN), i16::MAX);
        assert_eq!(div(5, 5), i16::MAX);
        assert_eq!(peak(&[3, i16::MIN]), i16::MAX);
    }

    #[test]
    fn only_mult_r_rounds() {
        assert_eq!((mult(3, 1 << 14), mult_r(3, 1 << 14)), (1, 2));
    }
}
