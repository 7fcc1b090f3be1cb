//! `analyze`, and the options that show what a design did.

use serde_json::Value;

use crate::{Folder, hybridsim, program, source};

fn analyze(text: &str) -> Value {
    Folder::design(text)
        .call("analyze specc top.sc --json")
        .json()
}

/// The variables of the possible races.
fn possible_races(text: &str) -> Vec<String> {
    let json = analyze(text);
    let races = json["races"].as_array().unwrap().iter();
    let mut names = Vec::from_iter(races.map(|race| race["variable"].as_str().unwrap().to_owned()));
    names.dedup();
    names
}

fn example(name: &str, options: &str) -> program::Ended {
    program::run(hybridsim(options).arg(source(&format!("specc/{name}.sc"))))
}

#[test]
fn segments_have_each_instances_delays_and_what_its_pointers_reach() {
    let json = analyze(
        "int table[8];
        void clear(int *cells, int count) { for (int i = 0; i < count; i++) cells[i] = 0; }
        behavior Part(in const int first, in int delay) { void main(void) {
            waitfor 2 * delay;
            clear(table + first, 4); } };
        behavior Main { Part a(0, 5), b(4, 7); void main(void) { par { a; b; } } };",
    );
    for (process, delay, start) in [("Main.a", 10, 0), ("Main.b", 14, 4)] {
        let mut segments = json["segments"].as_array().unwrap().iter();
        let segment = segments
            .find(|segment| segment["process"] == process && segment["boundary"] == "wait_for")
            .unwrap();
        assert_eq!(
            (
                &segment["file"],
                &segment["line"],
                &segment["advance"]["time"]
            ),
            (&"top.sc".into(), &4.into(), &delay.into())
        );
        let wanted = serde_json::json!([{"object": "table", "verb": "write", "elements": {"start": start, "end": start + 4}}]);
        assert_eq!(segment["accesses"], wanted);
    }
}

#[test]
fn what_is_unknown_is_shown_with_its_line_and_reason() {
    let folder = Folder::design(
        "#include <string.h>\nint main(int n, char **words) {\nstrtok(words[0], \"/\");\nwaitfor 1;\n*(int *)(long)n = 0; }",
    );
    let text = folder.call("analyze specc top.sc").text();
    assert!(
        text.contains("top.sc:3 may touch anything: nothing is known of `strtok`"),
        "{text}"
    );
    assert!(
        text.contains("top.sc:5 may touch anything: this pointer may come from outside"),
        "{text}"
    );
}

#[test]
fn possible_races_leave_out_what_channels_and_events_order() {
    let design = |writer: &str, reader: &str| {
        format!(
            "import \"c_queue\"; import \"c_handshake\"; import \"c_double_handshake\"; import \"c_mutex\";
            int x; c_queue q(8); c_handshake go, done; c_double_handshake meet; c_mutex lock; event e, f;
            behavior W {{ int n; void main(void) {{ {writer} }} }}; behavior R {{ int n; void main(void) {{ {reader} }} }};
            behavior Main {{ W w; R r; void main(void) {{ par {{ w; r; }} }} }};"
        )
    };
    for (writer, reader, can_race) in [
        ("x = 1;", "n = x;", true),
        ("x = 1; q.send(&n, 4);", "q.receive(&n, 4); n = x;", false),
        (
            "q.send(&n, 4); x = 1; q.send(&n, 4);",
            "q.receive(&n, 4); n = x;",
            true,
        ),
        (
            "q.send(&n, 4); x = 1; q.send(&n, 4);",
            "q.receive(&n, 2); q.receive(&n, 2); n = x;",
            true,
        ),
        (
            "while (1) { x = 1; go.send(); }",
            "while (1) { go.receive(); n = x; }",
            true,
        ),
        (
            "while (1) { x = 1; go.send(); done.receive(); }",
            "while (1) { go.receive(); n = x; done.send(); }",
            false,
        ),
        (
            "while (1) { x = 1; notify e; wait f; }",
            "while (1) { wait e; n = x; notify f; }",
            false,
        ),
        (
            "meet.send(&n, 4); x = 1;",
            "n = x; meet.receive(&n, 4);",
            false,
        ),
        (
            "lock.acquire(); x = 1; lock.release();",
            "lock.acquire(); n = x; lock.release();",
            false,
        ),
    ] {
        assert_eq!(
            possible_races(&design(writer, reader)),
            if can_race { &["x"][..] } else { &[] },
            "{writer} | {reader}"
        );
    }
}

#[test]
fn the_examples_have_no_races_and_nothing_unknown() {
    for name in [
        "producer_consumer",
        "fibonacci",
        "mandelbrot",
        "dvd",
        "pipeline",
    ] {
        let json = example(name, "analyze specc --json").json();
        assert_eq!(json["races"], serde_json::json!([]), "{name}");
        assert!(
            json["segments"]
                .as_array()
                .unwrap()
                .iter()
                .all(|segment| segment["opaque"] == false),
            "{name}"
        );
        example(
            name,
            "run specc --races -D N=12 -D FRAMES=1 -D WIDTH=4 -D WORK=1 -D ITEMS=9",
        )
        .fails(0, "no races found");
    }
}

#[test]
fn only_ooo_runs_threads_of_different_times_together() {
    for name in ["fibonacci", "dvd", "pipeline"] {
        for (scheduler, leads) in [("sync", false), ("ooo", true)] {
            let line = format!(
                "run specc --json --workers 2 --grain 0s --scheduler {scheduler} -D N=12 -D FRAMES=4 -D WORK=1 -D ITEMS=9"
            );
            let json: Value =
                serde_json::from_str(example(name, &line).text().lines().last().unwrap()).unwrap();
            assert_eq!(
                json["statistics"]["out_of_order_segments"] != 0,
                leads,
                "{name}: {json}"
            );
        }
    }
}

#[test]
fn a_race_is_shown_with_its_variable_lines_and_stamp() {
    let folder = Folder::design(
        "behavior Child(in int *cell, in const int n) { void main(void) { waitfor 3;\nif (n) *cell = n;\nelse *cell += 1; } };
        behavior Main { int *cell; Child a(cell, 0), b(cell, 1); void main(void) { int local[2]; cell = local + 1; par { a; b; } } };",
    );
    let ended = folder.call("run specc top.sc --races");
    for part in [
        "race on 'Main.main.local'",
        "2 | if (n) *cell = n;",
        "Main.a reads here",
        "Main.b writes here",
        "once, at 3:0",
        "2 races found",
    ] {
        ended.fails(1, part);
    }
}

#[test]
fn a_waveform_has_signals_events_and_ports_under_their_instances() {
    let folder = Folder::design(
        "behavior Child(out signal bit[70] wide, out unsigned bit[3] part, out event done, out float level) {
            void main(void) { waitfor 5; wide = -2; part = 5; level = 0.5; notify done; waitfor 2; } };
        behavior Main { signal bit[70] wide; bit[8] byte; event done; float level;
            Child child(wide, byte[4:2], done, level); void main(void) { child; } };",
    );
    folder.call("run specc top.sc --vcd out.vcd").text();
    let mut waves = wellen::simple::read(folder.path("out.vcd")).unwrap();
    let hierarchy = waves.hierarchy();
    let variables = Vec::from_iter(
        hierarchy
            .all_vars()
            .map(|id| &hierarchy[id])
            .map(|variable| (variable.full_name(hierarchy), variable.signal_ref())),
    );
    waves.load_signals(&Vec::from_iter(variables.iter().map(|(_, signal)| *signal)));
    let changes = |name: &str| {
        let signal = variables.iter().find(|(own, _)| own == name).expect(name).1;
        let changes = waves.get_signal(signal).unwrap().iter_changes();
        Vec::from_iter(
            changes
                .map(|(index, value)| format!("{}: {value}", waves.time_table()[index as usize])),
        )
    };
    assert_eq!(
        changes("Main.wide"),
        [
            format!("0: {}", "0".repeat(70)),
            format!("5: {}0", "1".repeat(69))
        ]
    );
    assert_eq!(changes("Main.child.part"), ["0: 000", "5: 101"]);
    assert_eq!(changes("Main.child.level"), ["0: 0", "5: 0.5"]);
    assert!(matches!(&changes("Main.done")[..], [only] if only.starts_with("5:")));
    assert_eq!(waves.time_table().last(), Some(&7));
}

#[test]
fn a_timeline_has_the_designs_stamps_and_a_profile_its_parallelism() {
    let folder = Folder::design(std::fs::read(source("specc/dvd.sc")).unwrap());
    let text = folder
        .call("run specc top.sc -D FRAMES=6 -D WORK=400000 --timeline out.json --profile --json")
        .text();
    let timeline: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    let is_second_frame = |slice: &Value| {
        slice["name"] == "Main.video.s2"
            && slice["args"]["stamp"]
                .as_str()
                .unwrap()
                .starts_with("33300000000:")
    };
    assert!(timeline.as_array().unwrap().iter().any(is_second_frame));
    // Of 64 parts of work, the chain of frames has 18: two for each frame, and one for a slice.
    let json: Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    assert!(
        (2.0..5.0).contains(&json["profile"]["limit"].as_f64().unwrap()),
        "{json}"
    );
}
