//! The segments of a JFIF file that come before the coded data.

use super::{Layout, Quantiser, tables};

const START_OF_IMAGE: [u8; 2] = [0xff, 0xd8];
const APPLICATION: u8 = 0xe0;
const QUANTISATION_TABLE: u8 = 0xdb;
const BASELINE_FRAME: u8 = 0xc0;
const HUFFMAN_TABLE: u8 = 0xc4;
const START_OF_SCAN: u8 = 0xda;

/// Everything up to the first coded block.
pub fn header(layout: &Layout, quality: u8) -> Vec<u8> {
    let mut file = START_OF_IMAGE.to_vec();
    let mut segment = |marker: u8, parts: &[&[u8]]| {
        let body = parts.concat();
        file.extend([0xff, marker]);
        file.extend((body.len() as u16 + 2).to_be_bytes());
        file.extend(body);
    };
    let table_numbers = 0..=tables::of(layout.components - 1);

    // Version 1.1, square pixels, no thumbnail.
    segment(
        APPLICATION,
        &[b"JFIF\0", &[1, 1], &[0, 0, 1, 0, 1], &[0, 0]],
    );
    for table in table_numbers.clone() {
        let steps = Quantiser::new(table, quality).steps;
        let ordered = tables::ZIGZAG.map(|index| steps[usize::from(index)]);
        segment(QUANTISATION_TABLE, &[&[table as u8], &ordered]);
    }

    let mut in_frame = vec![layout.components as u8];
    let mut in_scan = in_frame.clone();
    for component in 0..layout.components {
        let (id, table) = (component as u8 + 1, tables::of(component) as u8);
        let (across, down) = layout.sampling(component);
        in_frame.extend([id, (across << 4 | down) as u8, table]);
        in_scan.extend([id, table << 4 | table]);
    }
    let [height, width] = [layout.height, layout.width].map(|side| (side as u16).to_be_bytes());
    segment(BASELINE_FRAME, &[&[8], &height, &width, &in_frame]);

    for table in table_numbers {
        for (class, code) in [(0x00, &tables::DC[table]), (0x10, &tables::AC[table])] {
            let symbols: Vec<_> = code.symbols().collect();
            segment(
                HUFFMAN_TABLE,
                &[&[class | table as u8], &code.counts, &symbols],
            );
        }
    }
    // Coefficients 0 to 63, at full precision.
    segment(START_OF_SCAN, &[&in_scan, &[0, 63, 0]]);
    file
}
