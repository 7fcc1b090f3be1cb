use std::fs;

use crate::program::{call, hybridsim, run};

const SMALL: &str = "compare mandelbrot --frames 1 --height 8 --repeats 1";

#[test]
fn six_configurations_are_repeated_and_give_one_digest() {
    let json = call("compare fibo-timed --number 12 --repeats 2 --json").json();
    let runs = json["runs"].as_array().unwrap();
    let name = |run: &serde_json::Value| {
        format!("{}/{}", run["backend"], run["scheduler"]).replace('"', "")
    };
    let names: Vec<_> = runs.iter().map(name).collect();
    assert_eq!(
        names[..6].join(" "),
        "quick/seq posix/seq posix/sync posix/ooo hybrid/sync hybrid/ooo"
    );
    assert_eq!(names.len(), 12);
    assert!(runs.iter().all(|run| run["digest"] == runs[0]["digest"]));
}

#[test]
fn two_lists_sweep_every_combination() {
    let json = call(&format!(
        "{SMALL} --slices 1,3 --width 8,9 --configs quick/seq --json"
    ))
    .json();
    let sweeps = json["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| &run["sweep"]);
    let points: Vec<_> = sweeps
        .map(|sweep| [&sweep["slices"], &sweep["width"]])
        .collect();
    assert_eq!(points, [["1", "8"], ["1", "9"], ["3", "8"], ["3", "9"]]);
}

#[test]
fn a_sweep_has_a_row_of_the_table_and_a_group_of_bars_for_each_value() {
    let folder = tempfile::TempDir::new().unwrap();
    let chart = folder.path().join("chart.svg");
    let table =
        run(hybridsim(&format!("{SMALL} --width 8 --slices 5,17 --chart")).arg(&chart)).text();
    let labels: Vec<_> = table
        .lines()
        .map(|line| line.split('|').nth(1).unwrap().trim())
        .collect();
    assert_eq!(labels, ["slices", "------", "5", "17"]);
    let svg = fs::read_to_string(chart).unwrap();
    assert!(svg.contains(">17</text>") && svg.contains(">hybrid/ooo</text>"));
    // The background, two groups and the legend.
    assert_eq!(svg.matches("<rect").count(), 1 + 3 * 6);
}
