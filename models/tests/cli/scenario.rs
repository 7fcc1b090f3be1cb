use std::fs;
use std::path::Path;

use crate::program::{CONFIGURATIONS, Ended, call, hybridsim, run};

const NO_VERSION: &str = include_str!("scenarios/no-version.json");

fn scenario(content: impl AsRef<[u8]>) -> Ended {
    let folder = tempfile::TempDir::new().unwrap();
    fs::write(folder.path().join("s.json"), content).unwrap();
    run(hybridsim("run scenario s.json").current_dir(&folder))
}

/// These files stand for those that users have saved: add to them, and never change one.
#[test]
fn stored_files_of_version_1_keep_their_traces_in_every_configuration() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/scenarios");
    for name in ["every-step", "no-version"] {
        let trace = fs::read_to_string(folder.join(format!("{name}.txt"))).unwrap();
        for options in CONFIGURATIONS {
            let mut command = hybridsim(&format!("run scenario {name}.json {options}"));
            assert_eq!(
                run(command.current_dir(&folder)).text(),
                trace,
                "{name} {options}"
            );
        }
    }
}

#[test]
fn the_built_in_example_ends_with_a_blocked_process_and_no_failure() {
    assert!(
        call("run scenario")
            .text()
            .ends_with("blocked main.display\nend 155\n")
    );
}

#[test]
fn marks_encodings_and_line_ends_do_not_change_the_trace() {
    let windows = NO_VERSION.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 4] = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        marked.into_bytes(),
    ];
    for file in files {
        assert_eq!(
            scenario(file).text(),
            include_str!("scenarios/no-version.txt")
        );
    }
}

#[test]
fn a_wrong_file_is_refused_with_its_place() {
    for (file, error) in [
        ("", "s.json: the file is empty"),
        ("{\n\"main\": [,]}", "s.json:2:10: this is not valid JSON"),
        (
            "{\"main\": [],\n}",
            "s.json:2:1: this is not valid JSON: a comma may not",
        ),
        (
            "// mine\n{}",
            "s.json:1:1: this is not valid JSON: it has no comments",
        ),
        (
            "{“main”: []}",
            "s.json:1:2: this is not valid JSON: its quotes are",
        ),
        ("{}", "s.json:1:1: the scenario has no \"main\""),
        (
            r#"{"new": 1, "version": 2}"#,
            "s.json:1:23: this is format version 2",
        ),
        (
            r#"{"main": [{"sleep": 1}]}"#,
            "s.json:1:12: unknown step \"sleep\"",
        ),
        (
            r#"{"main": [{"notify": "é"}]}"#,
            "s.json:1:22: unknown name \"é\"",
        ),
        (
            r#"{"main": [{"wait_for": -1}]}"#,
            "s.json:1:24: expected a delay",
        ),
        (
            r#"{"main": [{"wait_for_data": 0}]}"#,
            "s.json:1:29: expected a modulus",
        ),
        (
            r#"{"main": [{"log": "a", "after": 1}]}"#,
            "s.json:1:24: \"after\" does not belong",
        ),
        (
            r#"{"fifos": {"f": 0}, "main": []}"#,
            "s.json:1:17: expected a capacity",
        ),
        (
            r#"{"fifos": {"f": 1, "f": 2}}"#,
            "s.json:1:20: \"f\" is given twice",
        ),
        (
            r#"{"events": ["e"], "main": [{"read": "e"}]}"#,
            "s.json:1:37: \"e\" is an event",
        ),
        (
            r#"{"fifos": {"f": 1}, "main": [{"send": "f"}, {"par": {"a": [{"send": "f"}]}}]}"#,
            "s.json:1:69: \"f\" has two senders, main and main.a",
        ),
    ] {
        scenario(file).refuses(error);
    }
    scenario(b"{\"main\":\n[{\"log\": \"fr\xfch\"}]}").refuses("line 2 is not Unicode");
    call("run scenario missing.json").refuses("missing.json: cannot read it");
}

#[test]
fn nesting_works_to_its_limit_and_is_refused_past_it() {
    let nested = |(open, close): (&str, &str), depth| {
        format!(
            r#"{{"main": [{}{{"wait_for": 2}}{}]}}"#,
            open.repeat(depth),
            close.repeat(depth)
        )
    };
    for step in [
        (r#"{"repeat": 1, "do": ["#, "]}"),
        (r#"{"par": {"p": ["#, "]}}"),
    ] {
        assert_eq!(scenario(nested(step, 100)).text(), "end 2\n");
        scenario(nested(step, 101)).refuses("nest more than 100 deep");
        scenario(nested(step, 2000)).refuses("nest more than 100 deep");
    }
}
