//! How TCP hosts find each other, in any start order: each calls those of lower rank until they
//! answer. Every handshake has its own thread, so that a silent stray delays nobody.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Weak, mpsc};
use std::thread;
use std::time::Duration;

use super::handshake::{self, Claim, Refusal};
use super::tcp::Tcp;
use crate::distribution::{Exit, Stopwatch};

const TICK: Duration = Duration::from_millis(2);
const RETRY: Duration = Duration::from_millis(50);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// Handshakes under way at once. Further callers are dropped, and a real one calls again.
const MOST_HANDSHAKES: usize = 512;

/// What a host needs to join the others.
pub(crate) struct Meeting {
    pub(crate) rank: usize,
    /// Each host's address as the user wrote it, and what that resolves to.
    pub(crate) peers: Vec<(String, Vec<SocketAddr>)>,
    pub(crate) listener: TcpListener,
    pub(crate) secret: Vec<u8>,
}

enum News {
    Joined(usize, TcpStream),
    /// Why a call to this host has failed, for now.
    Unreached(usize, io::Error),
    /// A caller was turned away that may have been meant as a host.
    TurnedAway(String),
    Fatal(String),
}

/// What the threads of a join share. Callers give up once it is dropped.
struct Desk {
    claim: Claim,
    secret: Vec<u8>,
    news: mpsc::Sender<News>,
}

impl Meeting {
    /// Waits until every host is connected. `watch` is called often and may end the wait.
    pub(crate) fn join(
        self,
        timeout: Duration,
        mut watch: impl FnMut() -> Result<(), Exit>,
    ) -> Result<Tcp, Exit> {
        let Self {
            rank,
            peers,
            listener,
            secret,
        } = self;
        let (sender, news) = mpsc::channel();
        let desk = Arc::new(Desk {
            claim: Claim {
                rank,
                hosts: peers.len(),
            },
            secret,
            news: sender,
        });
        listener.set_nonblocking(true)?;
        for (host, peer) in peers.iter().cloned().enumerate().take(rank) {
            let desk = Arc::downgrade(&desk);
            thread::Builder::new().spawn(move || keep_calling(&desk, host, &peer))?;
        }

        let mut streams: Vec<_> = peers.iter().map(|_| None).collect();
        let mut reasons = vec![String::new(); peers.len()];
        let mut turned_away = String::new();
        let mut stopwatch = Stopwatch::start();
        loop {
            let missing = (0..peers.len()).filter(|&host| host != rank && streams[host].is_none());
            if missing.clone().next().is_none() {
                let addresses = peers.into_iter().map(|(address, _)| address).collect();
                return Ok(Tcp::new(rank, addresses, listener, streams)?);
            }
            if stopwatch.read() > timeout {
                let names =
                    missing.map(|host| format!("host {host} ({}{})", peers[host].0, reasons[host]));
                let names = names.collect::<Vec<_>>().join(" and ");
                return Err(Exit::failure(format_args!(
                    "{names} did not join within {timeout:?}{turned_away}"
                )));
            }
            watch()?;
            for (stream, from) in
                std::iter::from_fn(|| listener.accept().ok()).take(MOST_HANDSHAKES)
            {
                if Arc::strong_count(&desk) <= MOST_HANDSHAKES {
                    let desk = Arc::clone(&desk);
                    // With no thread to spare, the caller is dropped.
                    let _ = thread::Builder::new().spawn(move || desk.answer(stream, from));
                }
            }
            match news.recv_timeout(TICK) {
                Ok(News::Joined(host, stream)) => drop(streams[host].get_or_insert(stream)),
                Ok(News::Unreached(host, error)) => reasons[host] = format!(": {error}"),
                Ok(News::TurnedAway(reason)) => turned_away = format!("; {reason}"),
                Ok(News::Fatal(message)) => return Err(Exit::bad_input(message)),
                Err(_) => {}
            }
        }
    }
}

fn keep_calling(desk: &Weak<Desk>, host: usize, (name, addresses): &(String, Vec<SocketAddr>)) {
    for address in addresses.iter().cycle() {
        let Some(desk) = desk.upgrade() else { return };
        let expected = Claim {
            rank: host,
            ..desk.claim
        };
        let answered = TcpStream::connect_timeout(address, CONNECT_TIMEOUT)
            .map_err(Refusal::Stray)
            .and_then(|stream| Ok((handshake::call(&stream, &desk.secret, desk.claim)?, stream)));
        let news = match answered {
            Ok((claim, stream)) if claim == expected => News::Joined(host, stream),
            Ok((Claim { rank, hosts }, _)) => News::Fatal(format!(
                "{name} should be host {host} of {}, but is host {rank} of {hosts}; \
                 give every host the same --peers",
                expected.hosts
            )),
            Err(Refusal::Secret) => News::Fatal(format!("host {host} ({name}) has another secret")),
            Err(Refusal::Stray(error)) => News::Unreached(host, error),
        };
        let again = matches!(news, News::Unreached(..));
        if desk.news.send(news).is_err() || !again {
            return;
        }
        drop(desk);
        thread::sleep(RETRY);
    }
}

impl Desk {
    fn answer(&self, stream: TcpStream, from: SocketAddr) {
        let from = from.ip();
        let news = match handshake::answer(&stream, &self.secret, self.claim) {
            Ok(Claim { rank, hosts })
                if hosts == self.claim.hosts && (self.claim.rank + 1..hosts).contains(&rank) =>
            {
                News::Joined(rank, stream)
            }
            Ok(Claim { rank, hosts }) => {
                News::TurnedAway(format!("a caller from {from} was host {rank} of {hosts}"))
            }
            Err(Refusal::Secret) => {
                News::TurnedAway(format!("a caller from {from} had another secret"))
            }
            Err(Refusal::Stray(_)) => return,
        };
        // The join may be over.
        let _ = self.news.send(news);
    }
}
