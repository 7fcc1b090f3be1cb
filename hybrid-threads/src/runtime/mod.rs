//! Runtimes: with worker threads, or driven by a host.

mod broadcast;
mod builder;
mod handle;
mod hosted;
mod threaded;

pub use builder::Builder;
pub use handle::Handle;
pub use hosted::HostedRuntime;
pub use threaded::Runtime;

use std::fmt::Display;
use std::io::{self, Write};

use crate::Error;
use crate::scheduler::Shared;

/// How a shutdown went.
fn verdict(shared: &Shared) -> Result<(), Error> {
    match shared.take_abandoned() {
        names if names.is_empty() => Ok(()),
        names => Err(Error::Abandoned(names)),
    }
}

/// A destructor has nobody to return an error to.
fn report(verdict: Result<(), impl Display>) {
    if let Err(error) = verdict {
        drop(writeln!(io::stderr(), "hybrid-threads: {error}"));
    }
}
