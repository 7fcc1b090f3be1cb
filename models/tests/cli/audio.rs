//! The `mp3` and `gsm` models. `.ci/checks/audio.sh` holds them against the conformance streams.

use std::fs::{self, File};

use serde_json::Value;
use tempfile::TempDir;

use crate::program::{CONFIGURATIONS, Ended, call, hybridsim, run};

/// Ticks in a millisecond.
const MS: u64 = 1_000_000_000;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn call(&self, line: &str) -> Ended {
        run(hybridsim(line).current_dir(&self.0))
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }
}

/// The run of `model`, after checking that it is the same in every configuration.
fn everywhere(model: &str) -> Value {
    let runs = CONFIGURATIONS.map(|options| call(&format!("run {model} {options} --json")).json());
    for (run, options) in runs.iter().zip(CONFIGURATIONS) {
        for field in ["digest", "end_time", "results"] {
            assert_eq!(run[field], runs[0][field], "{model} {options}");
        }
    }
    runs[0].clone()
}

#[test]
fn mp3_plays_at_its_frame_rate_after_the_latency_of_its_stages() {
    let run = everywhere("mp3 --frames 3");
    assert_eq!(run["results"]["samples"], 3 * 1152);
    assert_eq!(run["end_time"], 20 * MS + 3 * 26_122_448_000);
}

#[test]
fn gsm_takes_a_frame_every_20_ms_and_22_ms_to_code_and_decode_it() {
    let run = everywhere("gsm --frames 150");
    assert_eq!(run["results"]["frames"], 150);
    assert_eq!(run["end_time"], (150 * 20 + 22) * MS);
}

#[test]
fn neither_model_has_a_race() {
    for model in ["mp3", "gsm"] {
        let run = call(&format!("run {model} --frames 3 --races --json")).json();
        assert_eq!(run["races"], serde_json::json!([]), "{model}");
    }
}

#[test]
fn a_time_limit_keeps_the_frames_that_were_finished() {
    let run = everywhere("gsm --frames 150 --until 100ms");
    assert_eq!(run["results"]["samples"], 3 * 160);
}

#[test]
fn mp3_writes_the_same_stereo_sound_as_wav_and_raw() {
    let folder = Folder::new();
    folder.call("run mp3 --frames 3 --output tune.wav").text();
    folder.call("run mp3 --frames 3 --output tune.RAW").text();
    let wav = folder.read("tune.wav");
    let reader = hound::WavReader::new(&wav[..]).unwrap();
    assert_eq!(
        (reader.spec().channels, reader.spec().sample_rate),
        (2, 44_100)
    );
    let samples: Vec<i16> = reader.into_samples().map(Result::unwrap).collect();
    let raw: Vec<u8> = samples.iter().flat_map(|x| x.to_le_bytes()).collect();
    assert!(raw == folder.read("tune.RAW"));
    // The tune starts on the left.
    let peak = |side: usize| samples[side..].iter().step_by(2).max().copied().unwrap();
    assert!(peak(0) / 2 > peak(1) && peak(1) > 1000);
}

#[test]
fn gsm_codes_and_decodes_a_sweep_as_libgsm_does() {
    let folder = Folder::new();
    let sample = |n: i32| ((n * n % 2999 - 1499) * 8 + n % 57 * 200) as i16;
    let sweep: Vec<u8> = (0..800).map(sample).flat_map(i16::to_le_bytes).collect();
    folder.write("sweep.raw", &sweep);
    folder
        .call("run gsm --input sweep.raw --output sweep.gsm")
        .text();
    folder
        .call("run gsm --input sweep.gsm --output heard.raw")
        .text();

    // The ends depend on the state that all earlier frames have left.
    let last_frame = folder.read("sweep.gsm").split_off(4 * 33);
    let last_frame: String = last_frame
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    assert_eq!(
        last_frame,
        "dd62ab2199eb58a931ad64bc72b82159d9b4fde4b838e4ac26dbe4d5c75df7857b"
    );
    let last_samples = [592, 14768, 864, 9688, -8112, 8280].map(i16::to_le_bytes);
    assert!(
        folder
            .read("heard.raw")
            .ends_with(last_samples.as_flattened())
    );
}

#[test]
fn gsm_in_two_runs_sounds_as_in_one() {
    let folder = Folder::new();
    folder.call("run gsm --frames 9 --output direct.wav").text();
    for coded in ["speech.gsm", "speech.cod"] {
        folder
            .call(&format!("run gsm --frames 9 --output {coded}"))
            .text();
        folder
            .call(&format!("run gsm --input {coded} --output heard.wav"))
            .text();
        assert!(
            folder.read("heard.wav") == folder.read("direct.wav"),
            "{coded}"
        );
    }
}

#[test]
fn gsm_keeps_the_length_of_speech_that_ends_inside_a_frame() {
    let folder = Folder::new();
    folder.write("short.raw", &[7; 2 * 161]);
    folder
        .call("run gsm --input short.raw --output heard.raw")
        .text();
    assert_eq!(folder.read("heard.raw").len(), 2 * 161);
}

#[test]
fn bad_files_are_refused_and_an_earlier_output_survives() {
    let folder = Folder::new();
    folder.call("run mp3 --frames 1 --output music.wav").text();
    folder.write("kept.wav", b"earlier");
    folder.write("empty", b"");
    folder.write("text", b"no sound in here");
    folder.write("cut.wav", &folder.read("music.wav")[..100]);
    folder.write("cut.mp3", b"\xff\xfb\x90\x00 and no more");
    folder.write("cut.gsm", &[0xd0; 40]);
    folder.write("cut.raw", &[0; 3]);
    File::create(folder.0.path().join("huge"))
        .unwrap()
        .set_len(2 << 30)
        .unwrap();
    for (model, file, cause) in [
        ("mp3", "empty", "is empty"),
        ("mp3", "text", "not an MP3 file"),
        ("mp3", "music.wav", "not an MP3 file"),
        ("mp3", "cut.mp3", "truncated"),
        ("mp3", "huge", "limit"),
        ("gsm", "empty", "is empty"),
        ("gsm", "text", "not a WAV file"),
        ("gsm", "music.wav", "44100 Hz"),
        ("gsm", "cut.wav", "truncated"),
        ("gsm", "cut.gsm", "truncated"),
        ("gsm", "cut.raw", "truncated"),
        ("gsm", "huge", "limit"),
    ] {
        folder
            .call(&format!("run {model} --input {file} --output kept.wav"))
            .refuses(cause);
        assert_eq!(folder.read("kept.wav"), b"earlier");
    }
}

#[test]
fn a_cut_recording_is_played_with_one_warning() {
    let folder = Folder::new();
    folder.call("run gsm --frames 3 --output speech.wav").text();
    folder.write("cut.wav", &folder.read("speech.wav")[..44 + 2 * 200 + 1]);
    let warning = "cut.wav: truncated WAV file: its data chunk has 401 of 960 bytes";
    let run = folder.call("run gsm --input cut.wav --json").json();
    assert_eq!(run["results"]["samples"], 200);
    assert_eq!(run["warnings"], serde_json::json!([warning]));
    for verb in ["run", "compare"] {
        let ended = folder.call(&format!("{verb} gsm --input cut.wav"));
        assert_eq!(
            ended.err.matches(&format!("warning: {warning}\n")).count(),
            1
        );
        ended.text();
    }
}
