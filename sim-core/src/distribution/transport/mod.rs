//! Byte streams between every two hosts.

mod handshake;
mod join;
#[cfg(feature = "mpi")]
mod mpi;
mod tcp;

use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

#[cfg(feature = "mpi")]
pub(crate) use self::mpi::Mpi;
pub(crate) use handshake::random_bytes;
pub(crate) use join::Meeting;

/// One ordered, reliable stream to each other host. Only [`wait`](Self::wait) blocks.
pub(crate) trait Transport: Send {
    /// This host's number.
    fn rank(&self) -> usize;

    fn hosts(&self) -> usize;

    /// How messages to the user call `host`.
    fn name(&self, host: usize) -> String;

    /// Takes as many of `bytes` as it can now, and says how many.
    fn write(&mut self, host: usize, bytes: &[u8]) -> io::Result<usize>;

    /// Appends some of what has arrived from `host`, and says how much. A stream's end is an error.
    fn read(&mut self, host: usize, bytes: &mut Vec<u8>) -> io::Result<usize>;

    /// Sleeps until the bell rings or a stream may be ready for what is `wanted` of it, and at
    /// most for `timeout`. It is `urgent` if the host has nothing else to do.
    fn wait(&mut self, wanted: &[Wanted], bell: Option<&Bell>, timeout: Duration, urgent: bool);

    /// Ends the streams. It is `agreed` if every other host is known to be doing the same,
    /// and the caller is the thread that made the transport.
    fn close(self: Box<Self>, agreed: bool);
}

/// What a stream is waited on for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Nothing,
    Reading,
    ReadingAndWriting,
}

/// Wakes the thread that waits on a transport.
///
/// Whoever has left work for that thread rings. The thread clears the bell and then looks for
/// work, so work is either seen by that look or followed by a ring that ends the next wait.
pub(crate) struct Bell {
    ringer: UnixStream,
    listener: UnixStream,
    /// Saves the system call of every ring but the first.
    rung: AtomicBool,
}

impl Bell {
    pub(crate) fn new() -> io::Result<Self> {
        let (ringer, listener) = UnixStream::pair()?;
        listener.set_nonblocking(true)?;
        Ok(Self {
            ringer,
            listener,
            rung: AtomicBool::new(false),
        })
    }

    pub(crate) fn ring(&self) {
        // Pairs with the swap in `sleep`.
        if !self.rung.swap(true, Ordering::AcqRel) {
            // Both ends are open, and at most one byte is between them.
            let _ = (&self.ringer).write_all(&[0]);
        }
    }

    /// Waits for a ring, and clears it. True if there was one.
    pub(crate) fn nap(&self, timeout: Duration) -> bool {
        sleep(Some(self), &mut Vec::new(), timeout)
    }
}

/// Waits for the bell or one of `files`, then clears the bell. True if it had rung.
fn sleep<'a>(bell: Option<&'a Bell>, files: &mut Vec<PollFd<'a>>, timeout: Duration) -> bool {
    files.extend(bell.map(|bell| PollFd::new(&bell.listener, PollFlags::IN)));
    // An interrupted wait is only a short one.
    let _ = poll(files, Timespec::try_from(timeout).ok().as_ref());
    bell.is_some_and(|bell| {
        let is_ready = files.pop().is_some_and(|file| !file.revents().is_empty());
        is_ready
            && (&bell.listener).read(&mut [0]).is_ok()
            && bell.rung.swap(false, Ordering::AcqRel)
    })
}
