//! Messages between every two hosts, and the watch on each peer's life.
//!
//! A stream opens with the protocol version and ends with an [`Exit`]. A host that gets one sends
//! it on to everybody, so all end with the same status and reason. A stream that ends without one,
//! or carries no byte for the peer time-out, is a lost host.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::frame::{self, Frames, Oversized};
use super::message::{Message, VERSION};
use super::transport::{Bell, Transport, Wanted};
use super::{Exit, Stopwatch};

/// The longest time between two bytes to a peer, and the longest wait.
pub(super) const HEARTBEAT: Duration = Duration::from_millis(100);

/// How long a leaving host waits for the others to answer.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Serialize, Deserialize)]
enum Envelope<E, M> {
    Exit(E),
    Message(M),
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    AwaitingVersion,
    Open,
    Left,
    Lost,
}

struct Peer {
    host: usize,
    state: State,
    incoming: Frames,
    outgoing: Frames,
    heard: Duration,
    spoke: Duration,
}

impl Peer {
    fn is_present(&self) -> bool {
        matches!(self.state, State::AwaitingVersion | State::Open)
    }
}

pub(super) struct Mesh {
    transport: Box<dyn Transport>,
    peers: Vec<Peer>,
    bell: Arc<Bell>,
    stopwatch: Stopwatch,
    peer_timeout: Duration,
}

impl Mesh {
    pub(super) fn new(
        transport: Box<dyn Transport>,
        bell: Arc<Bell>,
        peer_timeout: Duration,
    ) -> Self {
        let others = (0..transport.hosts()).filter(|&host| host != transport.rank());
        let peers = others.map(|host| {
            let mut outgoing = Frames::default();
            outgoing.push(&VERSION).expect("a number is small");
            let (heard, spoke, incoming) = Default::default();
            Peer {
                host,
                state: State::AwaitingVersion,
                incoming,
                outgoing,
                heard,
                spoke,
            }
        });
        Self {
            peers: peers.collect(),
            transport,
            bell,
            stopwatch: Stopwatch::start(),
            peer_timeout,
        }
    }

    pub(super) fn rank(&self) -> usize {
        self.transport.rank()
    }

    pub(super) fn hosts(&self) -> usize {
        self.transport.hosts()
    }

    /// Whether host 0 can still tell the user how the run ended.
    pub(super) fn has_first_host(&self) -> bool {
        self.peers
            .iter()
            .all(|peer| peer.host != 0 || peer.state != State::Lost)
    }

    /// Bytes that the transport has not taken yet.
    pub(super) fn backlog(&self) -> usize {
        self.peers
            .iter()
            .map(|peer| peer.outgoing.waiting().len())
            .sum()
    }

    /// Queues `message`. The next [`exchange`](Self::exchange) sends it.
    pub(super) fn send(&mut self, host: usize, message: &Message) -> Result<(), Exit> {
        let index = host - usize::from(host > self.rank());
        self.peers[index]
            .outgoing
            .push(&Envelope::<(), _>::Message(message))
            .map_err(|Oversized(size)| {
                Exit::failure(format_args!(
                    "a message of {size} bytes is over the limit of {}",
                    frame::LIMIT
                ))
            })
    }

    pub(super) fn broadcast(&mut self, message: &Message) -> Result<(), Exit> {
        let rank = self.rank();
        (0..self.hosts())
            .filter(|&host| host != rank)
            .try_for_each(|host| self.send(host, message))
    }

    /// Sends what is queued, waits as [`Transport::wait`] does, and adds what has come to `inbox`.
    pub(super) fn exchange(
        &mut self,
        timeout: Duration,
        urgent: bool,
        inbox: &mut Vec<(usize, Message)>,
    ) -> Result<(), Exit> {
        let now = self.stopwatch.read();
        for peer in &mut self.peers {
            if peer.outgoing.waiting().is_empty() && now - peer.spoke >= HEARTBEAT {
                peer.outgoing.push(&()).expect("a heartbeat is empty");
            }
        }
        self.flush_and_wait(timeout.min(HEARTBEAT), urgent);
        self.receive(inbox)
    }

    /// Gives the transport as much as it takes.
    pub(super) fn flush(&mut self) {
        let now = self.stopwatch.read();
        for peer in self
            .peers
            .iter_mut()
            .filter(|peer| peer.state != State::Lost)
        {
            while let bytes @ [_, ..] = peer.outgoing.waiting() {
                // Reading finds out why a stream is broken, after the peer's last words.
                match self
                    .transport
                    .write(peer.host, bytes)
                    .unwrap_or(bytes.len())
                {
                    0 => break,
                    count => peer.outgoing.consume(count),
                }
                peer.spoke = now;
            }
        }
    }

    fn flush_and_wait(&mut self, timeout: Duration, urgent: bool) {
        self.flush();
        let mut wanted = vec![Wanted::Nothing; self.hosts()];
        for peer in self.peers.iter().filter(|peer| peer.state != State::Lost) {
            if !peer.outgoing.waiting().is_empty() {
                wanted[peer.host] = Wanted::ReadingAndWriting;
            } else if peer.is_present() {
                wanted[peer.host] = Wanted::Reading;
            }
        }
        if !timeout.is_zero() || wanted.iter().any(|&wanted| wanted != Wanted::Nothing) {
            // A ring is meant for whoever sleeps.
            let bell = Some(&*self.bell).filter(|_| !timeout.is_zero());
            self.transport.wait(&wanted, bell, timeout, urgent);
        }
    }

    fn receive(&mut self, inbox: &mut Vec<(usize, Message)>) -> Result<(), Exit> {
        let now = self.stopwatch.read();
        let mut result = Ok(());
        for peer in self.peers.iter_mut().filter(|peer| peer.is_present()) {
            let read = read(peer, &mut *self.transport, now, self.peer_timeout, inbox);
            if read.is_err() && peer.state != State::Left {
                peer.state = State::Lost;
            }
            result = result.and(read);
        }
        result
    }

    /// Tells every peer, and gives them a moment to answer. Closing a connection with unread bytes
    /// resets it, which could destroy these last words. The caller `is_joiner` if it is the thread
    /// that made the transport.
    pub(super) fn leave(mut self, exit: &Exit, is_joiner: bool) {
        let exit = Exit {
            status: exit.status,
            message: exit.message.chars().take(frame::LIMIT / 8).collect(),
        };
        for peer in &mut self.peers {
            peer.outgoing
                .push(&Envelope::<_, ()>::Exit(&exit))
                .expect("the message was cut to fit");
        }
        let deadline = self.stopwatch.read() + LINGER;
        let is_done = |peer: &Peer| {
            peer.state == State::Lost
                || (peer.state == State::Left && peer.outgoing.waiting().is_empty())
        };
        self.flush_and_wait(Duration::ZERO, true);
        while !self.peers.iter().all(is_done) && self.stopwatch.read() < deadline {
            self.flush_and_wait(HEARTBEAT / 10, true);
            // The run's end is settled, whatever else is said.
            let _ = self.receive(&mut Vec::new());
        }
        self.transport.close(
            is_joiner
                && self
                    .peers
                    .iter()
                    .all(|peer| peer.state == State::Left && is_done(peer)),
        );
    }
}

fn read(
    peer: &mut Peer,
    transport: &mut dyn Transport,
    now: Duration,
    timeout: Duration,
    inbox: &mut Vec<(usize, Message)>,
) -> Result<(), Exit> {
    let host = peer.host;
    let count = transport.read(host, peer.incoming.tail());
    let lost = |reason: &dyn Display| {
        Exit::failure(format_args!("lost {}: {reason}", transport.name(host)))
    };
    if count.map_err(|error| lost(&error))? > 0 {
        peer.heard = now;
    } else if now - peer.heard > timeout {
        return Err(lost(&format_args!("it has been silent for {timeout:?}")));
    }
    let oversized = |Oversized(size)| {
        lost(&format_args!(
            "it sent a frame of {size} bytes, which is over the limit"
        ))
    };
    let garbled = |_| lost(&"it sent a garbled frame");
    while let Some(frame) = peer.incoming.pop().map_err(oversized)? {
        if peer.state == State::AwaitingVersion {
            let version: u32 = postcard::from_bytes(frame).map_err(garbled)?;
            if version != VERSION {
                return Err(Exit::bad_input(format_args!(
                    "{} speaks protocol version {version}, and {} version {VERSION}",
                    transport.name(host),
                    transport.name(transport.rank())
                )));
            }
            peer.state = State::Open;
        } else if !frame.is_empty() {
            match postcard::from_bytes(frame).map_err(garbled)? {
                Envelope::Message(message) => inbox.push((host, message)),
                Envelope::Exit(exit) => {
                    peer.state = State::Left;
                    return Err(exit);
                }
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;

    /// Host 0, to which host 1 has sent these bytes.
    struct Recording(Vec<u8>);

    impl Transport for Recording {
        fn rank(&self) -> usize {
            0
        }

        fn hosts(&self) -> usize {
            2
        }

        fn name(&self, host: usize) -> String {
            format!("host {host}")
        }

        fn write(&mut self, _: usize, bytes: &[u8]) -> io::Result<usize> {
            Ok(bytes.len())
        }

        fn read(&mut self, _: usize, bytes: &mut Vec<u8>) -> io::Result<usize> {
            let count = self.0.len();
            bytes.append(&mut self.0);
            Ok(count)
        }

        fn wait(&mut self, _: &[Wanted], _: Option<&Bell>, _: Duration, _: bool) {}

        fn close(self: Box<Self>, _: bool) {}
    }

    fn refusal(version: u32, rest: &[u8]) -> String {
        let mut frames = Frames::default();
        frames.push(&version).unwrap();
        let transport = Box::new(Recording([frames.waiting(), rest].concat()));
        let mut mesh = Mesh::new(transport, Arc::new(Bell::new().unwrap()), LINGER);
        mesh.exchange(Duration::ZERO, true, &mut Vec::new())
            .unwrap_err()
            .message
    }

    #[test]
    fn another_protocol_version_is_refused() {
        let expected = format!("host 1 speaks protocol version 999, and host 0 version {VERSION}");
        assert_eq!(refusal(999, &[]), expected);
    }

    #[test]
    fn a_host_that_sends_a_bad_frame_is_lost() {
        assert_eq!(
            refusal(VERSION, &[2, 0, 0, 0, 9, 9]),
            "lost host 1: it sent a garbled frame"
        );
        assert!(refusal(VERSION, &[0xff; 4]).ends_with("over the limit"));
    }
}
