//! Quantisation, and the zigzag order that follows it.

use super::{BLOCK, blocks, dct, tables};

/// One component's quantisation table.
#[derive(Clone, Debug)]
pub struct Quantiser {
    /// The step of each coefficient, row by row.
    pub steps: [u8; BLOCK],
    reciprocals: [f32; BLOCK],
}

impl Quantiser {
    /// The standard's example table, scaled for a `quality` from 1 to 100 as libjpeg scales it.
    pub fn new(component: usize, quality: u8) -> Self {
        let percent = match u32::from(quality) {
            quality @ ..50 => 5000 / quality,
            quality => 200 - 2 * quality,
        };
        let steps = tables::STEPS[tables::of(component)]
            .map(|step| ((u32::from(step) * percent + 50) / 100).clamp(1, 255) as u8);
        let reciprocals = steps.map(|step| 1.0 / f32::from(u16::from(step) * dct::SCALE));
        Self { steps, reciprocals }
    }

    /// Replaces each coefficient with the nearest count of steps.
    pub fn quantise(&self, strip: &mut [i16]) {
        for block in blocks(strip) {
            for (value, reciprocal) in block.iter_mut().zip(&self.reciprocals) {
                *value = dct::round(f32::from(*value) * reciprocal);
            }
        }
    }
}

/// Orders each block from low frequencies to high.
pub fn zigzag(strip: &mut [i16]) {
    for block in blocks(strip) {
        let rows = *block;
        for (value, &index) in block.iter_mut().zip(&tables::ZIGZAG) {
            *value = rows[usize::from(index)];
        }
    }
}
