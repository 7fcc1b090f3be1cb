//! Which worker ran which process when, in the JSON array form of the Trace Event Format.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::{Stream, stream};
use crate::Stamp;
use crate::kernel::objects::ObjectId;
use crate::kernel::table::{Pid, Process, Status};
use crate::kernel::{Seat, State};

/// At about 200 bytes each, as many as a browser takes with ease.
const MOST_SLICES: u64 = 1_000_000;

/// What a worker is running.
#[derive(Default)]
struct Slice {
    pid: Pid,
    start: Duration,
    stamp: Stamp,
    horizon: Stamp,
    /// The objects of the gate or of the events that the process has last come to.
    objects: Vec<ObjectId>,
}

pub(super) struct Timeline {
    out: Stream,
    /// The start of the first run.
    origin: Option<Instant>,
    workers: Vec<Slice>,
    slices: u64,
}

impl Timeline {
    pub(super) fn new(out: impl Write + Send + 'static, workers: usize) -> Self {
        let workers = (0..workers).map(|_| Slice::default()).collect();
        Self {
            out: stream(out),
            origin: None,
            workers,
            slices: 0,
        }
    }

    /// Names the tracks, before the first run.
    pub(super) fn begin(&mut self) -> io::Result<()> {
        if self.origin.is_some() {
            return Ok(());
        }
        self.origin = Some(Instant::now());
        write!(
            self.out,
            r#"[{{"ph":"M","pid":1,"name":"process_name","args":{{"name":"hybridsim"}}}}"#
        )?;
        for seat in 0..self.workers.len() {
            self.begin_event('M', seat, "thread_name")?;
            write!(self.out, r#","args":{{"name":"worker {seat}"}}}}"#)?;
        }
        Ok(())
    }

    fn begin_event(&mut self, phase: char, seat: Seat, name: &str) -> io::Result<()> {
        let (track, name) = (seat + 1, Quoted(name));
        writeln!(self.out, ",")?;
        write!(
            self.out,
            r#"{{"ph":"{phase}","pid":1,"tid":{track},"name":{name}"#
        )
    }

    fn now(&self) -> Duration {
        self.origin
            .map_or(Duration::ZERO, |origin| origin.elapsed())
    }

    pub(super) fn begin_slice(&mut self, seat: Seat, pid: Pid, state: &State) {
        if !self.is_cut() {
            let (start, slice) = (self.now(), &mut self.workers[seat]);
            (slice.pid, slice.start) = (pid, start);
            (slice.stamp, slice.horizon) = (state.table[pid].stamp, state.now);
            slice.objects.clear();
        }
    }

    /// The process of `seat` may come to wait for these.
    pub(super) fn expect(&mut self, seat: Seat, objects: &[ObjectId]) {
        objects.clone_into(&mut self.workers[seat].objects);
    }

    pub(super) fn end_slice(&mut self, seat: Seat, state: &State) -> io::Result<()> {
        self.slices += 1;
        if self.is_cut() {
            return self.note_limit();
        }
        let (end, process) = (self.now(), &state.table[self.workers[seat].pid]);
        self.begin_event('X', seat, &process.identity.path)?;
        let Slice {
            start,
            stamp,
            horizon,
            ref objects,
            ..
        } = self.workers[seat];
        write!(
            self.out,
            r#","ts":{},"dur":{},"args":{{"stamp":"{stamp}","horizon":"{horizon}","end_stamp":"{}""#,
            Micros(start),
            Micros(end - start),
            process.stamp,
        )?;
        if let Some(cause) = waits_for(process, objects, state) {
            write!(self.out, r#","waits_for":{}"#, Quoted(&cause))?;
            if process.status != Status::Dormant {
                write!(
                    self.out,
                    r#","waits_at":{}"#,
                    Quoted(&process.place.to_string())
                )?;
            }
        }
        self.out.write_all(b"}}")
    }

    fn note_limit(&mut self) -> io::Result<()> {
        if self.slices == MOST_SLICES + 1 {
            let now = Micros(self.now());
            self.begin_event(
                'i',
                0,
                &format!("the timeline ends here, after {MOST_SLICES} slices"),
            )?;
            write!(self.out, r#","s":"g","ts":{now}}}"#)?;
        }
        Ok(())
    }

    pub(super) fn is_cut(&self) -> bool {
        self.slices > MOST_SLICES
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// The format lets the bracket be missing, so a failure here loses nothing.
impl Drop for Timeline {
    fn drop(&mut self) {
        let end = if self.origin.is_some() { "]" } else { "[]" };
        let _ = writeln!(self.out, "{end}").and_then(|()| self.out.flush());
    }
}

fn waits_for(process: &Process, objects: &[ObjectId], state: &State) -> Option<String> {
    let about = |id| state.objects.about(id).to_string();
    let list = |joint| {
        objects
            .iter()
            .copied()
            .map(about)
            .collect::<Vec<_>>()
            .join(joint)
    };
    Some(match process.status {
        Status::Vacant => return None,
        Status::Active => "a worker, having made way for an earlier process".to_owned(),
        Status::Held => "the end of an interrupt".to_owned(),
        Status::Dormant => "its triggers".to_owned(),
        Status::Sleeping => "the end of a delay".to_owned(),
        Status::Gated if objects.is_empty() => "earlier processes".to_owned(),
        Status::Gated => format!("earlier processes, at the gate of {}", list("")),
        Status::Listening { all } => list(if all { " and " } else { " or " }),
        Status::Receiving(fifo) => format!("an item of {}", about(fifo)),
        Status::Sending(fifo) => format!("the receiver of {}", about(fifo)),
        Status::Joining | Status::Guarding => "its children".to_owned(),
        Status::Contending => "its turn in a monitor".to_owned(),
    })
}

struct Micros(Duration);

impl Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}.{:03}",
            self.0.as_micros(),
            self.0.subsec_nanos() % 1000
        )
    }
}

/// A JSON string.
struct Quoted<'a>(&'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            match c {
                '"' | '\\' | '\0'..='\x1f' => write!(f, "\\u{:04x}", u32::from(c))?,
                _ => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}
