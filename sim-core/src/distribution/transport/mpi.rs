//! The MPI transport. A stream is a series of messages, which MPI keeps in order.
//!
//! Only non-blocking calls are used, so a peer that has stopped cannot hold up this host. MPI has
//! nothing to sleep on, so waiting is polling.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use mpi::Threading;
use mpi::datatype::Equivalence;
use mpi::environment::Universe;
use mpi::point_to_point::{Destination, Source, Status};
use mpi::request::{Request, StaticScope};
use mpi::topology::{Communicator, SimpleCommunicator};

use super::{Bell, Transport, Wanted, sleep};
use crate::distribution::Exit;

const MESSAGE_SIZE: usize = 1 << 18;

/// Unfinished sends to one host.
const MOST_SENDS: usize = 16;

/// How long an idle host polls without sleeping.
const SPIN: Duration = Duration::from_millis(1);
const SHORTEST_NAP: Duration = Duration::from_micros(100);
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// A send or a receive, with the buffer that MPI uses until it is over.
struct Transfer {
    /// `None` once it is over.
    request: Option<Request<'static, [u8]>>,
    buffer: NonNull<[u8]>,
    status: Option<Status>,
}

impl Transfer {
    fn start(
        buffer: Box<[u8]>,
        start: impl FnOnce(&'static mut [u8]) -> Request<'static, [u8]>,
    ) -> Self {
        let mut buffer = NonNull::from(Box::leak(buffer));
        // SAFETY: the buffer was just leaked. Only the request keeps this reference, and `finish`
        // takes the buffer back only once the request is gone.
        let request = start(unsafe { buffer.as_mut() });
        Self {
            request: Some(request),
            buffer,
            status: None,
        }
    }

    fn is_over(&mut self) -> bool {
        match self.request.take().map(Request::test) {
            Some(Ok(status)) => self.status = Some(status),
            Some(Err(request)) => self.request = Some(request),
            None => {}
        }
        self.request.is_none()
    }

    /// Waits for the end, and gives the buffer back.
    fn finish(self) -> Box<[u8]> {
        if let Some(request) = self.request {
            request.wait_without_status();
        }
        // SAFETY: it came from a box in `start`, MPI is done with it, and `self` is consumed.
        unsafe { Box::from_raw(self.buffer.as_ptr()) }
    }
}

#[derive(Default)]
struct Stream {
    sends: VecDeque<Transfer>,
    receive: Option<Transfer>,
}

impl Stream {
    fn has_room(&mut self) -> bool {
        while let Some(send) = self.sends.pop_front_if(Transfer::is_over) {
            send.finish();
        }
        self.sends.len() < MOST_SENDS
    }

    fn has_arrival(&mut self) -> bool {
        self.receive.as_mut().is_some_and(Transfer::is_over)
    }
}

pub(crate) struct Mpi {
    streams: Vec<Stream>,
    world: SimpleCommunicator,
    /// Dropping it finalises MPI, which waits for every host.
    universe: ManuallyDrop<Universe>,
    last_traffic: Instant,
}

// SAFETY: `join` has made sure that MPI takes calls from any thread, one at a time, and every call
// needs `&mut self` or only reads the rank. `close` finalises only on the thread that joined.
unsafe impl Send for Mpi {}

impl Mpi {
    pub(crate) fn join() -> Result<Self, Exit> {
        let Some((universe, threading)) = mpi::initialize_with_threading(Threading::Serialized)
        else {
            return Err(Exit::bad_input(
                "this program has already started MPI itself",
            ));
        };
        if threading < Threading::Serialized {
            return Err(Exit::bad_input(
                "this MPI library takes calls from only one thread",
            ));
        }
        let world = universe.world();
        let streams = (0..world.size()).map(|_| Stream::default()).collect();
        let mut mpi = Self {
            streams,
            world,
            universe: ManuallyDrop::new(universe),
            last_traffic: Instant::now(),
        };
        let rank = mpi.rank();
        for host in (0..mpi.hosts()).filter(|&host| host != rank) {
            mpi.listen(host, vec![0; MESSAGE_SIZE].into());
        }
        Ok(mpi)
    }

    fn listen(&mut self, host: usize, buffer: Box<[u8]>) {
        let peer = self.world.process_at_rank(host as i32);
        let receive = Transfer::start(buffer, |buffer| {
            peer.immediate_receive_into(StaticScope, buffer)
        });
        self.streams[host].receive = Some(receive);
    }
}

impl Transport for Mpi {
    fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    fn hosts(&self) -> usize {
        self.streams.len()
    }

    fn name(&self, host: usize) -> String {
        format!("host {host} (MPI rank {host})")
    }

    fn write(&mut self, host: usize, bytes: &[u8]) -> io::Result<usize> {
        if !self.streams[host].has_room() {
            return Ok(0);
        }
        let bytes = &bytes[..bytes.len().min(MESSAGE_SIZE)];
        let peer = self.world.process_at_rank(host as i32);
        let send = Transfer::start(bytes.into(), |buffer| {
            peer.immediate_send(StaticScope, &*buffer)
        });
        self.streams[host].sends.push_back(send);
        self.last_traffic = Instant::now();
        Ok(bytes.len())
    }

    fn read(&mut self, host: usize, bytes: &mut Vec<u8>) -> io::Result<usize> {
        let Some(receive) = self.streams[host].receive.take_if(Transfer::is_over) else {
            return Ok(0);
        };
        let count = receive
            .status
            .map_or(0, |status| status.count(u8::equivalent_datatype()) as usize);
        let buffer = receive.finish();
        bytes.extend_from_slice(&buffer[..count]);
        self.listen(host, buffer);
        self.last_traffic = Instant::now();
        Ok(count)
    }

    fn wait(&mut self, wanted: &[Wanted], bell: Option<&Bell>, timeout: Duration, urgent: bool) {
        let start = Instant::now();
        loop {
            let ready = self
                .streams
                .iter_mut()
                .zip(wanted)
                .any(|(stream, &wanted)| match wanted {
                    Wanted::Nothing => false,
                    Wanted::Reading => stream.has_arrival(),
                    Wanted::ReadingAndWriting => stream.has_arrival() || stream.has_room(),
                });
            let left = timeout.saturating_sub(start.elapsed());
            if ready || left.is_zero() {
                return;
            }
            let quiet = self.last_traffic.elapsed();
            let nap = if urgent && quiet < SPIN {
                thread::yield_now();
                Duration::ZERO
            } else {
                (quiet / 8).clamp(SHORTEST_NAP, LONGEST_NAP)
            };
            if sleep(bell, &mut Vec::new(), nap.min(left)) {
                return;
            }
        }
    }

    fn close(self: Box<Self>, agreed: bool) {
        if !agreed {
            // Finalising waits for every host. Exiting without it has the launcher end them.
            return mem::forget(self);
        }
        for stream in self.streams {
            if let Some(receive) = stream.receive {
                receive.request.iter().for_each(Request::cancel);
                receive.finish();
            }
            stream
                .sends
                .into_iter()
                .for_each(|send| drop(send.finish()));
        }
        drop(self.world);
        drop(ManuallyDrop::into_inner(self.universe));
    }
}
