//! Synthetic work, for models whose subject is their structure.

/// Mixes `seed` for `rounds` rounds. Each needs the one before, and takes a nanosecond or two.
pub fn churn(seed: u64, rounds: u64) -> u64 {
    (0..rounds).fold(seed, |state, _| {
        (state ^ (state >> 29))
            .wrapping_mul(0xbf58_476d_1ce4_e5b9)
            .wrapping_add(1)
    })
}
