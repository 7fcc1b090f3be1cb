//! Standard output and standard error, without the panic of `println!` on a closed pipe.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Error;

/// Whether an output file has taken standard output.
static DIVERTED: AtomicBool = AtomicBool::new(false);

/// Sends all later results to standard error, since standard output now carries a file.
pub(super) fn divert_results() {
    DIVERTED.store(true, Relaxed);
}

pub(super) fn results_reach_a_terminal() -> bool {
    match DIVERTED.load(Relaxed) {
        true => io::stderr().is_terminal(),
        false => io::stdout().is_terminal(),
    }
}

/// Writes a result and a line end to standard output.
pub(super) fn print(text: impl Display) -> Result<(), Error> {
    write(format!("{text}\n").as_bytes())
}

pub(super) fn write(bytes: &[u8]) -> Result<(), Error> {
    let write = |out: &mut dyn Write| out.write_all(bytes).and_then(|()| out.flush());
    match DIVERTED.load(Relaxed) {
        true => write(&mut io::stderr().lock()),
        false => write(&mut io::stdout().lock()),
    }
    .map_err(|error| Error::standard_output(&error))
}

/// Writes a line to standard error, where a failure has nowhere to be reported.
pub(super) fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub(super) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}
