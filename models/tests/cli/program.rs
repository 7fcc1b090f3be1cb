//! Runs a program under a watchdog.

use std::io::Read;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::Value;

const WATCHDOG: Duration = Duration::from_secs(120);

/// Every kind of backend and scheduler, with more workers than some machines have cores.
pub const CONFIGURATIONS: [&str; 7] = [
    "--backend quick",
    "--backend posix --scheduler seq",
    "--backend posix --scheduler sync --workers 2",
    "--backend posix --workers 2",
    "--scheduler sync --workers 2",
    "--workers 3",
    "--workers 2 --homed",
];

#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

/// The program with the arguments in `line`, which are split at white space.
pub fn hybridsim(line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hybridsim"));
    command.args(line.split_whitespace());
    command
}

pub fn start(command: &mut Command) -> Child {
    command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

pub fn finish(mut child: Child) -> Ended {
    fn drain(stream: Option<impl Read + Send + 'static>) -> thread::JoinHandle<String> {
        thread::spawn(|| {
            stream.map_or(String::new(), |text| std::io::read_to_string(text).unwrap())
        })
    }
    let (out, err) = (drain(child.stdout.take()), drain(child.stderr.take()));
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait().unwrap() {
            break status.code();
        }
        if start.elapsed() > WATCHDOG {
            child.kill().unwrap();
            panic!("the program hangs");
        }
        thread::sleep(Duration::from_millis(2));
    };
    Ended {
        status,
        out: out.join().unwrap(),
        err: err.join().unwrap(),
    }
}

pub fn run(command: &mut Command) -> Ended {
    finish(start(command))
}

pub fn call(line: &str) -> Ended {
    run(&mut hybridsim(line))
}

impl Ended {
    /// The standard output of a success.
    #[track_caller]
    pub fn text(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, status: i32, cause: &str) {
        assert_eq!(self.status, Some(status), "{self:?}");
        assert!(self.err.contains(cause), "no {cause:?} in {self:?}");
    }

    /// Holds it to be an error of bad options or input that names `cause`.
    #[track_caller]
    pub fn refuses(&self, cause: &str) {
        self.fails(2, cause);
    }
}
