//! What the harness does when a model goes wrong. No bundled model does, so these tests start
//! this test program again, as a simulator of faulty models.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, fs};

use sim_core::harness::{Error, Harness, Model, Run};
use sim_core::{Simulation, ticks};

use crate::program::{self, CONFIGURATIONS, Ended};

const COMMAND_LINE: &str = "FAULTY_COMMAND_LINE";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Fault {
    Panic,
    Deadlock,
    BadInput,
    Drift,
    Build,
}

#[derive(clap::Args)]
struct Faulty {
    fault: Fault,
    #[arg(long)]
    output: Option<PathBuf>,
}

impl Model for Faulty {
    const NAME: &str = "faulty";

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        static RUNS: AtomicU32 = AtomicU32::new(0);
        let mut file = run
            .output(self.output.as_deref())?
            .expect("every test gives --output");
        file.write_all(&[b'x'; 100_000])?;
        let (fault, never) = (self.fault, sim.event("never"));
        assert!(!matches!(fault, Fault::Build), "no such block");
        sim.spawn("top.unit", move |cx| {
            cx.wait_for(ticks(5));
            match fault {
                Fault::Panic => panic!("a blown fuse"),
                Fault::Deadlock => cx.wait(never),
                Fault::BadInput => cx.fail("a torn frame"),
                _ => cx.log(RUNS.fetch_add(1, Ordering::Relaxed)),
            }
        });
        Ok(())
    }
}

/// Runs the simulator, and holds it to leave an earlier output as it was.
fn faulty(line: &str) -> Ended {
    if let Ok(line) = env::var(COMMAND_LINE) {
        let status = Harness::new("faulty")
            .model::<Faulty>()
            .main_from(line.split_whitespace());
        let number = (0..=u8::MAX).find(|&number| ExitCode::from(number) == status);
        std::process::exit(number.unwrap().into());
    }
    let folder = tempfile::TempDir::new().unwrap();
    fs::write(folder.path().join("out"), "earlier").unwrap();
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args(["--nocapture", "failures::a_panic_in_a_process"])
        .current_dir(&folder);
    let ended = program::run(command.env(COMMAND_LINE, format!("{line} --output out")));
    assert_eq!(
        fs::read_to_string(folder.path().join("out")).unwrap(),
        "earlier"
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    ended
}

#[test]
fn a_panic_in_a_process_is_an_error_with_its_path_and_stamp() {
    for options in CONFIGURATIONS {
        let ended = faulty(&format!("run faulty panic {options}"));
        ended.fails(1, "error: ");
        let (_, error) = ended.err.rsplit_once("error: ").unwrap();
        assert!(
            ["top.unit", "5:0", "a blown fuse"]
                .iter()
                .all(|part| error.contains(part)),
            "{error}"
        );
    }
}

#[test]
fn a_panic_while_building_has_the_same_status() {
    faulty("run faulty build").fails(1, "no such block");
}

#[test]
fn a_deadlock_is_a_failure_that_json_reports_too() {
    let ended = faulty("run faulty deadlock --json");
    ended.fails(1, "never");
    assert!(ended.out.contains(r#""outcome":"deadlocked""#), "{ended:?}");
}

#[test]
fn waiting_processes_are_listed_on_request() {
    let ended = faulty("run faulty deadlock --waiting --json");
    ended.fails(
        1,
        "1 process waits:\n  top.unit waits for event 'never' since 5:0, at ",
    );
    let member = r#""waiting":[{"#;
    assert!(ended.out.contains(member), "{ended:?}");
}

#[test]
fn bad_input_met_during_the_run_has_status_2() {
    faulty("run faulty bad-input").refuses("a torn frame");
}

#[test]
fn compare_fails_on_differing_results_and_on_a_failed_run() {
    faulty("compare faulty drift").fails(1, "the results differ");
    faulty("compare faulty panic").fails(1, "faulty on quick/seq");
}
