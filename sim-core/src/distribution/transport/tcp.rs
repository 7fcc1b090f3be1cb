//! The built-in transport: one TCP connection between every two hosts.

use std::io::{self, ErrorKind, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags};

use super::{Bell, Transport, Wanted, sleep};

const READ_SIZE: usize = 1 << 18;

pub(crate) struct Tcp {
    rank: usize,
    addresses: Vec<String>,
    /// Every host has joined, so whoever still calls here is dropped.
    listener: Option<TcpListener>,
    streams: Vec<Option<TcpStream>>,
    /// Which streams the last wait found ready. Reading the others would waste a system call.
    ready: Vec<bool>,
}

impl Tcp {
    pub(super) fn new(
        rank: usize,
        addresses: Vec<String>,
        listener: TcpListener,
        streams: Vec<Option<TcpStream>>,
    ) -> io::Result<Self> {
        for stream in streams.iter().flatten() {
            stream.set_nonblocking(true)?;
        }
        let ready = vec![true; streams.len()];
        Ok(Self {
            rank,
            addresses,
            listener: Some(listener),
            streams,
            ready,
        })
    }
}

fn stream(streams: &[Option<TcpStream>], host: usize) -> &TcpStream {
    streams[host]
        .as_ref()
        .expect("a host does not talk to itself")
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Transport for Tcp {
    fn rank(&self) -> usize {
        self.rank
    }

    fn hosts(&self) -> usize {
        self.streams.len()
    }

    fn name(&self, host: usize) -> String {
        format!("host {host} ({})", self.addresses[host])
    }

    fn write(&mut self, host: usize, bytes: &[u8]) -> io::Result<usize> {
        match stream(&self.streams, host).write(bytes) {
            Err(error) if is_transient(&error) => Ok(0),
            result => result,
        }
    }

    fn read(&mut self, host: usize, bytes: &mut Vec<u8>) -> io::Result<usize> {
        if !self.ready[host] {
            return Ok(0);
        }
        bytes.reserve(READ_SIZE);
        let read = rustix::io::read(stream(&self.streams, host), spare_capacity(bytes));
        match read.map_err(io::Error::from) {
            Ok(0) => Err(io::Error::other("its connection closed")),
            Ok(count) => Ok(count),
            Err(error) if is_transient(&error) => Ok(0),
            Err(error) => Err(error),
        }
    }

    fn wait(&mut self, wanted: &[Wanted], bell: Option<&Bell>, timeout: Duration, _urgent: bool) {
        let watched = || (0..wanted.len()).filter(|&host| wanted[host] != Wanted::Nothing);
        let mut files = Vec::with_capacity(wanted.len() + 2);
        files.extend(watched().map(|host| {
            let mut flags = PollFlags::IN;
            flags.set(PollFlags::OUT, wanted[host] == Wanted::ReadingAndWriting);
            PollFd::new(stream(&self.streams, host), flags)
        }));
        files.extend(
            self.listener
                .iter()
                .map(|listener| PollFd::new(listener, PollFlags::IN)),
        );
        sleep(bell, &mut files, timeout);
        for (host, file) in watched().zip(&files) {
            self.ready[host] = !file.revents().is_empty();
        }
        let called = files.last().is_some_and(|file| !file.revents().is_empty());
        // A listener that cannot accept would end every wait at once.
        self.listener.take_if(|listener| {
            called && listener.accept().is_err_and(|error| !is_transient(&error))
        });
    }

    fn close(self: Box<Self>, _agreed: bool) {}
}
