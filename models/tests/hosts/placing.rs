//! Where processes go, and what may not be cut.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::programs::{Transport::Tcp, alone};

crate::tests![
    a_pipeline_is_cut_by_load,
    jpeg_is_cut_where_little_crosses_or_between_its_boards,
    the_user_may_place_processes,
    a_stated_shared_object_is_refused_at_the_start,
    a_hidden_shared_object_fails_the_run,
    results_are_never_read_from_the_wrong_host,
];

fn placement(line: &str) -> Value {
    Tcp.run(2, &format!("{line} --json")).json()["distribution"]["placement"].take()
}

fn a_pipeline_is_cut_by_load() {
    let expected = json!([["stage2", "stage3", "sink"], ["source", "stage0", "stage1"]]);
    assert_eq!(
        placement("pipeline --stages 4 --items 10 --flops 1000"),
        expected
    );
}

fn jpeg_is_cut_where_little_crosses_or_between_its_boards() {
    assert_eq!(
        placement("jpeg --size 32x32")[1],
        json!(["y.dct", "y.quantise", "colour"])
    );
    assert_eq!(
        placement("jpeg --size 32x32 --level sched")[1],
        json!(["y.dct", "cb.dct", "cr.dct", "colour"])
    );
}

fn the_user_may_place_processes() {
    let line = "pipeline --stages 3 --items 500 --delays 1ns,3ns";
    let placed = format!("{line} --place source=0,stage*=1,stage1=0");
    assert_eq!(placement(&placed)[1], json!(["stage0", "stage2"]));
    assert_eq!(Tcp.run(2, &placed).text(), alone(line).text());
    Tcp.run(2, "pipeline --place stage=1")
        .refuses("no such process");
    Tcp.run(2, "pipeline --place stage0=2")
        .refuses("the hosts are 0 to 1");
}

fn a_stated_shared_object_is_refused_at_the_start() {
    for (line, cause) in [
        (
            "pair stated-variable",
            "variable 'counter' is shared by count0 on host 0 and by count1 on host 1",
        ),
        (
            "pair plain-fifo",
            "FIFO 'items' is shared by left on host 1 and by right on host 0",
        ),
        (
            "jpeg --size 32x32 --level sched --place y.dct=0,cb.dct=1",
            "'front.cpu' is shared by",
        ),
    ] {
        let ended = Tcp.run(2, line);
        ended.refuses(cause);
        assert_eq!(
            (&*ended.out, ended.err.lines().count()),
            ("", 1),
            "{ended:?}"
        );
    }
}

fn a_hidden_shared_object_fails_the_run() {
    Tcp.run(2, "pair hidden-variable")
        .refuses("variable 'counter'");
}

fn results_are_never_read_from_the_wrong_host() {
    Tcp.run(2, "pipeline --place sink=1")
        .refuses("it adds to output 'checksum', which host 0 reads");
    Tcp.run(2, "pair far-variable")
        .fails(1, "variable 'counter' was on host 1");
    let folder = TempDir::new().unwrap();
    let line = format!(
        "pair plain --place right=1 --output {}",
        folder.path().join("out").display()
    );
    Tcp.run(2, &line).refuses("only host 0 writes files");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}
