//! The `jpeg` and `canny` models.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use image::{GrayImage, Luma, Rgb, RgbImage};
use serde_json::Value;

use crate::program::{CONFIGURATIONS, Ended, call, hybridsim, run};

const LEVELS: [&str; 4] = ["spec", "arch", "sched", "net"];

fn call_in(folder: &Path, line: &str) -> Ended {
    run(hybridsim(line).current_dir(folder))
}

/// The JSON of a run, after checking that every configuration agrees on it.
fn everywhere(line: &str) -> Value {
    let first = call(&format!("run {line} --json")).json();
    for configuration in CONFIGURATIONS {
        let other = call(&format!("run {line} --json {configuration}")).json();
        for field in ["digest", "end_time", "results"] {
            assert_eq!(
                other[field], first[field],
                "{field} of {line} {configuration}"
            );
        }
    }
    first
}

/// A stream of grey frames in which a bright square moves to the right.
fn clip(frames: usize) -> Vec<u8> {
    let mut bytes = b"YUV4MPEG2 W32 H24 F10:1 Cmono\n".to_vec();
    for frame in 0..frames {
        let inside = |at: usize| {
            (8..16).contains(&(at / 32)) && (8 + frame..16 + frame).contains(&(at % 32))
        };
        bytes.extend(b"FRAME\n");
        bytes.extend((0..32 * 24).map(|at| if inside(at) { 220 } else { 20 }));
    }
    bytes
}

#[test]
fn the_jpeg_is_the_same_at_every_level_and_in_every_configuration_while_the_time_grows() {
    let runs = LEVELS.map(|level| everywhere(&format!("jpeg --size 75x200 --level {level}")));
    assert_eq!(runs[0]["end_time"], 0);
    for [coarse, fine] in runs.array_windows() {
        assert_eq!(fine["digest"], coarse["digest"]);
        assert!(
            fine["end_time"].as_u64() > coarse["end_time"].as_u64(),
            "{fine} {coarse}"
        );
    }
}

#[test]
fn sharing_and_burst_size_change_the_time_alone() {
    let runs = ["", "--sharing round-robin", "--burst 60"]
        .map(|options| everywhere(&format!("jpeg --size 400x70 --level net {options}")));
    let distinct = |field| HashSet::<_>::from_iter(runs.iter().map(|run| &run[field])).len();
    assert_eq!((distinct("digest"), distinct("end_time")), (1, 3));
}

#[test]
fn the_bus_carries_every_sample_in_and_out_of_memory() {
    let run = call("run jpeg --size 16x16 --level net --burst 128 --json").json();
    for bus in ["front.bus", "back.bus"] {
        // Six blocks, twice: an address, two wait states and 32 words of 10 ns.
        assert_eq!(run["results"][bus]["busy"], 6 * 2 * 35 * 10_000);
    }
    assert_eq!(run["results"]["front.cpu"]["shares"][0]["name"], "y.dct");
}

#[test]
fn a_written_jpeg_decodes_to_its_picture() {
    let folder = tempfile::tempdir().unwrap();
    for (width, height) in [(1, 1), (9, 40), (35, 17)] {
        let picture = RgbImage::from_fn(width, height, |x, y| {
            Rgb([40 + 3 * x as u8, 200 - 2 * y as u8, 90])
        });
        picture.save(folder.path().join("in.png")).unwrap();
        for subsampling in [420, 422, 444] {
            let line = format!(
                "run jpeg --input in.png --output out.jpg --quality 95 --subsampling {subsampling}"
            );
            call_in(folder.path(), &line).text();
            let decoded = image::open(folder.path().join("out.jpg"))
                .unwrap()
                .into_rgb8();
            assert_eq!(decoded.dimensions(), (width, height));
            let errors = decoded
                .iter()
                .zip(picture.iter())
                .map(|(a, b)| a.abs_diff(*b));
            assert!(errors.max() <= Some(6), "{width}x{height} at {subsampling}");
        }
    }
}

#[test]
fn the_edges_are_the_same_in_every_configuration_and_for_any_number_of_slices() {
    let line = "canny --size 64x45 --frames 5";
    let usual = everywhere(line);
    assert!(usual["results"]["edge_pixels"].as_u64() > Some(500));
    for slices in [1, 7, 100] {
        let other = call(&format!("run {line} --slices {slices} --json")).json();
        assert_eq!(other["digest"], usual["digest"]);
    }
    for size in ["1x1", "1x9", "9x2"] {
        let tiny = call(&format!("run canny --size {size} --frames 2 --json")).json();
        assert_eq!(tiny["results"]["edge_pixels"], 0);
    }
}

#[test]
fn a_frame_of_a_stream_has_the_edges_of_the_same_picture_in_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let (clip, path) = (clip(3), |name| folder.path().join(name));
    fs::write(path("in.y4m"), &clip).unwrap();
    let last = GrayImage::from_raw(32, 24, clip[clip.len() - 32 * 24..].to_vec()).unwrap();
    last.save(path("in.bmp")).unwrap();
    call_in(folder.path(), "run canny --input in.y4m --output out.y4m").text();
    call_in(folder.path(), "run canny --input in.bmp --output out.PNG").text();

    let edges = image::open(path("out.PNG")).unwrap().into_luma8();
    assert_eq!([2, 14].map(|x| edges[(x, 12)]), [Luma([0]); 2]);
    assert!([9, 10].iter().any(|&x| edges[(x, 12)] == Luma([255])));
    let stream = fs::read(path("out.y4m")).unwrap();
    assert!(stream.starts_with(b"YUV4MPEG2 W32 H24 F10:1"));
    assert!(stream.ends_with(&[edges.as_raw().as_slice(), &[128; 2 * 16 * 12]].concat()));
    assert_eq!(
        stream
            .windows(6)
            .filter(|marker| marker == b"FRAME\n")
            .count(),
        3
    );
}

#[test]
fn bad_input_is_refused_and_an_earlier_output_survives() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let [png, bmp] = ["in.png", "in.bmp"].map(|name| {
        RgbImage::new(20, 20).save(path(name)).unwrap();
        fs::read(path(name)).unwrap()
    });
    let mut huge = bmp.clone();
    huge[18..26].copy_from_slice([50_000u32.to_le_bytes(); 2].as_flattened());
    let refuses = |model: &str, output: &str, bytes: &[u8], cause: &str| {
        fs::write(path("bad"), bytes).unwrap();
        fs::write(path(output), "earlier").unwrap();
        call_in(
            folder.path(),
            &format!("run {model} --input bad --output {output}"),
        )
        .refuses(cause);
        assert_eq!(fs::read(path(output)).unwrap(), b"earlier");
    };
    for (model, output) in [("jpeg", "out.jpg"), ("canny", "out.png")] {
        refuses(model, output, b"", "empty");
        refuses(model, output, b"GIF89a", "not a BMP");
        refuses(model, output, &png[..png.len() / 2], "truncated");
        refuses(model, output, &bmp[..bmp.len() / 2], "truncated");
        refuses(model, output, &huge, "50000x50000 is too large");
    }
    refuses("jpeg --level arch --until 1ns", "out.jpg", &png, "--until");
    refuses("canny --until 1ns", "out.png", &png, "--until");
    refuses("canny", "out.y4m", &clip(9)[..6000], "truncated in frame 8");
    refuses("canny", "out.png", &clip(2), "write a .y4m file");
    refuses("canny", "out.gif", &png, "must end in");
}

#[test]
fn bad_options_are_refused() {
    for (line, cause) in [
        ("jpeg --quality 0", "1..=100"),
        ("jpeg --size 640", "640x480"),
        ("jpeg --size 70000x1", "too large"),
        ("canny --size 0x5", "no pixels"),
        ("canny --sigma nan", "from 0.1 to 50"),
        ("canny --low 200", "above --high"),
    ] {
        call(&format!("run {line}")).refuses(cause);
    }
}

#[test]
fn the_analysis_follows_every_process_that_is_on_no_bus() {
    for model in ["jpeg --level spec", "jpeg --level sched", "canny"] {
        let graph = call(&format!("analyze {model} --size 16x16")).text();
        assert!(
            graph.contains("receive") && !graph.contains("anything"),
            "{graph}"
        );
    }
}

#[test]
fn neither_model_has_a_race() {
    let jpeg = LEVELS.map(|level| format!("jpeg --level {level}"));
    for model in jpeg.iter().map(String::as_str).chain(["canny --frames 3"]) {
        let ended = call(&format!("run {model} --size 40x40 --races"));
        assert!(ended.err.contains("no races found"), "{ended:?}");
        ended.text();
    }
}
