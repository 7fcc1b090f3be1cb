//! The files that `scc` leaves: the results of its steps, and executables.
//!
//! Each is a few lines of text, a zero byte, and a value in postcard's format. An executable's text
//! is a shell script that hands the file to this program.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::cache;
use crate::compile::Bundle;
use crate::source::Error;

const MARK: &[u8] = b"#!/bin/sh\n# A SpecC design for hybridsim, format 1.\n";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Stored {
    Bundle(Bundle),
    /// It is built again from its text when it is run, which the cache makes quick. So it does
    /// not depend on the version of the runtime that made it.
    Executable {
        bundle: Bundle,
        links: Vec<Link>,
        is_for_debugger: bool,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Link {
    Option(std::ffi::OsString),
    /// A file's name and contents.
    File(std::ffi::OsString, Vec<u8>),
}

/// What `path` holds, if `scc` has written it.
pub(crate) fn read(path: &Path) -> Result<Option<Stored>, Error> {
    let mut head = [0; MARK.len()];
    let is_ours = path.is_file()
        && std::fs::File::open(path)
            .and_then(|mut file| file.read_exact(&mut head))
            .is_ok();
    if !is_ours || head != MARK {
        return Ok(None);
    }
    let bytes = std::fs::read(path).map_err(|cause| Error::file(path, cause))?;
    let payload = bytes
        .splitn(2, |&byte| byte == 0)
        .nth(1)
        .and_then(|rest| rest.split_at_checked(32));
    let payload = payload.filter(|(sum, payload)| cache::hash([*payload]).as_bytes() == *sum);
    let stored = payload.and_then(|(_, payload)| postcard::from_bytes(payload).ok());
    stored
        .map(Some)
        .ok_or_else(|| Error::file(path, "this file is damaged; compile the design again"))
}

/// Puts the file in place whole. `script` is what it does when it is run.
pub(crate) fn write(path: &Path, stored: &Stored, script: &[u8]) -> Result<(), Error> {
    let payload = postcard::to_stdvec(stored).map_err(Error::new)?;
    let mode = if matches!(stored, Stored::Executable { .. }) {
        0o777
    } else {
        0o666
    };
    let save = || {
        let mut file = tempfile::Builder::new()
            .permissions(std::fs::Permissions::from_mode(mode))
            .tempfile_in(
                std::path::absolute(path)?
                    .parent()
                    .unwrap_or(Path::new("/")),
            )?;
        file.write_all(
            &[
                MARK,
                script,
                b"\nexit 1\n\0",
                cache::hash([&*payload]).as_bytes(),
                &payload,
            ]
            .concat(),
        )?;
        file.persist(path).map(drop).map_err(|error| error.error)
    };
    save().map_err(|cause: std::io::Error| Error::file(path, cause))
}
