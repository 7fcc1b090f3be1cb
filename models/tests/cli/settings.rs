//! `--seed`, `--stack-size`, `--time-unit`, `--pace`, replays, a model's own defaults, and the log of
//! a run that stalls or crashes. These tests start this test program again, as a simulator of one model.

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
    Listen,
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
        let (poster, mut keys) = sim.mailbox("keys", ns(1));
        if matches!(job, Job::Listen) {
            let mut inlet = sim.inlet(poster);
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(20));
                inlet.post('k')
            });
        }
        sim.spawn("probe", move |cx| match job {
            Job::Listen => {
                let key = keys.receive(cx);
                cx.log(key);
            }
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

#[test]
fn a_paced_run_is_replayed_from_its_recorded_arrivals() {
    let file = format!("{}/arrivals.txt", env!("CARGO_TARGET_TMPDIR"));
    let run = |options: &str| probe(&format!("run probe listen --until 100s {options} {file}"));
    let recorded = run("--pace 1.0 --record-arrivals");
    let arrivals = fs::read_to_string(&file).unwrap();
    let tick = arrivals.strip_suffix(" 0 \"keys\"\n").unwrap();
    assert_eq!(log(&recorded), [format!("{tick}:0 probe k")]);
    assert_eq!(log(&run("--replay-arrivals")), log(&recorded));
    call(&format!("run fmul --replay-arrivals {file}")).refuses("no such inlet");
    call("run fmul --pace 0").refuses("a number above 0");
    call("run fmul --pace 1 --hosts 2").refuses("needs one host");
}

#[cfg(target_os = "linux")]
#[test]
fn the_threads_of_an_idle_paced_run_come_to_rest() {
    for options in ["--backend quick", "--workers 3", "--backend posix"] {
        let line = format!("run timers --processes 4 --pace 1e-15 {options}");
        let mut child = start(&mut program::hybridsim(&line));
        // The time that each thread has run, and how often it has been woken.
        let activity = || {
            let threads = fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
            let read = |thread: fs::DirEntry| fs::read_to_string(thread.path().join("schedstat"));
            Vec::from_iter(threads.flatten().flat_map(read))
        };
        let has_rested = (0..100).any(|_| {
            let before = activity();
            thread::sleep(Duration::from_millis(300));
            before.len() > 1 && before == activity()
        });
        let is_alive = child.try_wait().unwrap().is_none();
        child.kill().unwrap();
        let ended = finish(child);
        assert!(is_alive && has_rested, "{options}: {ended:?}");
    }
}
