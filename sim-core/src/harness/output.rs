//! Output files that appear whole or not at all.
//!
//! Data goes to a hidden file beside the target, which a rename puts in place. Devices and pipes
//! cannot be replaced, so they are written directly.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Error;

/// The temporary files that exist now, for a signal to remove.
static TEMPORARIES: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

/// A buffered file from [`Run::output`](super::Run::output). The harness puts it in place after
/// a good run. After any other, an earlier file of that name stays as it was.
///
/// Its errors name the path. After a failed write the file is never put in place.
#[derive(Debug)]
pub struct OutputFile(Arc<Mutex<Stream>>);

#[derive(Debug)]
struct Stream {
    path: PathBuf,
    writer: BufWriter<File>,
    failure: Option<String>,
}

/// The harness's side of an [`OutputFile`]. Dropping it discards what was written.
pub(super) struct Pending {
    file: OutputFile,
    /// The temporary file and the one that it will replace.
    rename: Option<(PathBuf, PathBuf)>,
}

impl Pending {
    /// Fails now if `path` could not be written later.
    pub(super) fn create(path: &Path) -> Result<Self, Error> {
        Self::open(path).map_err(|error| Error::new(unwritable(path, &error)))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let new = |file, rename| {
            let writer = BufWriter::with_capacity(1 << 16, file);
            let stream = Stream {
                path: path.to_owned(),
                writer,
                failure: None,
            };
            Self {
                file: OutputFile(Arc::new(Mutex::new(stream))),
                rename,
            }
        };
        let permissions = match File::options().write(true).open(path) {
            Ok(file) if file.metadata()?.is_file() => Some(file.metadata()?.permissions()),
            Ok(device) => return Ok(new(device, None)),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let target = follow_links(path);
        let spelling = target.as_os_str().as_encoded_bytes();
        if target.file_name().is_none() || spelling.ends_with(b"/") || spelling.ends_with(b"/.") {
            return Err(io::Error::other("this is not the name of a file"));
        }
        let (file, temporary) = create_beside(&target)?;
        let pending = new(file, Some((temporary.clone(), target)));
        if let Some(permissions) = permissions {
            // Some file systems have no permissions to keep.
            let _ = fs::set_permissions(temporary, permissions);
        }
        Ok(pending)
    }

    /// The file that it will replace, in one spelling. A device or a pipe is not replaced.
    pub(super) fn target(&self) -> Option<PathBuf> {
        let (temporary, target) = self.rename.as_ref()?;
        Some(
            fs::canonicalize(temporary)
                .ok()?
                .with_file_name(target.file_name()?),
        )
    }

    pub(super) fn writer(&self) -> OutputFile {
        OutputFile(Arc::clone(&self.file.0))
    }

    /// Whether the model still holds the file.
    pub(super) fn has_writer(&self) -> bool {
        Arc::strong_count(&self.file.0) > 1
    }

    /// Puts the files in place, unless one of them cannot be written to its end.
    pub(super) fn commit_all(files: Vec<Self>) -> Result<(), Error> {
        for pending in &files {
            pending.file.change(|writer| {
                writer.flush()?;
                if pending.rename.is_some() {
                    writer.get_ref().sync_data()
                } else {
                    Ok(())
                }
            })?;
        }
        for pending in &files {
            if let Some((temporary, target)) = &pending.rename {
                pending.file.change(|_| fs::rename(temporary, target))?;
            }
        }
        Ok(())
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        if let Some((temporary, _)) = &self.rename {
            let mut temporaries = lock(&TEMPORARIES);
            // After a commit it is already gone.
            let _ = fs::remove_file(temporary);
            temporaries.retain(|other| other != temporary);
        }
    }
}

/// Ends the program at once, leaving no temporary file.
pub(super) fn discard_all_and_exit(status: u8) -> ! {
    let temporaries = lock(&TEMPORARIES);
    for temporary in temporaries.iter() {
        let _ = fs::remove_file(temporary);
    }
    std::process::exit(status.into())
}

/// The file that `path` leads to, which need not exist. Replacing that one keeps the links.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else {
            break;
        };
        path.pop();
        path.push(next);
    }
    path
}

fn create_beside(target: &Path) -> io::Result<(File, PathBuf)> {
    let mut temporaries = lock(&TEMPORARIES);
    let mut number = 0u64;
    loop {
        let path = target.with_file_name(format!(".{}-{number}.partial", std::process::id()));
        match File::create_new(&path) {
            Ok(file) => {
                temporaries.push(path.clone());
                return Ok((file, path));
            }
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            Err(error) => return Err(error),
        }
    }
}

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!("{}: cannot write it: {error}", path.display())
}

/// Locks state that a panic cannot leave half-changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl OutputFile {
    /// Remembers a failure, since a writer that finishes in `drop` cannot report one.
    fn change<T>(
        &self,
        action: impl FnOnce(&mut BufWriter<File>) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut stream = lock(&self.0);
        if let Some(failure) = &stream.failure {
            return Err(io::Error::other(failure.clone()));
        }
        action(&mut stream.writer).map_err(|error| {
            let message = unwritable(&stream.path, &error);
            if !matches!(
                error.kind(),
                ErrorKind::Interrupted | ErrorKind::NotSeekable
            ) {
                stream.failure = Some(message.clone());
            }
            io::Error::new(error.kind(), message)
        })
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.change(|writer| writer.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.change(BufWriter::flush)
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.change(|writer| writer.seek(position))
    }
}
