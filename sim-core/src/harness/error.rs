//! The errors that end the program.

use std::fmt::{self, Display};
use std::io;
use std::path::Path;
use std::process::ExitCode;

use super::terminal;

/// The exit status for bad options or input.
pub(super) const BAD_INPUT: u8 = 2;

/// Bad options or input, or a file that cannot be written. The program exits with status 2.
#[derive(Debug)]
pub struct Error(Kind);

#[derive(Debug)]
enum Kind {
    Message(String),
    Usage(clap::Error),
    ClosedPipe,
}

impl Error {
    /// An error with this message, which should name the cause.
    pub fn new(message: impl Display) -> Self {
        Self(Kind::Message(message.to_string()))
    }

    /// An error about a file, shown as `PATH: cause`.
    pub fn file(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.as_ref().display()))
    }

    pub(super) fn usage(error: clap::Error) -> Self {
        Self(Kind::Usage(error))
    }

    pub(super) fn standard_output(error: &io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self(Kind::ClosedPipe),
            _ => Self::new(format_args!("cannot write to standard output: {error}")),
        }
    }

    pub(super) fn is_closed_pipe(&self) -> bool {
        matches!(self.0, Kind::ClosedPipe)
    }

    /// Tells the user, and gives the exit status.
    pub(super) fn exit(self) -> ExitCode {
        match self.0 {
            Kind::Message(message) => {
                terminal::note(format_args!("error: {message}"));
                BAD_INPUT.into()
            }
            Kind::Usage(error) => {
                // Nobody is left to tell if the stream is closed.
                let _ = error.print();
                if error.use_stderr() {
                    BAD_INPUT.into()
                } else {
                    ExitCode::SUCCESS
                }
            }
            Kind::ClosedPipe => ExitCode::SUCCESS,
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Message(message) => f.write_str(message),
            Kind::Usage(error) => error.fmt(f),
            Kind::ClosedPipe => f.write_str("standard output is closed"),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}
