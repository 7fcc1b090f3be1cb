//! What a process can do to the kernel, as the tables state it.

use std::ops::Range;

use super::Advance;
use crate::shard::ids::ObjectId;

/// Every element of an array, or an object that has none.
pub(crate) const WHOLE: Range<usize> = 0..usize::MAX;

/// What is known of a delay, in ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Delay {
    pub least: u64,
    pub exact: bool,
}

impl Delay {
    pub const ANY: Self = Self {
        least: 0,
        exact: false,
    };

    pub fn allows(self, ticks: u64) -> bool {
        ticks == self.least || (ticks > self.least && !self.exact)
    }
}

/// A way to use an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verb {
    /// Reads a variable, an array or a signal.
    Read,
    /// Writes a variable or an array.
    Write,
    /// Reads and writes a variable or an array.
    Update,
    /// Writes a signal.
    Drive,
    /// Notifies an event.
    Notify,
    /// Cancels an event's notification.
    Cancel,
    /// Uses the sending end of a FIFO, or posts to a mailbox.
    Send,
    /// Uses the receiving end of a FIFO or a mailbox.
    Receive,
    /// Enters a monitor, or calls a channel that is built on one.
    Enter,
}

impl Verb {
    /// The verb in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Update => "update",
            Self::Drive => "drive",
            Self::Notify => "notify",
            Self::Cancel => "cancel",
            Self::Send => "send",
            Self::Receive => "receive",
            Self::Enter => "enter",
        }
    }

    /// Whether it changes a variable or an array.
    pub(crate) fn writes(self) -> bool {
        matches!(self, Self::Write | Self::Update)
    }
}

/// One use of one object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Touch {
    pub object: ObjectId,
    pub verb: Verb,
    pub cells: Range<usize>,
    /// The least delay of a notification, in ticks.
    pub after: u64,
}

impl Touch {
    pub fn new(object: ObjectId, verb: Verb) -> Self {
        Self {
            object,
            verb,
            cells: WHOLE,
            after: 0,
        }
    }

    /// Whether stating this is a promise that `actual` keeps.
    pub fn covers(&self, actual: &Self) -> bool {
        self.object == actual.object
            && (self.verb == actual.verb || (self.verb.writes() && actual.verb.writes()))
            && self.cells.start <= actual.cells.start
            && actual.cells.end <= self.cells.end
            && self.after <= actual.after
    }
}

pub(crate) fn overlap(one: &Range<usize>, other: &Range<usize>) -> bool {
    one.start.max(other.start) < one.end.min(other.end)
}

/// A node of a [`Flow`](super::flow::Flow).
#[derive(Clone, Debug)]
pub(crate) enum Action {
    /// Nothing: control flow meets or parts here.
    Pass,
    Start,
    End,
    Touch {
        touch: Touch,
        blocks: bool,
    },
    Delay(Delay),
    /// A wait for some of these, which a flow keeps sorted, or for anything.
    Wait(Option<Vec<ObjectId>>),
    /// Starts a process. It belongs to a `par`, or is detached.
    Spawn {
        strand: usize,
        par: Option<usize>,
    },
    Join {
        par: usize,
    },
    Stop,
    /// Code that the analysis cannot see. From here on the process may do anything.
    Anything,
}

impl Action {
    /// Whether a segment begins here.
    pub fn is_boundary(&self) -> bool {
        match self {
            Self::Start | Self::Delay(_) | Self::Wait(_) | Self::Join { .. } => true,
            Self::Touch { blocks, .. } => *blocks,
            _ => false,
        }
    }

    /// The least that it adds to the stamp.
    pub fn advance(&self) -> Advance {
        match self {
            Self::Delay(delay) => Advance::delay(delay.least),
            Self::Wait(_) => Advance::DELTA,
            _ => Advance::NONE,
        }
    }
}
