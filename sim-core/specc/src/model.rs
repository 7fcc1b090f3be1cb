//! What the runtime knows of a compiled design.

use std::ops::Range;

use foldhash::HashMap;

use crate::source::{At, Line, Sources};
use crate::tree::{Edge, Protocol};

pub(crate) type InstanceId = usize;
pub(crate) type ObjectId = usize;
pub(crate) type EventId = usize;
pub(crate) type SignalId = usize;
pub(crate) type NodeId = usize;
pub(crate) type LineId = usize;

#[derive(Default)]
pub(crate) struct Model {
    /// The bytes of the *arena*, which holds the members of all instances.
    pub arena: u64,
    /// The first is the root, whose thread runs `Main`.
    pub instances: Vec<Instance>,
    /// What is written to these offsets of the arena before the run.
    pub links: Vec<(u64, Link)>,
    pub objects: Vec<Object>,
    pub events: Vec<Event>,
    pub signals: Vec<Signal>,
    pub views: Vec<View>,
    pub traces: Vec<Trace>,
    pub nodes: Vec<Node>,
    /// The node at which `Main` begins.
    pub entry: NodeId,
    pub lines: Vec<Line>,
    /// The bytes of stack that a thread gets.
    pub stack: usize,
    pub reads_input: bool,
}

impl Model {
    pub fn thread_name(&self, id: InstanceId) -> &str {
        if id == 0 {
            "Main"
        } else {
            &self.instances[id].path
        }
    }
}

pub(crate) struct Instance {
    pub path: String,
    pub class: usize,
    pub offset: u64,
    pub is_channel: bool,
    /// Whether a `par`, `pipe` or `try` runs it.
    pub is_thread: bool,
    /// How many instances it has, with itself and all below.
    pub size: u64,
}

#[derive(Clone, Copy)]
pub(crate) enum Address {
    Arena(u64),
    /// A variable with static storage, and an offset in it.
    Static(usize, u64),
}

impl Address {
    pub fn plus(self, bytes: u64) -> Self {
        match self {
            Self::Arena(offset) => Self::Arena(offset + bytes),
            Self::Static(variable, offset) => Self::Static(variable, offset + bytes),
        }
    }
}

pub(crate) enum Link {
    Pointer(Address),
    Number(u32),
}

/// Something that threads can share: a variable, an event, or all that one line allocates.
pub(crate) struct Object {
    pub name: String,
    pub type_name: String,
    pub line: LineId,
    /// `None` where it varies or there is none.
    pub address: Option<Address>,
    pub size: u64,
    /// The bytes of one element, for an array.
    pub stride: Option<u64>,
}

pub(crate) struct Event {
    pub object: ObjectId,
    /// It is delivered between delta cycles. The others wake their waiters when they are notified,
    /// which is only right for plain `wait` and `notify`.
    pub is_deferred: bool,
    /// The buffered variables that it is the clock of.
    pub clocks: Vec<SignalId>,
    pub resets: Vec<SignalId>,
}

pub(crate) struct Signal {
    pub now: ObjectId,
    pub next: ObjectId,
    pub update: Update,
    /// The events that it can fire.
    pub sensors: Vec<Sensor>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Update {
    NextDelta,
    AtClock,
    Period(u64),
}

#[derive(Clone)]
pub(crate) struct Sensor {
    pub event: EventId,
    pub edge: Edge,
    pub view: usize,
}

/// How a value lies in memory. An integer fills its bytes, with its sign or with zeros.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Shape {
    pub size: u64,
    /// Zero for what is no integer.
    pub width: u64,
    pub signed: bool,
}

/// Some bits of a variable, or the whole of a part of it.
#[derive(Clone)]
pub(crate) struct Piece {
    /// What is read, and what is written. They differ for signals and piped variables.
    pub now: ObjectId,
    pub next: ObjectId,
    pub signal: Option<SignalId>,
    /// Where the value that holds the bits lies in those objects.
    pub offset: u64,
    pub shape: Shape,
    pub bits: Range<u64>,
    pub is_reversed: bool,
}

/// A value that is made of pieces, the least significant first.
#[derive(Clone)]
pub(crate) struct View {
    pub shape: Shape,
    pub pieces: Vec<Piece>,
}

impl View {
    /// Its only piece, if a pointer to that will do.
    pub fn direct(&self) -> Option<&Piece> {
        let [piece] = &self.pieces[..] else {
            return None;
        };
        let (ours, theirs) = (self.shape, piece.shape);
        let is_alike = ours == theirs || ours.size == theirs.size && ours.width == ours.size * 8;
        (ours.width == 0 || is_alike && piece.bits == (0..theirs.width) && !piece.is_reversed)
            .then_some(piece)
    }
}

/// A line of a waveform.
pub(crate) struct Trace {
    pub instance: InstanceId,
    pub name: String,
    pub source: Traced,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Traced {
    Event(EventId),
    Bits(usize),
    Real(usize),
}

/// A point of the *flow*: the control flow of all threads, with each call and port resolved.
#[derive(Clone, Default)]
pub(crate) struct Node {
    pub action: Action,
    pub line: LineId,
    /// The instance whose thread comes here.
    pub thread: InstanceId,
    pub edges: Vec<NodeId>,
    /// For a call or a child, the callee's first node. Zero if it has no nodes of its own.
    pub callee: NodeId,
    /// Only those on which threads can conflict.
    pub accesses: Vec<Access>,
    /// It has a loop or a call, and so may take long.
    pub is_heavy: bool,
    /// It may print, use a file or other state of the C library, or end the run.
    pub has_effects: bool,
    /// It may write a signal or notify a deferred event.
    pub posts: bool,
    /// Why it may touch anything.
    pub unknown: Option<(LineId, String)>,
    /// The channel in whose methods it lies.
    pub channel: Option<InstanceId>,
    pub standard_call: Option<StandardCall>,
}

/// A call of a standard channel.
#[derive(Clone, Copy)]
pub(crate) struct StandardCall {
    pub channel: InstanceId,
    pub protocol: Protocol,
    /// It sends or releases, rather than receives or acquires.
    pub gives: bool,
    /// The bytes that it moves, if they are known.
    pub bytes: Option<u64>,
}

#[derive(Clone, Default)]
pub(crate) enum Action {
    #[default]
    Pass,
    Delay {
        least: u64,
        is_exact: bool,
    },
    Wait(Vec<EventId>),
    Notify(Vec<EventId>),
    /// Starts the threads at these nodes, and goes on when they end. If it `is_partial`, some may
    /// not start or not end.
    Fork {
        children: Vec<NodeId>,
        is_partial: bool,
    },
    /// The end of a thread.
    End,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Access {
    pub object: ObjectId,
    pub bytes: Range<u64>,
    pub writes: bool,
    pub line: LineId,
}

impl Access {
    /// Whether the order of the two matters, if they are to one object.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        (self.writes || other.writes)
            && self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
    }
}

/// Numbers the lines that a model mentions.
#[derive(Default)]
pub(crate) struct Lines {
    pub all: Vec<Line>,
    known: HashMap<(usize, u32), LineId>,
}

impl Lines {
    pub fn of(&mut self, sources: &Sources, at: At) -> LineId {
        let token = &sources.tokens[at];
        *self
            .known
            .entry((token.file, token.line))
            .or_insert_with(|| {
                self.all.push(sources.line(at));
                self.all.len() - 1
            })
    }
}
