//! `--races`, `--vcd`, `--timeline` and `--profile`.

use std::fs;

use serde_json::{Value, json};

use crate::program::{CONFIGURATIONS, call, hybridsim, run};

#[test]
fn the_races_of_racy_are_the_same_in_every_configuration() {
    let reports = CONFIGURATIONS.map(|options| {
        let ended = call(&format!("run racy --frames 5 --races --json {options}"));
        ended.fails(1, "3 races found");
        serde_json::from_str::<Value>(&ended.out).unwrap()["races"].take()
    });
    assert!(reports.iter().all(|report| *report == reports[0]));
    let flag = &reports[0][2];
    assert_eq!(
        (&flag["variable"], &flag["type"]),
        (&json!("amplifier.overflow"), &json!("bool"))
    );
    assert_eq!(
        (&flag["first"], &flag["count"]),
        (&json!({"time": 0, "delta": 0}), &json!(5))
    );
    assert_eq!(flag["accesses"][1]["process"], "amplifier.unit1");
    assert_eq!(flag["accesses"][1]["kind"], "write");
    assert_eq!(flag["declared"]["file"], "models/src/racy.rs");
}

#[test]
fn a_report_quotes_the_racing_line() {
    let ended = call("run racy --frames 1 --races");
    ended.fails(1, "| own.overflow.write(cx, overflowed);\n");
    ended.fails(1, "|              ^ amplifier.unit0 writes here\n");
}

#[test]
fn races_and_the_profile_give_their_stamps_in_units() {
    call("run racy --frames 1 --races").fails(1, "= once, at 0 s:0\n");
    let profile = call("run coupled --rounds 2 --profile").err;
    let legs = Vec::from_iter(profile.lines().filter(|line| line.contains(", from ")));
    assert!(!legs.is_empty(), "{profile}");
    for leg in legs {
        assert_eq!(leg.matches("s:").count(), 2, "{leg}");
    }
}

#[test]
fn racy_is_wrong_until_it_is_fixed() {
    let racy = call("run racy --frames 20 --backend quick --json").json();
    assert_eq!(racy["results"], json!({"overflows": 2, "expected": 8}));
    let fixed = call("run racy --frames 20 --fixed --races --json").json();
    assert_eq!(fixed["results"], json!({"overflows": 8, "expected": 8}));
    assert_eq!(fixed["races"], json!([]));
}

#[test]
fn analyze_finds_the_race_on_the_path_that_no_run_takes() {
    let variables = |options| {
        let tables: Value =
            serde_json::from_str(&call(&format!("analyze racy --json {options}")).out).unwrap();
        Vec::from_iter(
            tables["races"]
                .as_array()
                .unwrap()
                .iter()
                .map(|race| race["variable"].clone()),
        )
    };
    assert!(variables("").contains(&json!("amplifier.silences")));
    assert_eq!(variables("--fixed"), [Value::Null; 0]);
}

#[test]
fn all_options_together_leave_the_result_as_it_is() {
    let (folder, model) = (
        tempfile::tempdir().unwrap(),
        "run coupled --rounds 3 --work 10 --json",
    );
    let digest = call(model).json()["digest"].take();
    let waveforms = CONFIGURATIONS.map(|options| {
        let line = format!("{model} {options} --races --profile --vcd a.vcd --timeline a.json");
        let record = run(hybridsim(&line).current_dir(&folder)).json();
        assert_eq!(record["digest"], digest);
        assert_eq!(record["profile"]["projections"][7]["cores"], 256);
        let timeline = fs::read_to_string(folder.path().join("a.json")).unwrap();
        let events: Vec<Value> = serde_json::from_str(&timeline).unwrap();
        assert!(events.iter().any(|event| event["name"] == "supervisor"));
        fs::read_to_string(folder.path().join("a.vcd")).unwrap()
    });
    assert!(waveforms[0].contains(" gain $end"));
    assert!(waveforms.iter().all(|text| *text == waveforms[0]));
}

#[test]
fn a_file_that_cannot_be_written_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let refuses = |options, cause| {
        run(hybridsim(&format!("run racy {options}")).current_dir(&folder)).refuses(cause)
    };
    refuses("--vcd none/a.vcd", "none/a.vcd: cannot write it");
    refuses("--vcd a --timeline ./a", "two options name this file");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn an_input_is_never_written_over() {
    let folder = tempfile::tempdir().unwrap();
    let (file, text) = (folder.path().join("a.json"), r#"{"main": []}"#);
    fs::write(&file, text).unwrap();
    run(hybridsim("run scenario a.json --vcd ./a.json").current_dir(&folder))
        .refuses("two options name this file");
    assert_eq!(fs::read_to_string(file).unwrap(), text);
}
