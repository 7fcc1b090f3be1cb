use std::io::Cursor;

use hound::WavReader;

use super::*;

fn file(blocks: &[(usize, &[i16])], container: Container) -> Vec<u8> {
    let block = |&(channels, samples): &(usize, &[i16])| Block {
        channels,
        samples: samples.to_vec(),
    };
    let sound = Sound {
        sample_rate: 8000,
        blocks: blocks.iter().map(block).collect(),
    };
    let mut bytes = Vec::new();
    sound.write(&mut bytes, container).unwrap();
    bytes
}

/// Reads a file that must give no warning.
fn read_mono(file: &[u8]) -> Result<(u32, Vec<i16>), String> {
    let mut warnings = Vec::new();
    let sound = super::read_mono(file, &mut warnings)?;
    warnings.pop().map_or(Ok(sound), Err)
}

/// The samples of a file that must give a warning with `cause`.
#[track_caller]
fn salvaged(file: &[u8], cause: &str) -> Vec<i16> {
    let mut warnings = Vec::new();
    let (_, samples) = super::read_mono(file, &mut warnings).unwrap();
    assert!(warnings.concat().contains(cause), "{warnings:?}");
    samples
}

#[test]
fn a_mono_block_among_stereo_is_doubled_in_wav_only() {
    let blocks: [(usize, &[i16]); 2] = [(1, &[1, 2]), (2, &[3, 4])];
    let wav = file(&blocks, Container::Wav);
    let samples = WavReader::new(&wav[..]).unwrap().into_samples::<i16>();
    let samples: Vec<_> = samples.map(Result::unwrap).collect();
    assert_eq!(samples, [1, 1, 2, 2, 3, 4]);
    assert_eq!(
        read_raw(&file(&blocks, Container::Raw)).unwrap(),
        [1, 2, 3, 4]
    );
}

#[test]
fn every_sample_size_is_read_as_the_mean_in_16_bits() {
    for bits_per_sample in [8, 16, 24, 32] {
        let spec = WavSpec {
            channels: 2,
            sample_rate: 8000,
            bits_per_sample,
            sample_format: SampleFormat::Int,
        };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
        for sample in [-128, 64] {
            writer
                .write_sample(sample << (bits_per_sample - 8))
                .unwrap();
        }
        writer.finalize().unwrap();
        assert_eq!(read_mono(bytes.get_ref()), Ok((8000, vec![-32 << 8])));
    }
}

#[test]
fn valid_bits_are_the_top_ones_of_a_sample() {
    let spec = WavSpec {
        channels: 1,
        sample_rate: 8000,
        bits_per_sample: 32,
        sample_format: SampleFormat::Int,
    };
    let mut wav = spec.into_header_for_infinite_file();
    wav[38] = 24;
    wav.extend(0x1234_5600_i32.to_le_bytes());
    assert_eq!(read_mono(&wav), Ok((8000, vec![0x1234])));
}

#[test]
fn compressed_sound_is_unsupported_rather_than_damaged() {
    let mut wav = file(&[(1, &[5, -6])], Container::Wav);
    // The tag of GSM in WAV, and its sample size.
    (wav[20], wav[34]) = (0x31, 0);
    assert!(read_mono(&wav).unwrap_err().starts_with("unsupported"));
}

#[test]
fn odd_chunks_and_unknown_lengths_are_read() {
    let mut wav = file(&[(1, &[5, -6])], Container::Wav);
    wav[40..44].fill(0xff);
    wav.splice(12..12, *b"LIST\x03\0\0\0abc\0");
    assert_eq!(read_mono(&wav), Ok((8000, vec![5, -6])));
}

#[test]
fn a_cut_file_gives_its_whole_samples_unless_its_header_is_cut() {
    let wav = file(&[(2, &[4, 6, -5, -7, 1, 1])], Container::Wav);
    for end in 0..44 {
        let error = super::read_mono(&wav[..end], &mut Vec::new()).unwrap_err();
        assert!(error.contains("truncated"));
    }
    for end in 44..wav.len() {
        assert_eq!(
            salvaged(&wav[..end], "truncated"),
            [5, -6][..(end - 44) / 4]
        );
    }
}

#[test]
fn a_length_of_zero_means_the_rest_of_the_file_unless_a_chunk_follows() {
    let samples = [0, 0, 0, 0, 5, -6];
    let mut wav = file(&[(1, &samples)], Container::Wav);
    wav[4..8].fill(0);
    wav[40..44].fill(0);
    assert_eq!(salvaged(&wav, "length of 0"), samples);
    assert_eq!(salvaged(&wav[..wav.len() - 1], "length of 0"), samples[..5]);
    let empty = [&wav[..44], b"LIST\x02\0\0\0ab"].concat();
    assert_eq!(read_mono(&empty), Ok((8000, vec![])));
    wav[40] = 2;
    assert_eq!(salvaged(&wav, "ignored after the WAV file's data: 10"), [0]);
}

#[test]
fn quantising_rounds_and_clips() {
    let samples = [-40000.0, -1.6, -0.4, 1.4, 1.6, 32767.6].map(|x| quantise(x / 32768.0));
    assert_eq!(samples, [i16::MIN, -2, 0, 1, 2, i16::MAX]);
}

/// A mono file whose format has this tag and sample size.
fn encoded(tag: u8, bits: u8, data: &[u8]) -> Vec<u8> {
    let mut wav = file(&[], Container::Wav);
    (wav[20], wav[32], wav[34], wav[40]) = (tag, bits / 8, bits, data.len() as u8);
    [&wav, data].concat()
}

#[test]
fn telephone_codes_and_doubles_are_expanded() {
    let read = |tag, bits, data: &[u8]| read_mono(&encoded(tag, bits, data)).unwrap().1;
    assert_eq!(
        read(6, 8, &[0xd5, 0x55, 0xaa, 0x2a]),
        [8, -8, 32256, -32256]
    );
    assert_eq!(
        read(7, 8, &[0xff, 0x7e, 0x80, 0x00]),
        [0, -8, 32124, -32124]
    );
    assert_eq!(read(3, 64, &(-0.5_f64).to_le_bytes()), [-16384]);
    assert_eq!(salvaged(&encoded(3, 64, &[0; 9]), "truncated"), [0]);
}

#[test]
fn rf64_has_the_length_of_its_data_in_another_chunk() {
    let mut wav = file(&[(1, &[5, -6])], Container::Wav);
    wav[..4].copy_from_slice(b"RF64");
    wav[40..44].fill(0xff);
    let sizes = [0_u64, 4].map(u64::to_le_bytes);
    wav.splice(12..12, [b"ds64\x10\0\0\0", sizes.as_flattened()].concat());
    assert_eq!(salvaged(&wav[..wav.len() - 2], "truncated"), [5]);
    wav.extend(b"LIST\0\0\0\0");
    assert_eq!(read_mono(&wav), Ok((8000, vec![5, -6])));
}

#[test]
fn any_byte_in_a_header_gives_sound_or_an_error() {
    let mut refused = 0;
    for (tag, bits) in [(1, 16), (3, 32), (3, 64), (7, 8)] {
        for (at, byte) in (0..44).flat_map(|at| [0, 1, 3, 64, 255].map(|byte| (at, byte))) {
            let mut wav = encoded(tag, bits, &[1; 48]);
            wav[at] = byte;
            match super::read_mono(&wav, &mut Vec::new()) {
                Ok((_, samples)) => assert!(samples.len() <= 48),
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 0);
}
