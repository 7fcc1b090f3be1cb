//! The text that a run prints: its log, then the model's result lines.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use super::{Digest, Error, Progress, terminal};

const BATCH: usize = 1 << 16;

pub(super) struct Transcript {
    /// Whether the text goes to standard output. It is hashed either way.
    shown: bool,
    /// Bytes to gather before a write: none for a terminal.
    batch: usize,
    buffer: Vec<u8>,
    digest: Digest,
    progress: Progress,
    failure: Option<Error>,
}

impl Transcript {
    pub(super) fn new(shown: bool, progress: Progress) -> Self {
        let batch = if shown && io::stdout().is_terminal() {
            0
        } else {
            BATCH
        };
        Self {
            shown,
            batch,
            buffer: Vec::new(),
            digest: Digest::new(),
            progress,
            failure: None,
        }
    }

    pub(super) fn line(&mut self, text: impl Display) {
        writeln!(self.buffer, "{text}").expect("a vector takes every write");
        if self.buffer.len() > self.batch {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.digest.update(&self.buffer);
        if self.shown && self.failure.is_none() {
            self.failure = self
                .progress
                .suspend(|| terminal::write(&self.buffer))
                .err();
        }
        self.buffer.clear();
    }

    /// Why standard output takes no more.
    pub(super) fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Writes what is left. Gives the hash of all the text, and any failure to show it.
    pub(super) fn finish(&mut self) -> (String, Option<Error>) {
        self.flush();
        (self.digest.hex(), self.failure.take())
    }
}
