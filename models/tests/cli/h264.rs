//! `h264-encode` and `h264-decode`.

use std::fs;
use std::process::Command;

use tempfile::{TempDir, tempdir};

use crate::program::{CONFIGURATIONS, Ended, call, hybridsim, run};

const CLIP: &str = "--width 50 --height 34 --frames 5";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempdir().unwrap())
    }

    fn run(&self, line: &str) -> Ended {
        run(Command::current_dir(
            &mut hybridsim(&format!("run {line}")),
            &self.0,
        ))
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }
}

#[test]
fn the_decoder_gives_the_encoders_reconstruction() {
    let folder = Folder::new();
    for (options, extension) in [
        ("--qp 0 --slices 1 --refs 1", "yuv"),
        ("--qp 30 --slices 7 --refs 16", "y4m"),
        ("--qp 51 --slices 99 --keyint 2", "yuv"),
        ("--qp 20 --b-frames 1 --refs 1", "yuv"),
        ("--b-frames 2 --keyint 3 --slices 1", "yuv"),
        ("--b-frames 16", "yuv"),
    ] {
        let encode = format!("h264-encode {CLIP} {options} --output a.264");
        folder
            .run(&format!("{encode} --reconstruction a.{extension}"))
            .text();
        let said = folder
            .run(&format!("h264-decode --input a.264 --output b.{extension}"))
            .text();
        assert_eq!(said, "5 frames of 50×34\n");
        let [a, b] = ["a", "b"].map(|name| folder.read(&format!("{name}.{extension}")));
        assert!(a == b, "{options}");
    }
    assert_eq!(folder.read("b.yuv").len(), 5 * 50 * 34 * 3 / 2);
    assert!(folder.read("b.y4m").starts_with(b"YUV4MPEG2 W50 H34 F30:1"));
}

#[test]
fn a_finer_quantiser_gives_more_bytes_and_a_better_picture() {
    let folder = Folder::new();
    folder
        .run(&format!("h264-decode {CLIP} --output clip.y4m"))
        .text();
    let [fine, coarse] = [12, 36].map(|qp| {
        let run = folder
            .run(&format!("h264-encode --input clip.y4m --qp {qp} --json"))
            .json();
        ["bytes", "luma_psnr"].map(|field| run["results"][field].as_f64().unwrap())
    });
    assert!(
        fine[0] > 3.0 * coarse[0] && fine[1] > 47.0 && coarse[1] > 27.0,
        "{fine:?} {coarse:?}"
    );
}

#[test]
fn every_configuration_gives_the_same_result() {
    let folder = Folder::new();
    folder.write("high.mp4", include_bytes!("video/high.mp4"));
    // Tall enough for two bands, so that a picture begins before its reference is complete.
    let tall = "--width 16 --height 3400 --frames 3";
    folder
        .run(&format!(
            "h264-encode {tall} --b-frames 1 --qp 51 --refs 1 --slices 3 --output a.264"
        ))
        .text();
    for model in [
        "h264-encode --width 32 --height 32 --frames 4",
        "h264-encode --width 16 --height 16 --frames 8 --b-frames 2",
        "h264-decode --input high.mp4 --level sched",
        "h264-decode --input a.264 --decoders 2 --level net",
    ] {
        let results = CONFIGURATIONS.map(|configuration| {
            let run = folder
                .run(&format!("{model} {configuration} --json"))
                .json();
            (run["digest"].clone(), run["end_time"].clone())
        });
        assert!(
            results.iter().all(|result| *result == results[0]),
            "{results:?}"
        );
        folder.run(&format!("{model} --races")).text();
    }
}

#[test]
fn each_level_takes_longer_and_shows_the_same_pictures() {
    let folder = Folder::new();
    folder
        .run(&format!("h264-encode {CLIP} --output a.264"))
        .text();
    let runs = ["spec", "arch", "sched", "net"].map(|level| {
        folder
            .run(&format!("h264-decode --input a.264 --level {level} --json"))
            .json()
    });
    assert!(runs.iter().all(|run| run["digest"] == runs[0]["digest"]));
    let [spec, arch, sched, net] = runs.map(|run| run["end_time"].as_u64().unwrap());
    assert!(
        spec < arch && arch <= sched && sched < net,
        "{spec} {arch} {sched} {net}"
    );
}

#[test]
fn the_graphs_of_both_models_are_whole() {
    for model in ["h264-decode", "h264-encode", "h264-encode --b-frames 2"] {
        let analysis = call(&format!("analyze {model} --width 16 --height 16 --json")).json();
        let segments = analysis["segments"].as_array().unwrap();
        assert!(!segments.is_empty());
        assert!(
            segments.iter().all(|segment| segment["opaque"] == false),
            "{model}"
        );
    }
}

#[test]
fn without_b_frames_the_stream_is_that_of_the_first_release() {
    let run = Folder::new()
        .run(&format!("h264-encode {CLIP} --json"))
        .json();
    assert_eq!(run["digest"], "544b62bec9227d37");
    assert_eq!(run["end_time"], 166_666_666_665_u64);
}

#[test]
fn a_film_from_a_phone_is_shown_upright() {
    let folder = Folder::new();
    folder.write("a.mov", include_bytes!("video/turned.mov"));
    for line in [
        "h264-decode --input a.mov --output",
        "dvd --video a.mov --video-output",
    ] {
        assert_eq!(
            folder.run(&format!("{line} a.y4m")).text(),
            "7 frames of 32×48\n"
        );
        assert!(folder.read("a.y4m").starts_with(b"YUV4MPEG2 W32 H48 F30:1"));
    }
}

#[test]
fn pictures_are_shown_at_the_frame_rate() {
    let run = Folder::new()
        .run(&format!("h264-decode {CLIP} --until 80ms --json"))
        .json();
    assert_eq!(run["results"]["frames"], 3);
}

#[test]
fn a_cut_recording_gives_what_is_whole_with_a_warning() {
    let folder = Folder::new();
    let encode = format!("h264-encode {CLIP} --keyint 2 --output a.264 --reconstruction a.yuv");
    folder.run(&encode).text();
    let (stream, frames, frame) = (folder.read("a.264"), folder.read("a.yuv"), 50 * 34 * 3 / 2);
    folder.write("cut.264", &stream[99..stream.len() - 2]);
    for configuration in CONFIGURATIONS {
        let ended = folder.run(&format!(
            "h264-decode --input cut.264 --output b.yuv {configuration}"
        ));
        for warning in ["cut.264 is cut at its start", "cut.264 is truncated"] {
            assert!(ended.err.contains(warning), "{ended:?}");
        }
        assert_eq!(ended.text(), "2 frames of 50×34\n");
        assert!(folder.read("b.yuv") == frames[2 * frame..4 * frame]);
    }
    assert!(
        !folder
            .run("h264-decode --input a.264")
            .err
            .contains("warning")
    );
}

#[test]
fn colour_range_and_pixel_shape_pass_through() {
    let folder = Folder::new();
    let header = b"YUV4MPEG2 W2 H2 F25:1 A16:11 XCOLORRANGE=FULL C420\n";
    folder.write("a.y4m", [header, &b"FRAME\n012345"[..]].concat());
    for line in [
        "h264-encode --input a.y4m --output a.264 --reconstruction b.y4m",
        "h264-decode --input a.264 --output b.y4m",
        "dvd --video a.264 --video-output b.y4m",
        "canny --input a.y4m --output b.y4m",
    ] {
        folder.write("b.y4m", b"");
        folder.run(line).text();
        assert!(folder.read("b.y4m").starts_with(header), "{line}");
    }
}

#[test]
fn bad_input_is_refused_and_an_earlier_output_survives() {
    let folder = Folder::new();
    folder
        .run(&format!("h264-encode {CLIP} --output a.264"))
        .text();
    folder
        .run("h264-encode --width 16 --height 16 --frames 1 --output b.264")
        .text();
    let stream = folder.read("a.264");
    folder.write("cut.264", &stream[..60]);
    folder.write("resized.264", [stream, folder.read("b.264")].concat());
    folder.write("film.mp4", b"\0\0\0\x18ftypisom");
    folder.write("empty.264", b"");
    folder.write("odd.y4m", b"YUV4MPEG2 W3 H2 F25:1\nFRAME\n0123456789");
    folder.write("cut.y4m", b"YUV4MPEG2 W2 H2 F25:1\nFRAME\n012345FRAME\n012");
    for (line, cause) in [
        (
            "h264-decode --input cut.264",
            "before its first whole picture",
        ),
        ("h264-decode --input resized.264", "write a .yuv file"),
        (
            "h264-decode --input film.mp4",
            "MP4 or QuickTime file: its index (the moov box) is missing",
        ),
        ("h264-decode --input empty.264", "empty"),
        ("h264-encode --input odd.y4m", "even width and height"),
        ("h264-encode --input cut.y4m", "truncated in frame 2"),
        ("h264-encode --input a.264", "not a Y4M"),
        (
            "h264-encode --width 4096 --height 4096 --refs 16",
            "allows 10",
        ),
    ] {
        let kept = if line.contains("decode") {
            "kept.y4m"
        } else {
            "kept.264"
        };
        folder.write(kept, b"earlier");
        folder
            .run(&format!("{line} --output {kept}"))
            .refuses(cause);
        assert_eq!(folder.read(kept), b"earlier");
    }
    folder
        .run("h264-encode --output a.MP4")
        .refuses("no container");
    folder
        .run("h264-encode --b-frames 1 --output a.mkv")
        .refuses("mkvmerge");
    folder
        .run("h264-encode --output a.y4m")
        .refuses("--reconstruction");
    folder
        .run("h264-decode --input a.264 --output a.png")
        .refuses(".y4m");
    folder
        .run("h264-decode --input resized.264 --output a.yuv")
        .text();
    assert_eq!(folder.read("a.yuv").len(), (5 * 50 * 34 + 16 * 16) * 3 / 2);
}

#[test]
fn the_dvd_player_gives_what_each_decoder_gives_alone_and_plays_both_at_once() {
    let folder = Folder::new();
    folder
        .run(&format!("h264-encode {CLIP} --output a.264"))
        .text();
    // Frames of silence: MPEG-1 layer 3, 32 kbit/s, 48 kHz, mono, of 24 ms each.
    let mut silence = [0; 96];
    silence[..4].copy_from_slice(&[0xff, 0xfb, 0x14, 0xc0]);
    folder.write("a.mp3", silence.repeat(10));
    let video = folder
        .run("h264-decode --input a.264 --level arch --output a.y4m --json")
        .json();
    let audio = folder.run("mp3 --input a.mp3 --output a.wav --json").json();
    assert!(video["end_time"].as_u64() < audio["end_time"].as_u64());

    let dvd = "dvd --video a.264 --audio a.mp3";
    let digests = CONFIGURATIONS.map(|configuration| {
        let outputs = "--video-output b.y4m --audio-output b.wav";
        let both = folder
            .run(&format!("{dvd} {outputs} {configuration} --json"))
            .json();
        assert_eq!(both["end_time"], audio["end_time"]);
        assert!(folder.read("a.y4m") == folder.read("b.y4m"));
        assert!(folder.read("a.wav") == folder.read("b.wav"));
        both["digest"].clone()
    });
    assert!(digests.iter().all(|digest| *digest == digests[0]));
    let early = folder
        .run(&format!("{dvd} --until 100ms --races --json"))
        .json();
    assert_eq!(early["results"]["frames"], 3);
    assert_eq!(early["results"]["samples"], 4 * 1152);

    assert_eq!(
        folder.run("dvd --video a.264 --json").json()["digest"],
        video["digest"]
    );
    folder.run("dvd --video a.mp3").refuses("not an H.264");
    folder.run(&format!("{dvd} --frames 3")).refuses("--frames");
    folder
        .run("dvd --video a.264 --audio-output b.wav")
        .refuses("--audio");
}
