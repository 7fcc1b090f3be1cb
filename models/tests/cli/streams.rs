//! The standard streams as input and output files, and hang-ups, as a shell sets them up.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::program::{Ended, hybridsim, run};

/// Runs `script`, in which `$0` is the program, in a folder of its own.
fn shell(script: &str) -> (Ended, TempDir) {
    let folder = TempDir::new().unwrap();
    let steps = r#"{"main": [{"repeat": 1e15, "do": [{"wait_for": 1}, {"log": "on"}]}]}"#;
    fs::write(folder.path().join("endless.json"), steps).unwrap();
    let mut command = Command::new("bash");
    command
        .args(["-eo", "pipefail", "-c", script])
        .arg(hybridsim("").get_program());
    (run(command.current_dir(&folder)), folder)
}

#[test]
fn a_file_that_the_shell_has_opened_is_added_to_and_not_replaced() {
    for redirection in [
        "/dev/stdout >>log",
        "/dev/stderr 2>>log",
        "/dev/fd/3 3>>log",
        "log >>log",
    ] {
        let (ended, folder) = shell(&format!(
            r#"echo earlier >log; "$0" run shift-register --cycles 2 --vcd {redirection}"#
        ));
        ended.text();
        let log = fs::read_to_string(folder.path().join("log")).unwrap();
        assert!(
            log.starts_with("earlier\n$") && log.contains("$enddefinitions"),
            "{log}"
        );
    }
}

#[test]
fn an_output_has_standard_output_to_itself() {
    let (ended, _) = shell(
        r#"model=("$0" run scenario endless.json --until 3)
        "${model[@]}" --vcd plain.vcd >/dev/null
        "${model[@]}" --vcd /dev/stdout | cmp - plain.vcd
        "$0" run gsm --frames 2 --output plain.wav >/dev/null
        "$0" run gsm --frames 2 --output - --json >direct.wav
        cmp direct.wav plain.wav"#,
    );
    ended.fails(0, "3:0 main on 1");
    ended.fails(0, r#""outcome":"finished""#);
    let (ended, _) = shell(r#""$0" run gsm --frames 2 --output - --vcd /dev/stdout"#);
    ended.refuses("two options name this file");
}

#[test]
fn a_hyphen_is_standard_input() {
    let setup = r#""$0" run gsm --frames 2 --output in.wav >/dev/null"#;
    let script = |rest| shell(&format!("{setup}\n{rest}")).0;
    script(
        r#""$0" run gsm --input in.wav --output one.gsm
        cat in.wav | "$0" run gsm --input - --output two.gsm
        cmp one.gsm two.gsm
        "$0" compare gsm --input - <in.wav"#,
    )
    .text();
    script(r#"cat in.wav | "$0" compare gsm --input -"#).refuses("read only once");
    script(r#""$0" run gsm --input - --hosts 2 <in.wav"#).refuses("ordinary file");
    script(r#""$0" run scenario - --hosts 2 <endless.json"#).refuses("ordinary file");
}

#[cfg(target_os = "linux")]
#[test]
fn a_hangup_ends_the_run_cleanly_unless_it_is_ignored() {
    let script = |launcher, signals| {
        let (ended, folder) = shell(&format!(
            r#"mkfifo log
            {launcher} "$0" run scenario endless.json --vcd waves.vcd >log & program=$!
            {{ read -r; for signal in {signals}; do kill -$signal $program; sleep 0.3; done; cat >/dev/null; }} <log
            wait $program"#
        ));
        assert!(folder.path().join("waves.vcd").exists());
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 3);
        ended
    };
    script("env --default-signal=HUP", "HUP").fails(129, "interrupted at");
    script("nohup", "HUP TERM").fails(143, "interrupted at");
}
