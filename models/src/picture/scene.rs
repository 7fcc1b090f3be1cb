//! The picture that a model works on when it is given none.

use super::{Picture, Size};

/// Discs as centre and radius, in thousandths of the picture's height, and their colours.
const DISCS: [([i64; 3], [i64; 3]); 3] = [
    ([1050, 200, 110], [255, 230, 120]),
    ([330, 590, 210], [210, 50, 40]),
    ([720, 730, 130], [30, 70, 190]),
];

/// Shaded discs over a sky and a tiled floor, with a photograph's grain.
pub fn scene(Size { width, height }: Size) -> Picture {
    let scale = |position: usize| (position * 1000 / height) as i64;
    let columns: Vec<_> = (0..width).map(scale).collect();
    let mut samples = Vec::with_capacity(width * height * 3);
    let mut noise = 0u32;
    for y in (0..height).map(scale) {
        for &x in &columns {
            noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let grain = i64::from(noise >> 28) - 8;
            let colour = disc(x, y).unwrap_or_else(|| backdrop(x, y));
            samples.extend(colour.map(|sample| (sample + grain).clamp(0, 255) as u8));
        }
    }
    Picture {
        width,
        height,
        channels: 3,
        samples,
    }
}

fn disc(x: i64, y: i64) -> Option<[i64; 3]> {
    DISCS
        .iter()
        .find_map(|&([centre_x, centre_y, radius], colour)| {
            let distance = (x - centre_x).pow(2) + (y - centre_y).pow(2);
            (distance < radius * radius)
                .then(|| colour.map(|sample| sample - sample * distance / (8 * radius * radius)))
        })
}

fn backdrop(x: i64, y: i64) -> [i64; 3] {
    if y < 560 {
        [70 + y / 5, 130 + y / 7, 230]
    } else if (x / 90 + y / 55) % 2 == 0 {
        [60, 130, 70]
    } else {
        [215, 205, 170]
    }
}
