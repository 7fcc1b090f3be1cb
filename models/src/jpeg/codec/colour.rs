//! From pixels to blocks of Y, Cb and Cr, centred on zero.
//!
//! The three components of a pixel are worked out at once, as three fields of one word.

use super::{BLOCK, Layout, Strip};
use crate::picture::Picture;

/// The JFIF weights of red, green and blue in Y, Cb and Cr, in 65,536ths.
const WEIGHTS: [[i64; 3]; 3] = [
    [19_595, 38_470, 7_471],
    [-11_059, -21_709, 32_768],
    [32_768, -27_439, -5_329],
];
/// The bits of a field, which has room for the sum of four pixels.
const FIELD: u32 = 21;
/// Those of them that are a fraction.
const FRACTION: u32 = 11;

/// What each value of red, green and blue adds to the word. A negative weight counts down from
/// 255, so that no field borrows from the next. That leaves chroma centred on 127.5.
static SHARES: [[u64; 256]; 3] = {
    let mut shares = [[0; 256]; 3];
    let mut index = 0;
    while index < 3 * 3 * 256 {
        let (component, channel, value) = (index / 768, index / 256 % 3, index % 256);
        let weight = WEIGHTS[component][channel];
        let share = weight * (value as i64 - if weight < 0 { 255 } else { 0 });
        let rounded = ((share << FRACTION) + (1 << 15)) as u64 >> 16;
        shares[channel][value] += rounded << (FIELD * component as u32);
        index += 1;
    }
    shares
};

/// Strip number `index` of each component. Blocks that overhang the picture repeat its edge.
pub fn separate(picture: &Picture, layout: &Layout, index: usize) -> Vec<Strip> {
    let (across, down) = layout.sampling(0);
    let top = index * 8 * down;
    let luma_rows = down.min((layout.height - top).div_ceil(8));
    let luma_length = layout.columns(0) * BLOCK;
    let mut strips = vec![vec![0; luma_rows * luma_length]];
    strips.resize_with(layout.components, || vec![0; layout.units() * BLOCK]);

    let width = layout.units() * 8 * across;
    let (mut spare, mut luma, mut sums) = (Vec::new(), vec![0; width], vec![0; width / across]);
    for y in 0..8 * down {
        let row = pad(picture.row(top + y), picture.channels, width, &mut spare);
        match (picture.channels, across) {
            (1, _) => luma
                .iter_mut()
                .zip(row)
                .for_each(|(y, &grey)| *y = i16::from(grey) - 128),
            (_, 1) => convert::<1>(row, &mut luma, &mut sums),
            _ => convert::<2>(row, &mut luma, &mut sums),
        }
        if let Some(blocks) = strips[0].chunks_mut(luma_length).nth(y / 8) {
            lines(blocks, y % 8)
                .zip(luma.as_chunks().0)
                .for_each(|(line, luma)| *line = *luma);
        }
        if (y + 1) % down == 0 {
            for (component, strip) in (1..).zip(&mut strips[1..]) {
                for (line, sums) in lines(strip, y / down).zip(sums.as_chunks::<8>().0) {
                    *line = sums.map(|sum| chroma(field(sum, component), across * down));
                }
            }
            sums.fill(0);
        }
    }
    strips
}

/// `row` with its last pixel repeated up to `width` pixels, in `spare` if it is shorter.
fn pad<'a>(row: &'a [u8], channels: usize, width: usize, spare: &'a mut Vec<u8>) -> &'a [u8] {
    if row.len() == width * channels {
        return row;
    }
    spare.clear();
    spare.extend_from_slice(row);
    while spare.len() < width * channels {
        spare.extend_from_slice(&row[row.len() - channels..]);
    }
    spare
}

/// Line number `line` of each block.
fn lines(blocks: &mut [i16], line: usize) -> impl Iterator<Item = &mut [i16; 8]> {
    blocks.as_chunks_mut().0.iter_mut().skip(line).step_by(8)
}

/// Sets the luma of a row of pixels, and adds the words of each `ACROSS` of them to a sum.
fn convert<const ACROSS: usize>(row: &[u8], luma: &mut [i16], sums: &mut [u64]) {
    let cells = row.as_chunks::<3>().0.as_chunks::<ACROSS>().0;
    for ((cell, luma), sum) in cells.iter().zip(luma.as_chunks_mut::<ACROSS>().0).zip(sums) {
        for (pixel, luma) in cell.iter().zip(luma) {
            let word: u64 = SHARES
                .iter()
                .zip(pixel)
                .map(|(shares, &value)| shares[usize::from(value)])
                .sum();
            *luma = ((field(word, 0) + (1 << (FRACTION - 1))) >> FRACTION) as i16 - 128;
            *sum += word;
        }
    }
}

fn field(word: u64, component: u32) -> u32 {
    (word >> (FIELD * component)) as u32 & ((1 << FIELD) - 1)
}

/// The rounded mean of 1, 2 or 4 `pixels`.
fn chroma(sum: u32, pixels: usize) -> i16 {
    ((sum >> (FRACTION + pixels.trailing_zeros())) as i16 - 127).min(127)
}

#[cfg(test)]
mod tests {
    use super::super::Subsampling;
    use super::*;

    #[test]
    fn one_pixel_fills_a_block_of_each_component() {
        let blue = Picture {
            width: 1,
            height: 1,
            channels: 3,
            samples: vec![0, 0, 255],
        };
        for subsampling in [Subsampling::Quarter, Subsampling::Half, Subsampling::Full] {
            let strips = separate(&blue, &Layout::new(&blue, subsampling), 0);
            assert_eq!(strips, [[29 - 128; BLOCK], [127; BLOCK], [-21; BLOCK]]);
        }
    }

    #[test]
    fn a_pixel_is_converted_by_the_formulas_of_jfif() {
        let levels = [0, 1, 77, 128, 200, 254, 255];
        for number in 0..levels.len().pow(3) {
            let pixel = [1, 7, 49].map(|step| levels[number / step % 7]);
            let picture = Picture {
                width: 1,
                height: 1,
                channels: 3,
                samples: pixel.to_vec(),
            };
            let strips = separate(&picture, &Layout::new(&picture, Subsampling::Quarter), 0);
            let [red, green, blue] = pixel.map(f64::from);
            let y = 0.299 * red + 0.587 * green + 0.114 * blue;
            for (strip, exact) in
                strips
                    .iter()
                    .zip([y - 128.0, (blue - y) / 1.772, (red - y) / 1.402])
            {
                assert!((f64::from(strip[0]) - exact).abs() < 0.51, "{pixel:?}");
            }
        }
    }
}
