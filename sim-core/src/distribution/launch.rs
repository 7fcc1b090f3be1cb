//! `--hosts N`: this program becomes host 0 and starts itself again for each of the others.
//!
//! Host 0 opens every host's listening socket and hands it over as standard input, so no port can
//! be taken in between. The environment carries the rest, with a random secret that keeps other
//! users of the machine out. A host that loses host 0 exits, and host 0 ends those that do not.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::parent_id;
use std::process::{self, Child, Command, Stdio};
use std::time::Duration;
use std::{env, io, thread};

use super::transport::{Meeting, random_bytes};
use super::{Exit, Stopwatch};

/// Holds host 0's process, the rank, the secret and every port, with spaces between.
const ORDERS: &str = "HYBRIDSIM_LAUNCHED";

/// How long a host gets to exit by itself.
const GRACE: Duration = Duration::from_secs(1);

/// Hosts 1 and up. Dropping this ends them.
#[derive(Default)]
pub(super) struct Launched(Vec<Child>);

fn meeting(rank: usize, secret: &str, ports: &[u16], listener: TcpListener) -> Meeting {
    let addresses = ports
        .iter()
        .map(|&port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let peers = addresses
        .map(|address| (address.to_string(), vec![address]))
        .collect();
    Meeting {
        rank,
        peers,
        listener,
        secret: secret.into(),
    }
}

/// Starts the other hosts.
pub(super) fn start(hosts: usize) -> io::Result<(Meeting, Launched)> {
    let listeners = (0..hosts).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
    let mut listeners = listeners.collect::<io::Result<Vec<_>>>()?;
    let ports = listeners
        .iter()
        .map(|listener| Ok(listener.local_addr()?.port()));
    let ports = ports.collect::<io::Result<Vec<_>>>()?;
    let port_list = ports
        .iter()
        .map(u16::to_string)
        .collect::<Vec<_>>()
        .join(" ");
    let secret: String = random_bytes()?
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let mut launched = Launched::default();
    for (rank, listener) in (1..).zip(listeners.split_off(1)) {
        let mut command = Command::new(env::current_exe()?);
        command.args(env::args_os().skip(1)).env(
            ORDERS,
            format!("{} {rank} {secret} {port_list}", process::id()),
        );
        launched.0.push(
            command
                .stdin(Stdio::from(OwnedFd::from(listener)))
                .spawn()?,
        );
    }
    Ok((meeting(0, &secret, &ports, listeners.remove(0)), launched))
}

/// This host's part, if host 0 started it.
pub(super) fn inherited() -> Option<io::Result<Meeting>> {
    let orders = env::var(ORDERS).ok()?;
    let read = || {
        let mut words = orders.split(' ').skip(1);
        let (rank, secret) = (words.next()?.parse().ok()?, words.next()?);
        let ports: Vec<u16> = words.map(|port| port.parse().ok()).collect::<Option<_>>()?;
        let listener = TcpListener::from(io::stdin().as_fd().try_clone_to_owned().ok()?);
        let is_ours = listener.local_addr().ok()?.port() == *ports.get::<usize>(rank)?;
        is_ours.then(|| meeting(rank, secret, &ports, listener))
    };
    Some(read().ok_or_else(|| io::Error::other(format!("{ORDERS} is set, but not by --hosts"))))
}

impl Launched {
    /// Fails if a host has ended that this one started, or that started this one.
    pub(super) fn check(&mut self) -> Result<(), Exit> {
        if env::var(ORDERS).is_ok_and(|orders| !orders.starts_with(&format!("{} ", parent_id()))) {
            return Err(Exit::failure("host 0 ended before all hosts had joined"));
        }
        for (rank, child) in (1..).zip(&mut self.0) {
            if let Some(status) = child.try_wait()? {
                return Err(Exit::failure(format_args!(
                    "host {rank} ended before it had joined ({status})"
                )));
            }
        }
        Ok(())
    }
}

impl Drop for Launched {
    fn drop(&mut self) {
        let mut stopwatch = Stopwatch::start();
        for child in &mut self.0 {
            while matches!(child.try_wait(), Ok(None)) && stopwatch.read() < GRACE {
                thread::sleep(Duration::from_millis(1));
            }
            // Both fail only for a child that is gone.
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
