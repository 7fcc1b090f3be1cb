//! Starts the hosts of a run.

use std::io::Read;
use std::net::TcpListener;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use crate::program::{Ended, hybridsim, run, start};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    Tcp,
    Mpi,
}

pub const TRANSPORTS: &[Transport] = match cfg!(feature = "mpi") {
    true => &[Transport::Tcp, Transport::Mpi],
    false => &[Transport::Tcp],
};

/// `run LINE`, for a bundled model or one of the tests' own.
pub fn simulator(line: &str) -> Command {
    let mut command = hybridsim("");
    if ["random", "pair", "gossip"]
        .iter()
        .any(|own| line.starts_with(own))
    {
        command = Command::new(std::env::current_exe().unwrap());
    }
    command.arg("run").args(line.split_whitespace());
    command
        .env_remove("HYBRIDSIM_SECRET")
        .env("RUST_BACKTRACE", "0");
    command
}

pub fn alone(line: &str) -> Ended {
    run(&mut simulator(line))
}

impl Transport {
    pub fn command(self, hosts: usize, line: &str) -> Command {
        if self == Self::Tcp {
            return simulator(&format!("{line} --hosts {hosts}"));
        }
        let host = simulator(&format!("{line} --transport mpi"));
        let mut command = Command::new("mpirun");
        let options = "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo -n";
        command.args(options.split(' ')).arg(hosts.to_string());
        command.arg(host.get_program()).args(host.get_args());
        command
    }

    pub fn run(self, hosts: usize, line: &str) -> Ended {
        run(&mut self.command(hosts, line))
    }
}

/// Free addresses on loopback. Their ports are below those that the system hands out, so no
/// outgoing connection takes one before its host does.
pub fn addresses(count: usize) -> Vec<String> {
    static NEXT: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 200) as u16 * 100;
    let candidates =
        std::iter::repeat_with(|| format!("127.0.0.1:{}", first + NEXT.fetch_add(1, Relaxed)));
    candidates
        .filter(|address| TcpListener::bind(address).is_ok())
        .take(count)
        .collect()
}

pub fn peer(rank: usize, peers: &[String], line: &str) -> Command {
    simulator(&format!("{line} --rank {rank} --peers {}", peers.join(",")))
}

/// A host for each of `lines`.
pub fn peers<const N: usize>(lines: [&str; N]) -> ([Child; N], Vec<String>) {
    let addresses = addresses(N);
    (
        std::array::from_fn(|rank| start(&mut peer(rank, &addresses, lines[rank]))),
        addresses,
    )
}

/// Returns once `pair endless` is under way.
pub fn await_running(child: &mut Child) {
    let mut word = [0; 8];
    child
        .stderr
        .as_mut()
        .unwrap()
        .read_exact(&mut word)
        .unwrap();
    assert_eq!(&word, b"running\n");
}

pub fn signal(name: &str, process: u32) {
    assert!(
        Command::new("kill")
            .args([name, &process.to_string()])
            .status()
            .unwrap()
            .success()
    );
}

/// The children of `parent`, oldest first.
pub fn children(parent: &Child) -> Vec<u32> {
    let listed = Command::new("pgrep")
        .args(["-P", &parent.id().to_string()])
        .output()
        .unwrap();
    String::from_utf8(listed.stdout)
        .unwrap()
        .lines()
        .map(|line| line.parse().unwrap())
        .collect()
}
