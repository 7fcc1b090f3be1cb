//! Frames of shades as a PNG file, which is animated if there are several.

use std::io::Write;

use png::{ColorType, Compression, Encoder, EncodingError};

/// The shades at which the palette passes through each colour. Most pixels escape early, so the
/// stops are closest there.
const STOPS: [(u8, [u8; 3]); 7] = [
    (1, [4, 8, 48]),
    (10, [28, 92, 190]),
    (26, [232, 248, 255]),
    (56, [255, 170, 0]),
    (110, [130, 24, 36]),
    (180, [70, 170, 160]),
    (255, [4, 8, 48]),
];

pub fn write_png(
    file: impl Write,
    width: u32,
    height: u32,
    frames: &[Vec<u8>],
) -> Result<(), EncodingError> {
    let mut encoder = Encoder::new(file, width, height);
    encoder.set_color(ColorType::Indexed);
    encoder.set_palette(palette());
    encoder.set_compression(Compression::Balanced);
    if frames.len() > 1 {
        encoder.set_animated(frames.len() as u32, 0)?;
        encoder.set_frame_delay(super::FRAME_MS, 1000)?;
    }
    let mut writer = encoder.write_header()?;
    for frame in frames {
        writer.write_image_data(frame)?;
    }
    writer.finish()
}

/// Red, green and blue for each shade. Shade 0 is black.
fn palette() -> Vec<u8> {
    let mut palette = vec![0; 3];
    for &[(start, from), (end, to)] in STOPS.array_windows() {
        for shade in start..end {
            let part = f32::from(shade - start) / f32::from(end - start);
            let blend = |(from, to): (u8, u8)| {
                (f32::from(from) * (1.0 - part) + f32::from(to) * part) as u8
            };
            palette.extend(from.into_iter().zip(to).map(blend));
        }
    }
    palette.extend(STOPS[STOPS.len() - 1].1);
    palette
}
