//! `--seed`, `--stack-size`, `--time-unit`, a model's own defaults, and the log of a run that
//! stalls or crashes. These tests start this test program again, as a simulator of one model.

use std::hint::black_box;
use std::io::{BufRead, BufReader};
use std::process::{Command, ExitCode};
use std::time::Duration;
use std::{env, fs, thread};

use sim_core::harness::{Error, Harness, Model, Run};
use sim_core::{Config, Simulation, ns, ticks};

use crate::program::{self, Ended, call, finish, start};

const COMMAND_LINE: &str = "PROBE_COMMAND_LINE";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Job {
    Draw,
    Descend,
    Tick,
    Stall,
    Crash,
}

#[derive(clap::Args)]
struct Probe {
    job: Job,
}

/// Uses at least `kibibytes` of stack.
fn descend(kibibytes: u32) {
    let frame = [0u8; 1024];
    if kibibytes > 0 {
        descend(kibibytes - 1);
    }
    black_box(&frame);
}

impl Model for Probe {
    const NAME: &str = "probe";

    fn configure(&self, config: Config) -> Config {
        config.resolution(ns(1)).seed(7).stack_size(4 << 20)
    }

    fn build(&self, sim: &mut Simulation, run: &mut Run) -> Result<(), Error> {
        let job = self.job;
        run.until(ns(3000));
        sim.spawn("probe", move |cx| match job {
            Job::Draw => {
                let number = cx.random();
                cx.log(number);
            }
            Job::Descend => descend(1024),
            Job::Tick => loop {
                cx.wait_for(ticks(1250));
                cx.log("tick");
            },
            Job::Stall | Job::Crash => {
                let is_stall = matches!(job, Job::Stall);
                (0..if is_stall { 500 } else { 3 }).for_each(|n| cx.log(n));
                cx.wait_for(ticks(1));
                cx.settle();
                match is_stall {
                    true => thread::sleep(Duration::from_secs(60)),
                    false => descend(u32::MAX),
                }
            }
        });
        Ok(())
    }
}

fn simulator(line: &str) -> Command {
    if let Ok(line) = env::var(COMMAND_LINE) {
        let harness = Harness::new("probe").model::<Probe>();
        let status = harness.main_from(line.split_whitespace());
        std::process::exit((status != ExitCode::SUCCESS).into());
    }
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--nocapture", "--quiet", "settings::the_seed_is"]);
    command.env(COMMAND_LINE, line);
    command
}

fn probe(line: &str) -> Ended {
    program::run(&mut simulator(line))
}

fn log(ended: &Ended) -> Vec<&str> {
    Vec::from_iter(ended.out.lines().filter(|line| line.contains(" probe ")))
}

#[test]
fn the_seed_is_the_models_unless_the_command_line_gives_one() {
    let draw = |line| log(&probe(line))[0].to_owned();
    assert_eq!(draw("run probe draw"), draw("run probe draw --seed 7"));
    assert_ne!(draw("run probe draw"), draw("run probe draw --seed 0"));
    assert_eq!(
        draw("run --seed 0 probe draw"),
        draw("run probe draw --seed 0")
    );
}

#[test]
fn a_model_keeps_its_own_option_of_the_same_name() {
    let digest = |seed| call(&format!("run network --json --seed {seed}")).json()["digest"].take();
    assert_ne!(digest(1), digest(2));
}

#[test]
fn the_stack_size_is_the_models_unless_the_command_line_gives_one() {
    probe("run probe descend").text();
    probe("compare probe descend --stack-size 8MiB").text();
    let overflowed = probe("run probe descend --stack-size 512k");
    assert!(overflowed.err.contains("overflowed"), "{overflowed:?}");
    for size in ["1K", "2G", "big", "99999999999999999G"] {
        call(&format!("run fmul --stack-size {size}")).refuses("from 16K to 1G");
    }
}

#[test]
fn a_model_sets_its_resolution_and_its_time_limit() {
    let ended = probe("run probe tick");
    assert_eq!(log(&ended), ["1250:0 probe tick", "2500:0 probe tick"]);
    assert!(ended.err.contains("time limit at 3 us in"), "{ended:?}");
    assert_eq!(log(&probe("run probe tick --until 5us")).len(), 4);
}

#[test]
fn a_time_unit_changes_the_log_and_not_its_digest() {
    let runs = ["", "--time-unit auto", "--time-unit ms"]
        .map(|unit| probe(&format!("run probe tick {unit}")));
    assert_eq!(log(&runs[1])[0], "1.25 us:0 probe tick");
    assert_eq!(log(&runs[2])[1], "0.0025 ms:0 probe tick");
    let digests = runs
        .each_ref()
        .map(|run| &run.err.split_once("digest ").unwrap().1[..16]);
    assert_eq!(digests, [digests[0]; 3]);
    call("run fmul --time-unit days").refuses("fs or auto");
}

#[test]
fn the_log_up_to_a_stall_reaches_a_pipe() {
    let mut child = start(&mut simulator("run probe stall"));
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap() == "0:0 probe 499"));
    child.kill().unwrap();
    assert_eq!(finish(child).status, None, "the line came only at the end");
}

#[test]
fn a_crash_keeps_the_log_and_leaves_no_file() {
    let folder = tempfile::TempDir::new().unwrap();
    let ended = program::run(simulator("run probe crash --vcd waves.vcd").current_dir(&folder));
    assert_eq!((ended.status, log(&ended).len()), (None, 3), "{ended:?}");
    let mut left = fs::read_dir(&folder)
        .unwrap()
        .map(|file| file.unwrap().file_name());
    assert!(left.all(|name| name.to_string_lossy().starts_with("core")));
}

#[test]
fn completions_know_the_models_and_their_options() {
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = call(&format!("completions {shell}")).text();
        let words = ["mandelbrot", "slices", "backend", "stack-size"];
        assert!(words.iter().all(|word| script.contains(word)), "{shell}");
    }
    call("completions cmd").refuses("bash");
}
