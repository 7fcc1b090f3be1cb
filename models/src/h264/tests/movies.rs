//! MP4 and MOV files, whole and damaged.

use std::io::{self, Cursor, Read, Seek};

use sim_core::harness::Digest;

use super::{decode, decode_cut, under_watchdog};
use crate::h264::codec::decode::Stream;
use crate::h264::codec::synthetic::Random;

const HIGH: &[u8] = include_bytes!("../../../tests/cli/video/high.mp4");
const FRAGMENTS: &[u8] = include_bytes!("../../../tests/cli/video/fragments.mp4");
/// It lacks the first three frames by its edit list, and is turned to the left.
const TURNED: &[u8] = include_bytes!("../../../tests/cli/video/turned.mov");
const FRAME: usize = 48 * 32 * 3 / 2;

fn find(file: &[u8], kind: &[u8; 4]) -> usize {
    file.windows(4).position(|bytes| bytes == kind).unwrap()
}

#[test]
fn a_film_of_x264_decodes_as_ffmpeg_does_whole_or_in_fragments() {
    for file in [HIGH, FRAGMENTS] {
        let mut digest = Digest::new();
        digest.update(decode(file).unwrap());
        assert_eq!(digest.value(), 0x863a_e08c_beff_84f6);
    }
}

#[test]
fn stray_bytes_behind_the_parameter_sets_do_no_harm() {
    let (mut file, start) = (HIGH.to_vec(), find(HIGH, b"avcC") - 4);
    // The last byte counts extensions, of which none follow.
    file[start + usize::from(HIGH[start + 3]) - 1] = 255;
    assert!(decode(&file).unwrap() == decode(HIGH).unwrap());
}

#[test]
fn the_edit_list_and_the_rotation_are_followed() {
    let (plain, (turned, cuts)) = (decode(HIGH).unwrap(), decode_cut(TURNED).unwrap());
    assert_eq!((turned.len(), cuts.start), (7 * FRAME, false));
    for (plain, turned) in plain.chunks(FRAME).skip(3).zip(turned.chunks(FRAME)) {
        assert!((0..48 * 32).all(|i| turned[i] == plain[i % 32 * 48 + 47 - i / 32]));
    }
}

#[test]
fn a_cut_film_gives_only_whole_pictures() {
    for file in [FRAGMENTS, TURNED] {
        let (all, mut most) = (decode(file).unwrap(), 0);
        for length in (0..file.len()).step_by(13) {
            let Ok((frames, cuts)) = decode_cut(&file[..length]) else {
                assert_eq!(most, 0, "{length} bytes are refused, though fewer played");
                continue;
            };
            assert!(
                frames
                    .chunks(FRAME)
                    .all(|frame| all.chunks(FRAME).any(|whole| whole == frame))
            );
            assert!(
                frames.len() >= most && (cuts.end || file == FRAGMENTS),
                "{length}"
            );
            most = frames.len();
        }
        assert!(most >= 5 * FRAME);
    }
}

#[test]
fn a_pipe_will_do_unless_the_index_comes_last() {
    struct Pipe(Cursor<Vec<u8>>);
    impl Read for Pipe {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.by_ref().take(3).read(buffer)
        }
    }
    impl Seek for Pipe {
        fn seek(&mut self, _: io::SeekFrom) -> io::Result<u64> {
            Err(io::ErrorKind::NotSeekable.into())
        }
    }
    let open = |file: &[u8]| Stream::open(Pipe(Cursor::new(file.to_vec())));
    for file in [FRAGMENTS, TURNED] {
        let mut stream = open(file).unwrap();
        assert_eq!(stream.format().rate, (30, 1));
        assert_eq!(
            std::iter::from_fn(|| stream.next_picture().unwrap()).count(),
            10
        );
    }
    assert!(
        open(HIGH)
            .err()
            .unwrap()
            .describe("-")
            .contains("save it to a file")
    );
}

#[test]
fn what_is_wrong_with_a_film_is_named() {
    for (kind, offset, bytes, cause) in [
        (
            b"stsd",
            16,
            &b"hvc1"[..],
            "H.265, not H.264. Convert it with: ffmpeg -i x ",
        ),
        (b"stsd", 16, b"encv", "encrypted"),
        (b"vide", 0, b"soun", "no video track"),
        (b"moov", 0, b"free", "the moov box) is missing"),
        (b"stsz", 0, b"free", "the stsz box is missing"),
        (b"stsz", 12, &[255; 4], "in the stsz box"),
        (b"stsz", 16, &[127; 4], "longer than 128 MiB"),
        (b"mdat", 4, &[127; 4], "longer than its sample"),
    ] {
        let mut file = HIGH.to_vec();
        file[find(HIGH, kind) + offset..][..4].copy_from_slice(bytes);
        let message = decode(&file).unwrap_err().describe("x");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_mutated_film_decodes_or_is_refused() {
    under_watchdog(|| {
        let (mut random, mut errors) = (Random(4), 0);
        for round in 0..450 {
            let mut file = [HIGH, FRAGMENTS, TURNED][round % 3].to_vec();
            let index = find(&file, b"trak");
            for _ in 0..=random.below(4) {
                let at = index + random.below((file.len() - index).min(900));
                file[at] = [0, 1, 255, random.below(256) as u8][random.below(4)];
            }
            errors += usize::from(decode(&file).is_err());
        }
        assert!((100..400).contains(&errors), "{errors} were refused");
    });
}
