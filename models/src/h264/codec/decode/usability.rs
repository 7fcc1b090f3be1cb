//! What a sequence parameter set tells a player (clause E.1.1).

use crate::h264::codec::bits::Reader;
use crate::h264::codec::{Damage, Format};
use crate::video::lowest_terms;

/// The shapes of a pixel, by their codes (table E-1).
#[rustfmt::skip]
const ASPECTS: [(u32, u32); 17] = [
    (0, 0), (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
];

/// Reads the look and the frame rate into `format`, and gives `max_num_reorder_frames`.
pub fn read(reader: &mut Reader, format: &mut Format) -> Result<Option<usize>, Damage> {
    let optional = |reader: &mut Reader, bits| reader.flag().then(|| reader.bits(bits));
    let skip_numbers =
        |reader: &mut Reader, count| (0..count).try_for_each(|_| reader.unsigned().map(drop));
    let aspect = match optional(reader, 8) {
        Some(255) => Some((reader.bits(16), reader.bits(16))),
        code => code.and_then(|code| ASPECTS.get(code as usize).copied()),
    };
    if let Some((width, height)) = aspect.filter(|_| !reader.overran()) {
        format.look.set_aspect(width.into(), height.into());
    }
    optional(reader, 1); // Overscan
    if let Some(signal) = optional(reader, 4) {
        format.look.is_full_range = signal & 1 == 1 && !reader.overran();
        optional(reader, 24);
    }
    if reader.flag() {
        skip_numbers(reader, 2)?; // Chroma siting
    }
    if let Some(tick) = optional(reader, 32) {
        // A frame lasts two ticks.
        let rate = frame_rate(reader.bits(32).into(), 2 * u64::from(tick));
        reader.skip(1);
        format.rate = rate.filter(|_| !reader.overran()).unwrap_or(format.rate);
    }
    // Two models of the decoder's buffer.
    let mut has_model = false;
    for _ in 0..2 {
        if reader.flag() {
            has_model = true;
            let buffers = reader.below(32, "it models more than 32 buffers")? + 1;
            reader.skip(8);
            for _ in 0..buffers {
                skip_numbers(reader, 2)?;
                reader.skip(1);
            }
            reader.skip(20);
        }
    }
    reader.skip(1 + u32::from(has_model));
    if optional(reader, 1).is_none() {
        return Ok(None);
    }
    skip_numbers(reader, 4)?;
    let reordered = reader.unsigned()? as usize;
    Ok((!reader.overran()).then_some(reordered))
}

/// So many frames in so many seconds, unless that is absurd.
pub fn frame_rate(frames: u64, seconds: u64) -> Option<(u32, u32)> {
    if frames == 0 || frames > 10_000 * seconds || seconds > 3600 * frames {
        return None;
    }
    let (frames, seconds) = lowest_terms(frames, seconds);
    Some((frames.try_into().ok()?, seconds.try_into().ok()?))
}
