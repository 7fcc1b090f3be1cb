//! Damaged streams, and streams that need other tools.

use super::{decode, under_watchdog};
use crate::h264::clip;
use crate::h264::codec::Format;
use crate::h264::codec::encode::{Settings, encode};
use crate::h264::codec::synthetic::{self, Random};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// The NAL units of four pictures in two slices each, after the two parameter sets.
fn units() -> Vec<Vec<u8>> {
    let format = Format::new(30, 32, (30, 1));
    let settings = Settings {
        format,
        qp: 36,
        slices: 2,
        references: 2,
        b_frames: 0,
        key_interval: 9,
    };
    let mut rest = encode(&settings, (0..4).map(|n| clip::picture(format, n))).concat();
    let mut units = Vec::new();
    while let Some(start) = rest.windows(4).rposition(|bytes| bytes == START_CODE) {
        units.insert(0, rest.split_off(start));
    }
    units
}

/// A NAL unit, from its header and its bits. Spaces are for the reader.
fn unit(header: u8, bits: &str) -> Vec<u8> {
    let bits = bits.replace(' ', "") + "1";
    let byte = |bits: &[u8]| {
        (0..8).fold(0, |byte, i| {
            byte << 1 | bits.get(i).map_or(0, |bit| bit & 1)
        })
    };
    START_CODE
        .into_iter()
        .chain([header])
        .chain(bits.as_bytes().chunks(8).map(byte))
        .collect()
}

fn refusal(units: &[Vec<u8>]) -> String {
    decode(&units.concat())
        .expect_err("the stream is accepted")
        .describe("my clip.264")
}

#[test]
fn a_mutated_stream_decodes_or_gives_a_position() {
    under_watchdog(|| {
        let random_ones = (0..)
            .map(synthetic::stream)
            .filter(|stream| stream.len() < 4000);
        let streams: Vec<_> = random_ones
            .take(9)
            .chain(vec![units().concat(); 3])
            .collect();
        let (mut random, mut errors) = (Random(264), 0);
        for round in 0..1500 {
            let mut stream = streams[round % streams.len()].clone();
            for _ in 0..=random.below(3) {
                // Half of the damage goes to headers, where it can do most.
                let from = random.below(stream.len());
                let header = stream[..from]
                    .windows(3)
                    .rposition(|bytes| bytes == [0, 0, 1]);
                let at = match header.filter(|_| random.below(2) == 0) {
                    Some(header) => (header + 3 + random.below(8)).min(stream.len() - 1),
                    None => from,
                };
                let end = (at + random.below(12)).min(stream.len());
                match random.below(5) {
                    0 => stream[at..end].fill([0, 255][round % 2]),
                    1 => drop(stream.drain(at..end)),
                    2 => stream[at] = random.below(256) as u8,
                    _ => stream[at] ^= 1 << random.below(8),
                }
            }
            if let Err(error) = decode(&stream) {
                assert!(
                    error.describe("x").contains(" byte "),
                    "round {round}: {error:?}"
                );
                errors += 1;
            }
        }
        assert!(errors > 900, "only {errors} were noticed");
    });
}

#[test]
fn a_missing_unit_is_named() {
    for (missing, cause) in [
        (0..1, "sequence parameter set is missing"),
        (1..2, "picture parameter set is missing"),
        (2..3, "no picture at which decoding can begin"),
        (
            3..4,
            "(picture 0, macroblock 2): the slice ends early, or the next one is missing",
        ),
        (4..5, "whose beginning is missing"),
        (4..6, "a picture is missing"),
        (2..10, "no picture at which decoding can begin"),
    ] {
        let mut units = units();
        units.drain(missing);
        assert!(refusal(&units).contains(cause), "{}", refusal(&units));
    }
}

#[test]
fn a_stream_may_begin_at_a_recovery_point_and_is_shown_once_refreshed() {
    let mut units = units();
    let frame = 30 * 32 * 3 / 2;
    units.remove(2);
    // In place of the IDR picture: a message of two bytes to skip, then a recovery point.
    let message = |count| format!("00000101 00000010 11111111 00000110 00000110 00000001 {count}");
    for (count, frames) in [("1 1000 100", 3), ("011 1000 1", 1)] {
        units[2] = unit(6, &message(count));
        assert_eq!(decode(&units.concat()).unwrap().len(), frames * frame);
    }
    assert!(decode(&units[..7].concat()).unwrap().is_empty());
}

#[test]
fn other_tools_are_refused_by_name_with_the_command_that_converts() {
    let baseline = "01000010 00000000 00011110";
    let high = |format| {
        unit(
            0x67,
            &format!("01111010 00000000 00011110 1 {format} 0 0 1 011 010 0 010 1 1 1 0 0"),
        )
    };
    for (place, unit, tool) in [
        (
            0,
            unit(0x67, &format!("{baseline} 1 1 011 010 0 010 1 0 1 1 0 0")),
            "interlacing",
        ),
        (
            0,
            high("011 1 1"),
            "a chroma format other than 4:2:0 (4:2:2)",
        ),
        (0, high("010 011 011"), "more than 8 bits a sample (10-bit)"),
        (
            1,
            unit(0x68, "1 1 0 0 010 010 1 1 000 1 1 1 000"),
            "slice groups",
        ),
        (6, unit(0x01, "1 00100 1"), "SP or SI slices"),
        (6, unit(0x42, "1 1 1"), "data partitioning"),
    ] {
        let mut units = units();
        units[place] = unit;
        let message = refusal(&units);
        assert!(message.contains(&format!("needs {tool},")), "{message}");
        assert!(message.contains("ffmpeg -i 'my clip.264' "), "{message}");
    }
}

#[test]
fn a_field_is_refused_though_its_sequence_could_be_progressive() {
    let mut units = units();
    units[0] = unit(
        0x67,
        "01001101 00000000 00011110 1 1 011 010 0 010 1 0 0 1 0 0",
    );
    units[2] = unit(0x65, "1 011 1 0000 1 0 1");
    assert!(refusal(&units).contains("needs interlacing,"));
}

#[test]
fn an_enormous_picture_is_refused_from_its_header() {
    let side = "00000000000 111111111111";
    let set = unit(
        0x67,
        &format!("01000010 00000000 00011110 1 1 011 010 0 {side} {side} 1 1 0 0"),
    );
    assert!(refusal(&[set]).contains("above the limits"));
}
