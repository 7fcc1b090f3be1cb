//! The C library's streams, and the redirection of standard input and output for a run.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::os::fd::{AsFd, OwnedFd};

use rustix::stdio::{dup2_stdin, dup2_stdout};
use sim_core::harness::Digest;

unsafe extern "C" {
    static stdin: *mut libc::FILE;
    fn __fpurge(stream: *mut libc::FILE);
}

/// Standard output or standard error.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Stream(*mut libc::FILE);

// SAFETY: the C library locks a stream for each call.
unsafe impl Send for Stream {}

impl Stream {
    /// # Safety
    ///
    /// It must be one of the standard streams, which are never freed.
    pub(super) unsafe fn new(stream: *mut libc::FILE) -> Self {
        Self(stream)
    }

    /// Writes `text`, or flushes if there is none.
    pub fn put(self, text: &[u8]) {
        // SAFETY: the promise of `new`.
        unsafe {
            match text.len() {
                0 => _ = libc::fflush(self.0),
                length => _ = libc::fwrite(text.as_ptr().cast(), 1, length, self.0),
            }
        }
    }
}

pub(crate) fn flush_all() {
    // SAFETY: a null pointer means all streams.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

/// Lets a closed pipe end the program, as it would a C program. Rust has turned that off.
pub(crate) fn end_at_closed_pipe() {
    // SAFETY: it sets no handler.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
}

/// Has standard input begin again, for one of several runs. The first call reads all of it.
pub(crate) fn replay_input(copy: &mut Option<File>) -> io::Result<()> {
    if io::stdin().is_terminal() {
        return Ok(());
    }
    let file = match copy {
        Some(file) => file,
        None => {
            let file = copy.insert(tempfile::tempfile()?);
            io::copy(&mut io::stdin(), file)?;
            file
        }
    };
    dup2_stdin(&*file)?;
    // SAFETY: `stdin` is the C library's, and no design runs.
    unsafe {
        __fpurge(stdin);
        libc::rewind(stdin);
    }
    file.rewind()
}

/// While it lives, standard output goes to a file.
pub(crate) struct Capture {
    file: File,
    former: OwnedFd,
}

impl Capture {
    pub fn begin() -> io::Result<Self> {
        let capture = Self {
            file: tempfile::tempfile()?,
            former: io::stdout().as_fd().try_clone_to_owned()?,
        };
        dup2_stdout(&capture.file)?;
        Ok(capture)
    }

    /// Adds what was printed to `digest`. If it `is_shown`, it is printed now, and ends its line.
    pub fn end(mut self, digest: &mut Digest, is_shown: bool) -> io::Result<()> {
        let (mut buffer, mut last, mut out) = (
            vec![0; 1 << 16],
            b'\n',
            File::from(self.former.try_clone()?),
        );
        self.file.rewind()?;
        while let length @ 1.. = self.file.read(&mut buffer)? {
            digest.update(&buffer[..length]);
            if is_shown {
                out.write_all(&buffer[..length])?;
                last = buffer[length - 1];
            }
        }
        out.write_all(if last == b'\n' { b"" } else { b"\n" })
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        // Both descriptors are open, so this cannot fail.
        _ = dup2_stdout(&self.former);
    }
}
