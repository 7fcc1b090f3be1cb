//! The options of a run on several hosts.

use std::env;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

use super::{Error, read_text};
use crate::distribution::{Meeting, Rule, Timing, Venue};

const MOST_HOSTS: usize = 256;
const SECRET: &str = "HYBRIDSIM_SECRET";
const SHORTEST_SECRET: usize = 16;

#[derive(Args)]
#[command(next_help_heading = "Several hosts")]
pub(super) struct HostOptions {
    /// Run on this many hosts, as programs on this machine
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=MOST_HOSTS as i64), conflicts_with_all = ["rank", "peers"])]
    hosts: Option<u16>,

    /// Be this host of those in --peers, counted from 0
    #[arg(long, value_name = "R", requires = "peers")]
    rank: Option<usize>,

    /// Every host's address and port, the same on all of them
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "rank")]
    peers: Vec<String>,

    /// File with the secret that peers must prove [default: $HYBRIDSIM_SECRET]
    #[arg(long, value_name = "FILE", requires = "peers")]
    secret_file: Option<PathBuf>,

    /// What carries the messages
    #[arg(long, value_enum, default_value_t = TransportName::Tcp)]
    pub(super) transport: TransportName,

    /// How the hosts' clocks keep together
    #[arg(long, value_enum, default_value_t = Timing::Exact)]
    pub(super) timing: Timing,

    /// Put processes on hosts, such as 'source=1,stage*=0' [default: by load and links]
    #[arg(long, value_name = "NAME=HOST", value_delimiter = ',')]
    pub(super) place: Vec<Rule>,

    /// How long to wait for all hosts to start
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    pub(super) join_timeout: Duration,

    /// How long a host may be silent before it counts as lost
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    pub(super) peer_timeout: Duration,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum TransportName {
    /// Built in
    Tcp,
    /// For a program that mpirun starts
    Mpi,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let seconds = seconds.filter(|seconds| (0.5..=1e6).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected from 0.5 to 1000000 seconds")
}

impl HostOptions {
    /// Whether the run is to be divided.
    pub(super) fn is_wanted(&self) -> Result<bool, Error> {
        let is_wanted =
            self.hosts.is_some() || self.rank.is_some() || self.transport == TransportName::Mpi;
        if !is_wanted && (!self.place.is_empty() || self.timing == Timing::Relaxed) {
            return Err(Error::new(
                "--place and --timing need --hosts, --peers or --transport mpi",
            ));
        }
        Ok(is_wanted)
    }

    /// Whether this program starts the other hosts, or was started so.
    pub(super) fn is_local(&self) -> bool {
        self.hosts.is_some()
    }

    pub(super) fn shares_terminal(&self) -> bool {
        self.rank.is_none()
    }

    pub(super) fn venue(&self) -> Result<Venue, Error> {
        match (self.transport, self.rank) {
            (TransportName::Tcp, Some(rank)) => self.meeting(rank).map(Venue::Peers),
            (TransportName::Tcp, None) => Ok(Venue::Local(self.hosts.unwrap_or(1).into())),
            _ if self.hosts.is_some() || self.rank.is_some() => Err(Error::new(
                "with --transport mpi the launcher chooses the hosts: use mpirun -n N, without --hosts or --peers",
            )),
            #[cfg(feature = "mpi")]
            _ => Ok(Venue::Mpi),
            #[cfg(not(feature = "mpi"))]
            _ => Err(Error::new(
                "this program was built without MPI; build it with --features mpi",
            )),
        }
    }

    fn meeting(&self, rank: usize) -> Result<Meeting, Error> {
        let count = self.peers.len();
        if count > MOST_HOSTS {
            return Err(Error::new(format_args!(
                "--peers has {count} hosts, and the limit is {MOST_HOSTS}"
            )));
        }
        if rank >= count {
            return Err(Error::new(format_args!(
                "--rank is {rank}, but --peers has only the hosts 0 to {}",
                count - 1
            )));
        }
        let mut peers: Vec<(String, Vec<SocketAddr>)> = Vec::new();
        for peer in self.peers.iter().map(|peer| peer.trim()) {
            let wrong = |cause: &dyn std::fmt::Display| {
                Error::new(format_args!("--peers: '{peer}': {cause}"))
            };
            let found = peer
                .to_socket_addrs()
                .map_err(|error| wrong(&format_args!("{error}; expected HOST:PORT")))?;
            let addresses: Vec<_> = found.collect();
            if addresses.is_empty()
                || addresses
                    .iter()
                    .any(|address| address.port() == 0 || address.ip().is_unspecified())
            {
                return Err(wrong(
                    &"the others need a definite address and port to call",
                ));
            }
            if peers
                .iter()
                .any(|other| other.1.iter().any(|address| addresses.contains(address)))
            {
                return Err(wrong(&"two hosts have this address"));
            }
            peers.push((peer.to_owned(), addresses));
        }
        let secret = self.secret()?;
        let outside = peers.iter().find(|peer| {
            peer.1
                .iter()
                .any(|address| !address.ip().to_canonical().is_loopback())
        });
        if let Some((peer, _)) = outside.filter(|_| secret.len() < SHORTEST_SECRET) {
            return Err(Error::new(format_args!(
                "{peer} is not on loopback, so the hosts need a shared secret of at least \
                 {SHORTEST_SECRET} characters, in {SECRET} or --secret-file"
            )));
        }
        let (own, addresses) = &peers[rank];
        let listener = TcpListener::bind(&addresses[..]).map_err(|error| {
            Error::new(format_args!("host {rank} cannot listen on {own}: {error}"))
        })?;
        Ok(Meeting {
            rank,
            peers,
            listener,
            secret: secret.into(),
        })
    }

    fn secret(&self) -> Result<String, Error> {
        let text = match (&self.secret_file, env::var(SECRET)) {
            (Some(path), _) => read_text(path, 1 << 16)?,
            (None, Ok(text)) => text,
            (None, Err(env::VarError::NotPresent)) => String::new(),
            (None, Err(_)) => return Err(Error::new(format_args!("{SECRET} is not Unicode text"))),
        };
        Ok(text.trim().to_owned())
    }
}
