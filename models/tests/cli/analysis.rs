//! `analyze`, `--predict`, and the models that show them.

use std::fs;

use serde_json::{Value, json};

use crate::program::{CONFIGURATIONS, call, hybridsim, run};

#[test]
fn dvd_and_coupled_give_one_result_in_every_configuration_and_at_every_look_ahead() {
    // Four audio frames take five periods through decoder and monitor. A round takes 33 us.
    let models = [
        ("dvd --frames 3 --work 2000", 130_600_000_000u64),
        ("coupled --rounds 5 --work 2000", 165_000_000),
    ];
    for (model, end_time) in models {
        let first = call(&format!("run {model} --backend quick --json")).json();
        assert_eq!(first["end_time"], end_time);
        for options in CONFIGURATIONS
            .into_iter()
            .chain(["--workers 2 --predict 0", "--workers 2 --predict 3"])
        {
            let run = call(&format!("run {model} {options} --json")).json();
            assert_eq!(run["digest"], first["digest"], "{model} {options}");
        }
    }
    call("run coupled --predict many").refuses("--predict");
}

#[test]
fn the_graph_of_the_dvd_player_is_whole() {
    let analysis = call("analyze dvd --json").json();
    let segments = analysis["segments"].as_array().unwrap();
    assert!(segments.iter().all(|segment| segment["opaque"] == false));
    assert!(
        segments
            .iter()
            .any(|segment| segment["advance"] == json!({"time": 26_120_000_000u64, "delta": 0}))
    );
    assert_eq!(analysis["races"], json!([]));
}

#[test]
fn a_scenario_is_shown_as_text_json_and_graphviz_with_its_names_intact() {
    let folder = tempfile::tempdir().unwrap();
    let (file, dot) = (
        folder.path().join("model.json"),
        folder.path().join("graph.dot"),
    );
    let name = "x \"<&>\\ é";
    let steps = json!([{"wait_for": 5}, {"write": name}]);
    let scenario = json!({"variables": {name: 0}, "main": [{"par": {"a": steps, "b": steps}}]});
    fs::write(&file, scenario.to_string()).unwrap();

    let text = run(hybridsim("analyze scenario")
        .arg(&file)
        .arg("--dot")
        .arg(&dot))
    .text();
    let races = text.split_once("Possible races").unwrap().1;
    assert!(
        text.starts_with("scenario: 6 segments") && races.contains(name),
        "{text}"
    );
    let drawing = fs::read_to_string(dot).unwrap();
    assert!(
        drawing.contains(r#"label="x \"<&amp;>\\ é""#) && drawing.contains("s1 -> s2;"),
        "{drawing}"
    );

    let analysis = run(hybridsim("analyze scenario --json").arg(&file)).json();
    let sites = analysis["races"][0]["sites"].as_array().unwrap();
    let processes: Vec<&Value> = sites.iter().map(|site| &site["process"]).collect();
    assert_eq!(processes, ["main.a", "main.b"]);
    let write = json!({"object": name, "verb": "write", "elements": null, "steps": 1, "advance": {"time": 5, "delta": 0}});
    assert_eq!(analysis["segments"][1]["predicted"], json!([write]));
}
