//! What a stage does to an item.

/// `flops` floating-point operations, each of which needs the result of the one before.
#[inline]
pub fn transform(item: f64, flops: u32) -> f64 {
    let value = (0..flops / 2).fold(item, |value, _| value * 0.999_999 + 0.5);
    if flops % 2 == 1 { value + 0.5 } else { value }
}

/// Adds an item to a checksum that depends on the items' order.
#[inline]
pub fn absorb(checksum: u64, item: f64) -> u64 {
    checksum.rotate_left(5).wrapping_add(item.to_bits())
}
