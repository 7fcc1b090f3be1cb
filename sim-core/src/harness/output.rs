//! Output files that appear whole or not at all.
//!
//! Data goes to a temporary file beside the target, which a rename puts in place. Devices, pipes
//! and files that the caller has opened for the program must not be replaced, so they are written
//! directly.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rustix::fs::{OFlags, fcntl_getfl};

use super::temporary::Temporary;
use super::{Error, terminal};
use crate::sync::lock;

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
    /// False if the file holds other data, among which a seek would land.
    may_seek: bool,
    failure: Option<String>,
}

/// The harness's side of an [`OutputFile`]. Dropping it discards what was written.
pub(super) struct Pending {
    file: OutputFile,
    place: Place,
}

enum Place {
    Beside(Temporary),
    StandardOutput,
    /// Any other that is written directly.
    Direct,
}

impl Pending {
    /// Fails now if `path` could not be written later.
    pub(super) fn create(path: &Path) -> Result<Self, Error> {
        let opened = open(path).and_then(|(mut file, place)| {
            let appends = fcntl_getfl(&file)?.contains(OFlags::APPEND);
            let may_seek = !appends && file.stream_position().unwrap_or(0) == 0;
            let stream = Stream {
                path: path.to_owned(),
                writer: BufWriter::with_capacity(1 << 16, file),
                may_seek,
                failure: None,
            };
            let file = OutputFile(Arc::new(Mutex::new(stream)));
            Ok(Self { file, place })
        });
        opened.map_err(|error| Error::new(unwritable(path, &error)))
    }

    /// The file that it will replace, in one spelling.
    pub(super) fn target(&self) -> Option<&Path> {
        match &self.place {
            Place::Beside(temporary) => Some(temporary.target()),
            _ => None,
        }
    }

    /// Whether one of the two would spoil the other.
    pub(super) fn collides(&self, other: &Self) -> bool {
        match (&self.place, &other.place) {
            (Place::Beside(one), Place::Beside(other)) => one.target() == other.target(),
            (Place::StandardOutput, Place::StandardOutput) => true,
            _ => false,
        }
    }

    pub(super) fn writer(&self) -> OutputFile {
        OutputFile(Arc::clone(&self.file.0))
    }

    /// Whether the model still holds the file.
    pub(super) fn has_writer(&self) -> bool {
        Arc::strong_count(&self.file.0) > 1
    }

    /// Puts the files in place, unless one of them cannot be written to its end.
    pub(super) fn commit_all(mut files: Vec<Self>) -> Result<(), Error> {
        for Self { file, place } in &mut files {
            file.change(|writer| {
                writer.flush()?;
                match place {
                    Place::Beside(temporary) => temporary.prepare(writer.get_ref()),
                    _ => Ok(()),
                }
            })?;
        }
        for Self { file, place } in &files {
            if let Place::Beside(temporary) = place {
                file.change(|_| temporary.replace_target())?;
            }
        }
        Ok(())
    }
}

fn open(path: &Path) -> io::Result<(File, Place)> {
    let target = follow_links(path);
    let is_named = |stream: BorrowedFd, number: &str| {
        let open = File::from(stream.try_clone_to_owned().ok()?);
        let is_same = || {
            Some(is_one_file(
                &open.metadata().ok()?,
                &fs::metadata(path).ok()?,
            ))
        };
        (descriptor(&target) == Some(number) || is_same()?).then_some(open)
    };
    let standard_output = match path == "-" {
        true => Some(io::stdout().as_fd().try_clone_to_owned()?.into()),
        false => is_named(io::stdout().as_fd(), "1").filter(|_| descriptor(&target) != Some("2")),
    };
    if let Some(file) = standard_output {
        terminal::divert_results();
        return Ok((file, Place::StandardOutput));
    }
    if let Some(file) = is_named(io::stderr().as_fd(), "2") {
        return Ok((file, Place::Direct));
    }
    if descriptor(&target).is_some() {
        return Ok((File::options().append(true).open(path)?, Place::Direct));
    }
    let permissions = match File::options().write(true).open(path) {
        Ok(file) if file.metadata()?.is_file() => Some(file.metadata()?.permissions()),
        Ok(device) => return Ok((device, Place::Direct)),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let (temporary, file) = Temporary::beside(&target)?;
    if let Some(permissions) = permissions {
        // Some file systems have no permissions to keep.
        let _ = file.set_permissions(permissions);
    }
    Ok((file, Place::Beside(temporary)))
}

/// Devices do not count, since any number of streams can go to `/dev/null`.
fn is_one_file(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino()) && !one.file_type().is_char_device()
}

/// The number of the program's file descriptor that `path` stands for, as `/dev/fd/3` does.
fn descriptor(path: &Path) -> Option<&str> {
    let folder = fs::canonicalize(path.parent()?).ok()?;
    let is_ours = |ours| fs::canonicalize(ours).is_ok_and(|ours| ours == folder);
    let name = path.file_name()?.to_str()?;
    (is_ours("/dev/fd") || is_ours("/proc/self/fd")).then_some(name)
}

/// The file or descriptor that `path` leads to, which need not exist. Replacing that file keeps
/// the links.
fn follow_links(path: &Path) -> PathBuf {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(next) if descriptor(&path).is_none() => {
                path.pop();
                path.push(next);
            }
            _ => break,
        }
    }
    path
}

fn unwritable(path: &Path, error: &io::Error) -> String {
    format!("{}: cannot write it: {error}", path.display())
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
        if !lock(&self.0).may_seek {
            return self.change(|_| Err(ErrorKind::NotSeekable.into()));
        }
        self.change(|writer| writer.seek(position))
    }
}
