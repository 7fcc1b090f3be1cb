use rusty_mp3::header::FrameHeader;

use super::stages::{Interleaver, Synthesiser, Unpacker};
use super::{Stream, tune};

const SAMPLES: usize = 9000;

/// The stages, one after the other.
fn decode(stream: &Stream) -> Vec<i16> {
    let mut unpacker = Unpacker::default();
    let (mut left, mut right) = (Synthesiser::default(), Synthesiser::default());
    let mut interleaver = Interleaver::new(stream.audible.clone());
    let samples = stream.frames.iter().flat_map(|frame| {
        let [mut first, mut second] = unpacker.unpack(frame);
        let (left, right) = (left.synthesise(&mut first), right.synthesise(&mut second));
        interleaver.interleave(&left, &right).samples
    });
    samples.collect()
}

fn play(file: &[u8]) -> Vec<i16> {
    decode(&Stream::parse(file).unwrap())
}

/// The frames of audio in the tune, without the summary before them.
fn frames() -> Vec<Vec<u8>> {
    let stream = Stream::parse(&tune::file(SAMPLES)).unwrap();
    stream.frames.into_iter().map(|frame| frame.bytes).collect()
}

#[test]
fn the_decoded_tune_is_the_melody_without_delay_or_padding() {
    let sound = play(&tune::file(SAMPLES));
    assert_eq!(sound.len(), 2 * SAMPLES);
    let (mut signal, mut noise) = (0.0, 0.0);
    for (&decoded, original) in sound.iter().zip(tune::melody().flatten()) {
        signal += original.powi(2);
        noise += (f32::from(decoded) / 32768.0 - original).powi(2);
    }
    assert!(signal > 100.0 * noise, "{signal} against {noise}");
}

#[test]
fn tags_and_padding_do_not_change_the_sound() {
    let file = tune::file(SAMPLES);
    // A tag may hold anything, even frames.
    let id3v2 = [b"ID3\x04\0\0\0\0\x10\0", &file[..2048]].concat();
    let id3v1 = [&b"TAG"[..], &[0xff; 125]].concat();
    let ape_footer = [&b"APETAGEX\xd0\x07\0\0\x24\0\0\0"[..], &[0; 16]].concat();
    let ape = [b"item", &ape_footer[..]].concat();
    let layouts: [&[&[u8]]; 6] = [
        &[&id3v2, &id3v2, &[0; 100], &file, &id3v1],
        &[b"stray bytes\xff\xfb\x90", &file, &id3v2],
        &[&file, &ape],
        &[&file, &ape_footer, &ape, &id3v1],
        &[&file, b"LYRICSBEGIN la la 000018LYRICS200", &id3v1],
        &[&file, &[0; 999]],
    ];
    let plain = play(&file);
    for layout in layouts {
        assert!(play(&layout.concat()) == plain);
    }
}

#[test]
fn frames_inside_a_wav_file_sound_the_same() {
    let file = tune::file(SAMPLES);
    let format = [0x55_u16, 2, 44_100, 0, 16_000, 0, 1, 0].map(u16::to_le_bytes);
    let parts: [&[u8]; 6] = [
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0",
        format.as_flattened(),
        b"data",
        &(file.len() as u32).to_le_bytes(),
        &file,
        b"LIST\0\0\0\0",
    ];
    let stream = Stream::parse(&parts.concat()).unwrap();
    assert_eq!(stream.stray, 0);
    assert!(decode(&stream) == play(&file));
}

#[test]
fn free_format_sounds_as_the_same_frames_with_a_bit_rate() {
    let mut frames = frames();
    let plain = play(&frames.concat());
    frames.iter_mut().for_each(|frame| frame[2] &= 0x0f);
    assert!(play(&frames.concat()) == plain);
}

#[test]
fn a_frame_that_borrows_from_before_the_file_is_silent() {
    let mut frames = frames();
    frames[0][4] = 0xff;
    let stream = Stream::parse(&frames.concat()).unwrap();
    assert!(!stream.frames[0].whole);
    let sound = decode(&stream);
    let (first, rest) = sound.split_at(2 * 1152);
    assert!(first.iter().all(|&sample| sample == 0));
    assert!(rest.iter().any(|&sample| sample != 0));
}

/// The bytes of each frame that is found in `file`, which must have a warning with `cause`.
#[track_caller]
fn salvaged(file: &[u8], cause: &str) -> Vec<Vec<u8>> {
    let stream = Stream::parse(file).unwrap();
    assert!(
        stream.warnings.concat().contains(cause),
        "{:?}",
        stream.warnings
    );
    stream.frames.into_iter().map(|frame| frame.bytes).collect()
}

#[test]
fn a_file_that_is_cut_anywhere_gives_the_frames_before_the_cut() {
    let (file, frames) = (tune::file(SAMPLES), frames());
    assert!(Stream::parse(&file).unwrap().warnings.is_empty());
    let summary = file.len() - frames.concat().len();
    let ends: Vec<_> = (1..=frames.len())
        .map(|count| summary + frames[..count].concat().len())
        .collect();
    let id3v1 = [&b"TAG"[..], &[b' '; 125]].concat();
    let ape = [&b"itemAPETAGEX\xd0\x07\0\0\x24\0\0\0"[..], &[0; 16]].concat();
    for end in 4..file.len() {
        let whole = ends.iter().filter(|&&frame| frame <= end).count();
        if whole == 0 {
            let error = Stream::parse(&file[..end]).unwrap_err();
            assert!(error.contains("truncated"), "at {end}: {error}");
        } else if end != ends[frames.len() - 2] {
            for tags in [&[][..], &id3v1, &[&ape[..], &id3v1].concat()] {
                let cut = [&file[..end], tags].concat();
                assert!(salvaged(&cut, "truncated") == frames[..whole], "at {end}");
            }
        }
    }
    let cut = play(&file[..ends[4] + 100]);
    assert!(cut.len() > 2 * 3 * 1152 && play(&file).starts_with(&cut));
    let cut_tag = [&file, &id3v1[..50]].concat();
    assert!(salvaged(&cut_tag, "inside the tag") == frames);
}

#[test]
fn a_file_that_starts_inside_a_frame_gives_the_frames_after_it() {
    let frames = frames();
    let file = frames.concat();
    for start in 1..frames[0].len() {
        let stream = Stream::parse(&file[start..file.len() - 9]).unwrap();
        let found = stream.frames.iter().map(|frame| &frame.bytes);
        assert!(found.eq(&frames[1..frames.len() - 1]), "at {start}");
    }
    salvaged(&file[9..], "starts inside a stream");
}

#[test]
fn a_short_last_frame_plays_only_as_a_stub_with_all_of_its_audio() {
    let first = frames().swap_remove(0);
    // Side information of zeros says that the frame has no audio data.
    let file = |last: &[u8]| [&first, &first[..4], last].concat();
    assert_eq!(Stream::parse(&file(&[0; 34])).unwrap().frames.len(), 2);
    assert_eq!(salvaged(&file(&[0; 60]), "truncated").len(), 1);
    assert_eq!(salvaged(&file(&first[4..38]), "truncated").len(), 1);
}

#[test]
fn stray_bytes_after_the_last_frame_are_counted_and_ignored() {
    let plain = tune::file(SAMPLES);
    let stream = Stream::parse(&[&plain, &b"\r\n"[..]].concat()).unwrap();
    assert_eq!(stream.stray, 2);
    assert!(decode(&stream) == play(&plain));

    let error = Stream::parse(&[plain, vec![1; 20_000]].concat()).unwrap_err();
    assert!(error.contains("damaged"), "{error}");
}

#[test]
fn a_lost_header_and_a_new_sample_rate_are_errors_with_a_place() {
    let frames = frames();
    let at = frames[..4].concat().len();
    let mut file = frames.concat();
    let mut header = FrameHeader::parse(*frames[4].first_chunk().unwrap()).unwrap();
    header.sample_rate = 48_000;
    for (bytes, cause) in [(*b"oops", "damaged"), (header.to_bytes(), "48000 Hz")] {
        file[at..at + 4].copy_from_slice(&bytes);
        let error = Stream::parse(&file).unwrap_err();
        assert!(
            error.contains(cause) && error.contains(&format!("byte {at}")),
            "{error}"
        );
    }
}

#[test]
fn damaged_files_are_refused_or_decoded_without_a_panic() {
    let file = frames().concat();
    let mut state = 1_u64;
    let mut random = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) as usize
    };
    let mut decoded = 0;
    for _ in 0..100 {
        let mut file = file.clone();
        for _ in 0..random() % 100 {
            let at = random() % file.len();
            file[at] = random() as u8;
        }
        if let Ok(stream) = Stream::parse(&file) {
            assert!(decode(&stream).len() >= stream.frames.len() * 1152);
            decoded += 1;
        }
    }
    assert!((10..100).contains(&decoded), "{decoded} were decoded");
}
