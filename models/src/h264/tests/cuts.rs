//! Recordings that are cut at either end.

use super::{decode, decode_cut};
use crate::h264::clip;
use crate::h264::codec::Format;
use crate::h264::codec::encode::{Settings, encode};

const FRAME: usize = 30 * 32 * 3 / 2;

/// The bytes of six pictures, of which the first and the fourth are IDR pictures.
fn pictures() -> Vec<Vec<u8>> {
    let format = Format::new(30, 32, (30, 1));
    let settings = Settings {
        format,
        qp: 44,
        slices: 2,
        references: 2,
        b_frames: 0,
        key_interval: 3,
    };
    encode(&settings, (0..6).map(|n| clip::picture(format, n)))
}

#[test]
fn a_stream_cut_at_its_end_gives_its_whole_pictures() {
    let pictures = pictures();
    let stream = pictures.concat();
    let all = decode(&stream).unwrap();
    for whole in 1..pictures.len() {
        let start = pictures[..whole].concat().len();
        for length in 0..pictures[whole].len() {
            let (frames, cuts) = decode_cut(&stream[..start + length]).unwrap();
            assert!(frames == all[..whole * FRAME], "{whole} {length}");
            // Before its first slice, nothing shows that another picture was to come.
            let has_slice = pictures[whole][..length]
                .windows(4)
                .any(|bytes| matches!(bytes, [0, 0, 1, 0x41 | 0x65]));
            assert!(!cuts.start && (cuts.end || !has_slice), "{whole} {length}");
            assert!(!cuts.end || length > 4, "{whole} {length}");
        }
    }
}

#[test]
fn a_stream_cut_at_its_start_plays_from_the_next_idr_picture() {
    let pictures = pictures();
    let stream = pictures.concat();
    let all = decode(&stream).unwrap();
    for start in 2..pictures[..3].concat().len() {
        let (frames, cuts) = decode_cut(&stream[start..]).unwrap();
        assert!(
            frames == all[3 * FRAME..] && cuts.start && !cuts.end,
            "{start}"
        );
    }
}
