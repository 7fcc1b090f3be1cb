//! The text that a run prints: its log, then the model's result lines.
//!
//! A sparse log is written line by line, so that a crash loses none of it. A dense one is gathered
//! into batches, which a timer writes out when the run stalls.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use super::settings::TimeUnit;
use super::{Digest, Error, Progress, terminal};
use crate::sync::lock;
use crate::{LogLine, Time};

const BATCH: usize = 1 << 16;
/// The longest that a line waits in a batch.
const PERIOD: Duration = Duration::from_millis(100);
/// The lines of each period that are written at once. Their system calls cost under 1% of it.
const PROMPT_LINES: usize = 100;

pub(super) struct Transcript {
    /// Whether the text goes to standard output. It is hashed either way.
    shown: bool,
    /// How many more lines are written at once.
    prompt_lines: usize,
    /// Starts a period of the timer, which sleeps while there are no lines.
    timer: mpsc::Sender<()>,
    buffer: Vec<u8>,
    digest: Digest,
    progress: Progress,
    failure: Option<Error>,
}

impl Transcript {
    pub(super) fn start(shown: bool, progress: Progress) -> io::Result<Arc<Mutex<Self>>> {
        let is_watched = terminal::results_reach_a_terminal();
        let (timer, periods) = mpsc::channel();
        let transcript = Arc::new(Mutex::new(Self {
            timer,
            shown,
            prompt_lines: if is_watched { usize::MAX } else { PROMPT_LINES },
            buffer: Vec::new(),
            digest: Digest::new(),
            progress,
            failure: None,
        }));
        if shown && !is_watched {
            let weak = Arc::downgrade(&transcript);
            thread::Builder::new().name("log".into()).spawn(move || {
                for () in periods {
                    thread::sleep(PERIOD);
                    let Some(transcript) = weak.upgrade() else {
                        return;
                    };
                    let mut transcript = lock(&transcript);
                    transcript.flush();
                    transcript.prompt_lines = PROMPT_LINES;
                }
            })?;
        }
        Ok(transcript)
    }

    pub(super) fn line(&mut self, text: impl Display) {
        self.hash(text);
        self.pass_on();
    }

    /// Shows the line with its time in `unit`. It is hashed in ticks, so the unit changes no digest.
    pub(super) fn timed_line(&mut self, line: &LogLine, tick: Time, unit: TimeUnit) {
        let start = self.buffer.len();
        self.hash(line);
        self.buffer.truncate(start);
        let time = tick * line.stamp.time();
        let (time, delta) = (unit.for_time(time).show(time), line.stamp.delta());
        self.append(format_args!("{time}:{delta} {} {}", line.path, line.text));
        self.pass_on();
    }

    fn append(&mut self, text: impl Display) {
        writeln!(self.buffer, "{text}").expect("a vector takes every write");
    }

    /// Appends a line to both the buffer and the digest.
    fn hash(&mut self, text: impl Display) {
        let start = self.buffer.len();
        self.append(text);
        self.digest.update(&self.buffer[start..]);
    }

    fn pass_on(&mut self) {
        if self.prompt_lines == PROMPT_LINES {
            // It fails if there is no timer, and then none is needed.
            let _ = self.timer.send(());
        }
        if !self.shown || self.prompt_lines > 0 || self.buffer.len() > BATCH {
            self.prompt_lines = self.prompt_lines.saturating_sub(1);
            self.flush();
        }
    }

    fn flush(&mut self) {
        if self.shown && self.failure.is_none() && !self.buffer.is_empty() {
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
