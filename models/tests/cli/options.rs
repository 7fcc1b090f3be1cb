use crate::program::call;

const SMALL: &str = "run mandelbrot --width 24 --height 8 --frames 1";

#[test]
fn every_listed_model_has_a_description_and_help_of_its_own() {
    let list = call("list").text();
    assert!(list.contains("mandelbrot"));
    for line in list.lines() {
        let (name, description) = line.split_once("  ").expect("a description");
        let help = call(&format!("run {name} --help")).text();
        assert!(
            help.starts_with(description.trim()) && help.contains("--backend"),
            "{help}"
        );
    }
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    for (line, cause) in [
        ("run mandelbrot --slices 0", "--slices"),
        ("run mandelbrot --slices 1,2", "--slices"),
        ("compare mandelbrot --slices 1,0", "--slices"),
        ("run mandelbrot --workers 0", "from 1 to 1024 workers"),
        (
            "run mandelbrot --backend quick --workers 2",
            "quick backend runs on one thread",
        ),
        (
            "run mandelbrot --width 65535 --height 65535",
            "the limit is",
        ),
        ("run mandelbrot --until soon", "--until"),
        (
            "run mandelbort",
            "unknown model 'mandelbort'; the models are mandelbrot",
        ),
        ("run", "needs a model"),
        ("compare fmul --configs quick", "a slash"),
    ] {
        let ended = call(line);
        ended.refuses(cause);
        assert_eq!(ended.out, "");
    }
}

#[test]
fn more_slices_than_rows_or_pixels_give_the_same_picture() {
    let digest =
        |options: &str| call(&format!("{SMALL} {options} --json")).json()["digest"].clone();
    let expected = digest("--slices 1");
    for slices in [7, 9, 100, 1000] {
        assert_eq!(digest(&format!("--slices {slices}")), expected);
    }
    assert_ne!(
        call("run mandelbrot --width 24 --height 9 --frames 1 --json").json()["digest"],
        expected
    );
}

#[test]
fn the_default_is_hybrid_out_of_order_and_sequential_on_quick() {
    let default = call(&format!("{SMALL} --json")).json();
    assert_eq!(
        [&default["backend"], &default["scheduler"]],
        ["hybrid", "ooo"]
    );
    assert_eq!(default["migration"], true);
    let quick = call(&format!("{SMALL} --json --backend quick --homed")).json();
    assert_eq!(quick["scheduler"], "seq");
    assert_eq!(quick["workers"], 1);
    assert_eq!(quick["migration"], false);
}

#[test]
fn json_describes_the_run_with_the_kernels_statistics() {
    let run = call("run --json timers --processes 1 --steps 2").json();
    assert_eq!([&run["model"], &run["outcome"]], ["timers", "finished"]);
    assert_eq!(run["end_time"], 1 + 32);
    assert_eq!(run["statistics"]["segments"], 3);
    assert!(run["wall_seconds"].as_f64().unwrap() > 0.0);
}

#[test]
fn results_go_to_standard_output_and_the_summary_to_standard_error() {
    let ended = call("run fibo --number 10");
    assert!(
        ended.err.contains("finished at") && ended.err.contains("segments"),
        "{ended:?}"
    );
    assert_eq!(ended.text(), "fibonacci 55\n");
}

#[test]
fn until_cuts_the_run_short() {
    let run = call("run mandelbrot --width 8 --height 8 --frames 9 --until 500ms --json").json();
    assert_eq!(run["outcome"], "time_limit");
    assert_eq!(run["results"]["frames"], 2);
}
