//! A run that went wrong.

use std::fmt;

use crate::{Outcome, Report};

/// What went wrong in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Processes wait for each other. [`Report::blocked`] lists them.
    Deadlock,
    /// A process panicked.
    Panic,
    /// More delta cycles passed at one time than [the limit](crate::Simulation::set_delta_limit).
    DeltaLimit,
    /// A time does not fit in 64 bits of ticks.
    TimeOverflow,
    /// Two parallel processes wrote one signal in one delta cycle.
    TwoWriters,
    /// An object of another simulation was used.
    ForeignObject,
    /// A process made a call that its [graph](crate::analysis::Graph) does not allow.
    WrongGraph,
    /// A process broke another rule of the kernel, as when a method process waits.
    Misuse,
    /// A process called [`fail`](crate::Context::fail).
    BadInput,
    /// A setting of the simulation or of one of its objects is wrong.
    BadSetting,
    /// The system refused a stack, a thread or another resource.
    System,
}

impl ErrorKind {
    pub(crate) fn outcome(self) -> Outcome {
        match self {
            Self::Deadlock => Outcome::Deadlocked,
            Self::BadInput | Self::BadSetting | Self::System => Outcome::Failed,
            _ => Outcome::Panicked,
        }
    }
}

/// A run that ended in a deadlock or a failure. Its message names the process, its stamp and,
/// where the kernel knows it, the source line.
///
/// After a deadlock, more processes may be added and the simulation run again. Any other error is
/// final: each later run returns it again.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    report: Box<Report>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: String, report: Report) -> Self {
        Self {
            kind,
            message,
            report: Box::new(report),
        }
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The run up to the error.
    pub fn report(&self) -> &Report {
        &self.report
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The message alone, because this is what `main` and `unwrap` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// A `receive_timeout` or `peek_timeout` found nothing in time. The call has had no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedOut;

impl fmt::Display for TimedOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the wait timed out")
    }
}

impl std::error::Error for TimedOut {}
