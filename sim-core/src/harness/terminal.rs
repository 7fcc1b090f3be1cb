//! Standard output and standard error, without the panic of `println!` on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

use super::Error;

/// Writes a result and a line end to standard output.
pub(super) fn print(text: impl Display) -> Result<(), Error> {
    write(format!("{text}\n").as_bytes())
}

pub(super) fn write(bytes: &[u8]) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    out.write_all(bytes)
        .and_then(|()| out.flush())
        .map_err(|error| Error::standard_output(&error))
}

/// Writes a line to standard error, where a failure has nowhere to be reported.
pub(super) fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}
