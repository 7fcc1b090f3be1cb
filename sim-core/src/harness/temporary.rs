//! The file that holds an output until it is whole.
//!
//! Where the system allows, it has no name until then, so that not even a crash leaves it behind.
//! Elsewhere it is a hidden file beside its target, which every orderly exit removes.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::sync::lock;

/// The hidden files that exist now, for a signal to remove.
static HIDDEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Dropping it discards the file.
pub(super) struct Temporary {
    /// The file that it will replace, in one spelling.
    target: PathBuf,
    name: Option<PathBuf>,
}

impl Temporary {
    pub(super) fn beside(target: &Path) -> io::Result<(Self, File)> {
        let spelling = target.as_os_str().as_encoded_bytes();
        let name = target
            .file_name()
            .filter(|_| !spelling.ends_with(b"/") && !spelling.ends_with(b"/."))
            .ok_or_else(|| io::Error::other("this is not the name of a file"))?;
        let folder = fs::canonicalize(target.with_file_name("."))?;
        let mut temporary = Self {
            target: folder.join(name),
            name: None,
        };
        let file = match unnamed::create(&folder) {
            Ok(file) => file,
            Err(_) => temporary.name_with(|name| File::create_new(name))?,
        };
        Ok((temporary, file))
    }

    pub(super) fn target(&self) -> &Path {
        &self.target
    }

    /// Gives `file` its hidden name if it has none yet. After this, only the rename can fail.
    pub(super) fn prepare(&mut self, file: &File) -> io::Result<()> {
        file.sync_data()?;
        match self.name {
            Some(_) => Ok(()),
            None => self.name_with(|name| unnamed::link(file, name)),
        }
    }

    pub(super) fn replace_target(&self) -> io::Result<()> {
        fs::rename(self.name.as_ref().expect("it was prepared"), &self.target)
    }

    /// Has `create` make the first hidden name that is free.
    fn name_with<T>(&mut self, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
        let mut hidden = lock(&HIDDEN);
        let mut number = 0u64;
        loop {
            let name = format!(".{}-{number}.partial", std::process::id());
            let name = self.target.with_file_name(name);
            match create(&name) {
                Ok(created) => {
                    hidden.push(self.name.insert(name).clone());
                    return Ok(created);
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
                Err(error) => return Err(error),
            }
        }
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Some(name) = &self.name {
            let mut hidden = lock(&HIDDEN);
            // After the rename it is already gone.
            let _ = fs::remove_file(name);
            hidden.retain(|other| other != name);
        }
    }
}

/// Ends the program at once, leaving no hidden file.
pub(super) fn discard_all_and_exit(status: u8) -> ! {
    let hidden = lock(&HIDDEN);
    for name in hidden.iter() {
        let _ = fs::remove_file(name);
    }
    std::process::exit(status.into())
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::{self, File};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    pub(super) fn create(folder: &Path) -> io::Result<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(open(folder, flags, Mode::from(0o666))?);
        // Without /proc, the file could never be named.
        fs::metadata(handle(&file))?;
        Ok(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(linkat(
            CWD,
            handle(file),
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::fs::File;
    use std::io::{self, ErrorKind};
    use std::path::Path;

    pub(super) fn create(_: &Path) -> io::Result<File> {
        Err(ErrorKind::Unsupported.into())
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }
}
