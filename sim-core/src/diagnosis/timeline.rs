//! Which worker ran which process when, in the JSON array form of the Trace Event Format.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::probes::{Actor, Scene, Step};
use super::{Stream, stream};
use crate::Stamp;
use crate::shard::ids::ObjectId;
use crate::shard::table::Status;
use crate::team::objects::Objects;

/// At about 200 bytes each, as many as a browser takes with ease.
const MOST_SLICES: u64 = 1_000_000;

/// What a worker is running.
#[derive(Default)]
struct Slice {
    start: Duration,
    stamp: Stamp,
    horizon: Stamp,
    /// A front end has given its stamp.
    is_marked: bool,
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

    fn begin_event(&mut self, phase: char, seat: usize, name: &str) -> io::Result<()> {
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

    pub(super) fn note(
        &mut self,
        by: &Actor<'_>,
        step: &Step<'_>,
        scene: &Scene<'_>,
    ) -> io::Result<()> {
        let seat = scene.worker.index();
        let objects = match step {
            Step::Pause => return self.end_slice(by, Some(scene.status), scene),
            Step::Return => return self.end_slice(by, Some(Status::Dormant), scene),
            Step::End => return self.end_slice(by, None, scene),
            Step::Begin | Step::Call | Step::Resume if !self.is_cut() => {
                let (start, slice) = (self.now(), &mut self.workers[seat]);
                (slice.start, slice.stamp, slice.horizon) = (start, by.stamp, scene.now);
                slice.is_marked = false;
                &[]
            }
            Step::Mark(_) if !self.workers[seat].is_marked => {
                let slice = &mut self.workers[seat];
                (slice.stamp, slice.horizon, slice.is_marked) = (by.stamp, scene.now, true);
                &[]
            }
            Step::Gate(object) => std::slice::from_ref(object),
            Step::Listen(objects) => *objects,
            _ => &[],
        };
        objects.clone_into(&mut self.workers[seat].objects);
        Ok(())
    }

    /// The process has come to a wait of this kind, or has ended.
    fn end_slice(
        &mut self,
        by: &Actor<'_>,
        status: Option<Status>,
        scene: &Scene<'_>,
    ) -> io::Result<()> {
        self.slices += 1;
        if self.is_cut() {
            return self.note_limit();
        }
        let (end, seat) = (self.now(), scene.worker.index());
        self.begin_event('X', seat, &by.identity.path)?;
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
            scene.next_stamp,
        )?;
        if let Some(cause) = status.map(|status| waits_for(status, objects, scene.objects)) {
            write!(self.out, r#","waits_for":{}"#, Quoted(&cause))?;
            if !matches!(status, Some(Status::Dormant | Status::Parked)) {
                write!(self.out, r#","waits_at":{}"#, Quoted(&by.place.to_string()))?;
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

fn waits_for(status: Status, objects: &[ObjectId], all: &Objects) -> String {
    let about = |id| all.about(id).to_string();
    let list = |joint| {
        objects
            .iter()
            .copied()
            .map(about)
            .collect::<Vec<_>>()
            .join(joint)
    };
    match status {
        Status::Active => "a worker, having made way for an earlier process".to_owned(),
        Status::Held => "the end of an interrupt".to_owned(),
        Status::Dormant => "its triggers".to_owned(),
        Status::Sleeping => "the end of a delay".to_owned(),
        Status::Gated if objects.is_empty() => "earlier processes".to_owned(),
        Status::Gated => format!("earlier processes, at the gate of {}", list("")),
        Status::Listening { all } => list(if all { " and " } else { " or " }),
        Status::Receiving(from) | Status::Collecting { mailbox: from, .. } => {
            format!("an item of {}", about(from))
        }
        Status::Sending(fifo) => format!("the receiver of {}", about(fifo)),
        Status::Joining | Status::Guarding => "its children".to_owned(),
        Status::Contending => "its turn in a monitor".to_owned(),
        Status::Parked => "its turn in the design".to_owned(),
        Status::Queuing(line) => about(line),
    }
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
