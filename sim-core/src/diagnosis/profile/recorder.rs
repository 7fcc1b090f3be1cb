//! Cutting a run into pieces, and timing them.
//!
//! A piece ends wherever another may come to depend on it, and begins wherever its process may
//! have had to wait. The clock is the thread's processor time, which other programs do not stretch.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use rustix::time::{ClockId, clock_gettime};

use super::report::Profile;
use super::{Cause, Edge, Piece, PieceId, Touch, Trace};
use crate::Stamp;
use crate::diagnosis::probes::Actor;
use crate::diagnosis::probes::Step;
use crate::shard::ids::ObjectId;
use crate::shard::ids::Pid;
use crate::team::objects::Objects;
use crate::team::objects::Shape;

/// Past this many pieces or touches, only the work of each process is counted.
const MOST_PIECES: usize = 1 << 19;
/// How many gates of one stamp a process is remembered to have passed.
const RECENT: usize = 8;

fn processor_time() -> u64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// A live process.
#[derive(Default)]
struct Slot {
    path: u32,
    /// Its current piece, or before it has begun, its parent's.
    piece: Option<PieceId>,
    /// The clock when its work was last counted.
    since: u64,
    parent: Option<Pid>,
    /// The last pieces of the children that have ended since it last ran.
    joined: Vec<PieceId>,
    /// The objects whose events it waits for.
    listening: Vec<ObjectId>,
    /// The objects whose gates it has passed at this stamp.
    passed: Vec<ObjectId>,
    monitor: ObjectId,
}

#[derive(Default)]
struct Fifo {
    /// The pieces that sent the items in it, or closed it.
    sends: VecDeque<PieceId>,
    /// Those that emptied the slots that have not been filled again.
    receives: VecDeque<PieceId>,
    sent: usize,
}

#[derive(Default)]
pub(crate) struct Recorder {
    trace: Trace,
    slots: Vec<Slot>,
    paths: BTreeMap<Arc<str>, u32>,
    fifos: BTreeMap<ObjectId, Fifo>,
    /// The piece that last gave up the turn.
    last_turn: Option<PieceId>,
    /// What reading the clock adds to a measurement.
    overhead: u64,
}

impl Recorder {
    pub(crate) fn new() -> Self {
        let mut samples = [(); 31].map(|()| {
            let before = processor_time();
            processor_time() - before
        });
        samples.sort_unstable();
        Self {
            overhead: samples[samples.len() / 2],
            ..Self::default()
        }
    }

    pub(crate) fn profile(&self, last: Stamp, objects: &Objects) -> Profile {
        self.trace.profile(last, objects)
    }

    fn slot(&mut self, pid: Pid) -> &mut Slot {
        if self.slots.len() <= pid.index() {
            self.slots.resize_with(pid.index() + 1, Slot::default);
        }
        &mut self.slots[pid.index()]
    }

    pub(crate) fn piece_of(&mut self, pid: Pid) -> Option<PieceId> {
        self.slot(pid).piece
    }

    /// `by` has started `child`.
    fn adopt(&mut self, by: Pid, child: Pid, joins: bool) {
        let piece = self.slot(by).piece;
        *self.slot(child) = Slot {
            piece,
            parent: joins.then_some(by),
            ..Slot::default()
        };
    }

    /// A process is gone, maybe without having begun.
    pub(crate) fn bury(&mut self, pid: Pid) {
        let Slot { piece, parent, .. } = std::mem::take(self.slot(pid));
        if let Some(parent) = parent {
            self.slot(parent).joined.extend(piece);
        }
    }

    pub(crate) fn note(&mut self, by: &Actor<'_>, step: &Step<'_>, objects: &Objects) {
        let pid = by.pid;
        match *step {
            Step::Begin | Step::Call => {
                let (paths, path) = (&mut self.trace.paths, &by.identity.path);
                self.slot(pid).path = *self.paths.entry(Arc::clone(path)).or_insert_with(|| {
                    paths.push((Arc::clone(path), 0));
                    paths.len() as u32 - 1
                });
                let piece = self.resume(by);
                self.trace
                    .settled
                    .extend(piece.filter(|_| matches!(step, Step::Call)));
            }
            Step::Resume => _ = self.resume(by),
            Step::Pause | Step::Return | Step::End => self.count(pid),
            Step::Start { child, joins } => self.adopt(pid, child, joins),
            Step::Move | Step::Spawn => _ = self.cut(by),
            Step::Mark(after) => {
                let piece = self.cut(by);
                after
                    .iter()
                    .for_each(|&other| self.link(Some(other), piece, Cause::Order));
            }
            Step::Settle => {
                let piece = self.cut(by);
                self.trace.settled.extend(piece);
            }
            Step::Gate(object) => self.pass(by, object),
            Step::Access { object, writes, .. } if writes => self.touch(pid, object, true, true),
            Step::Listen(object) => self.slot(pid).listening.extend_from_slice(object),
            Step::Post(object) => {
                self.touch(pid, object, true, false);
                self.cut(by);
            }
            Step::Enter(monitor) => self.slot(pid).monitor = monitor,
            Step::TakeTurn => {
                let (monitor, before) = (self.slot(pid).monitor, self.last_turn);
                let before =
                    before.filter(|&piece| self.trace.pieces[piece as usize].stamp == by.stamp);
                self.cut_after(by, before, Cause::Turn(monitor));
                self.touch(pid, monitor, true, true);
            }
            Step::EndTurn => {
                self.last_turn = self.slot(pid).piece;
                self.cut(by);
            }
            Step::Send(fifo) | Step::Close(fifo) => {
                self.send(by, fifo, matches!(step, Step::Send(_)), objects)
            }
            Step::Deliver(fifo) => {
                let receive = self.fifo(fifo).receives.back().copied();
                self.cut_after(by, receive, Cause::Room(fifo));
            }
            Step::Peek(fifo) => {
                let send = self.fifo(fifo).sends.front().copied();
                self.cut_after(by, send, Cause::Item(fifo));
            }
            Step::Receive(fifo) => {
                let send = self.fifo(fifo).sends.pop_front();
                let receive = self.cut_after(by, send, Cause::Item(fifo));
                self.fifo(fifo).receives.extend(receive);
                self.open(by);
            }
            _ => {}
        }
    }

    fn fifo(&mut self, id: ObjectId) -> &mut Fifo {
        self.fifos.entry(id).or_default()
    }

    fn send(&mut self, by: &Actor<'_>, id: ObjectId, needs_room: bool, objects: &Objects) {
        let shape = objects
            .about(id)
            .declaration
            .as_ref()
            .map(|declaration| declaration.shape);
        let fifo = self.fifo(id);
        let is_reused = matches!(shape, Some(Shape::Level { capacity }) if fifo.sent >= capacity);
        fifo.sent += 1;
        let room = fifo.receives.pop_front_if(|_| needs_room && is_reused);
        let send = self.cut_after(by, room, Cause::Room(id));
        self.fifo(id).sends.extend(send);
        self.open(by);
    }

    fn pass(&mut self, by: &Actor<'_>, object: ObjectId) {
        if !self
            .slot(by.pid)
            .passed
            .iter()
            .rev()
            .take(RECENT)
            .any(|&passed| passed == object)
        {
            if self.cut(by).is_some() {
                self.slot(by.pid).passed.push(object);
            }
            self.touch(by.pid, object, false, true);
        }
    }

    fn touch(&mut self, pid: Pid, object: ObjectId, writes: bool, waits: bool) {
        let Some(piece) = self.slot(pid).piece else {
            return;
        };
        let touch = Touch {
            piece,
            object,
            writes,
            waits,
        };
        if !self
            .trace
            .touches
            .iter()
            .rev()
            .take(RECENT)
            .any(|&other| other == touch)
        {
            self.trace.touches.push(touch);
        }
    }

    /// Starts the clock and a piece for a process that has been given a worker.
    fn resume(&mut self, by: &Actor<'_>) -> Option<PieceId> {
        let piece = self.open(by);
        for child in std::mem::take(&mut self.slot(by.pid).joined) {
            self.link(Some(child), piece, Cause::Order);
        }
        for object in std::mem::take(&mut self.slot(by.pid).listening) {
            self.touch(by.pid, object, false, true);
        }
        self.slot(by.pid).since = processor_time();
        piece
    }

    /// Adds the work since the last count to the current piece.
    fn count(&mut self, pid: Pid) {
        let (now, overhead) = (processor_time(), self.overhead);
        let slot = self.slot(pid);
        let work = now.saturating_sub(std::mem::replace(&mut slot.since, now) + overhead);
        match (slot.piece, slot.path) {
            (Some(piece), _) => self.trace.pieces[piece as usize].work += work,
            (None, path) => self.trace.paths[path as usize].1 += work,
        }
    }

    fn cut(&mut self, by: &Actor<'_>) -> Option<PieceId> {
        // With no pieces left to tell apart, the work is counted when the process pauses.
        self.slot(by.pid).piece?;
        self.count(by.pid);
        self.open(by)
    }

    /// Begins a piece that waits for `other`.
    fn cut_after(
        &mut self,
        by: &Actor<'_>,
        other: Option<PieceId>,
        cause: Cause,
    ) -> Option<PieceId> {
        let piece = self.cut(by);
        self.link(other, piece, cause);
        piece
    }

    /// Begins the next piece of a process, unless there are too many.
    fn open(&mut self, by: &Actor<'_>) -> Option<PieceId> {
        let count = self.trace.pieces.len();
        let piece = (count.max(self.trace.touches.len()) < MOST_PIECES).then_some(count as PieceId);
        let slot = self.slot(by.pid);
        let (before, process) = (std::mem::replace(&mut slot.piece, piece), slot.path);
        if before.is_some_and(|before| self.trace.pieces[before as usize].stamp != by.stamp) {
            self.slot(by.pid).passed.clear();
        }
        self.trace.pieces.extend(piece.map(|_| Piece {
            stamp: by.stamp,
            work: 0,
            process,
        }));
        self.link(before, piece, Cause::Order);
        piece
    }

    fn link(&mut self, from: Option<PieceId>, to: Option<PieceId>, cause: Cause) {
        self.trace
            .edges
            .extend(from.zip(to).map(|(from, to)| Edge { from, to, cause }));
    }
}
