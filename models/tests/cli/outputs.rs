use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command};

use tempfile::TempDir;

use crate::program::{CONFIGURATIONS, Ended, finish, hybridsim, run, start};

fn render(path: &Path) -> Ended {
    run(hybridsim("run mandelbrot --width 24 --height 8 --frames 2 --output").arg(path))
}

/// A run that would log for ever, once its first line has come.
fn endless(folder: &TempDir, options: &str) -> Child {
    let file = folder.path().join("endless.json");
    let steps = r#"{"main": [{"repeat": 1e15, "do": [{"wait_for": 1}, {"log": "on"}]}]}"#;
    fs::write(&file, steps).unwrap();
    let mut child = start(hybridsim(&format!("run scenario {options}")).arg(file));
    let first = BufReader::new(child.stdout.as_mut().unwrap())
        .lines()
        .next();
    assert_eq!(first.unwrap().unwrap(), "1:0 main on 1");
    child
}

#[test]
fn the_picture_is_a_png_of_the_size_asked_for_and_the_only_file_left() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("zoom.png");
    fs::write(&path, "earlier").unwrap();
    render(&path).text();
    let reader = png::Decoder::new(BufReader::new(fs::File::open(path).unwrap())).read_info();
    let info = reader.unwrap().info().clone();
    assert_eq!(
        (info.size(), info.animation_control.unwrap().num_frames),
        ((24, 8), 2)
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn an_unwritable_output_is_refused_by_name() {
    let folder = TempDir::new().unwrap();
    for path in [
        &folder.path().join("missing/zoom.png"),
        folder.path(),
        Path::new("/dev/full"),
    ] {
        render(path).refuses(&format!("{}: cannot write it", path.display()));
    }
}

#[test]
fn an_output_through_a_link_keeps_the_link() {
    let folder = TempDir::new().unwrap();
    let link = folder.path().join("link.png");
    std::os::unix::fs::symlink("real.png", &link).unwrap();
    render(&link).text();
    assert!(link.is_symlink());
    assert!(
        fs::read(folder.path().join("real.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = TempDir::new().unwrap();
    for options in CONFIGURATIONS {
        let mut child = endless(&folder, options);
        drop(child.stdout.take());
        let ended = finish(child);
        assert_eq!((ended.status, &*ended.err), (Some(0), ""), "{options}");
    }
}

#[test]
fn an_interrupt_stops_the_run_after_a_whole_line() {
    let folder = TempDir::new().unwrap();
    for options in CONFIGURATIONS {
        let child = endless(&folder, options);
        run(Command::new("sh")
            .arg("-c")
            .arg(format!("kill -INT {}", child.id())))
        .text();
        let ended = finish(child);
        ended.fails(130, "interrupted at");
        assert!(ended.err.contains(" wait"), "{options}");
        assert!(ended.out.ends_with(":0 main on 1\n"), "{options}");
    }
}
