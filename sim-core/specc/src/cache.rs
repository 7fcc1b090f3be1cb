//! The folder in which compiled designs are kept, under the hash of what they were made from.
//!
//! Its files are loaded as code, so it must be one that only the user can write.

use std::fs::{self, DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use crate::source::Error;

/// Entries that have not been used for this long are removed when a new one is made.
const LIFETIME: Duration = Duration::from_secs(30 * 24 * 3600);

pub(crate) struct Cache {
    folder: PathBuf,
    /// Stands in for the user's folder where that cannot be made.
    _temporary: Option<TempDir>,
}

pub(crate) fn hash<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> String {
    let mut hash = hmac_sha256::Hash::new();
    for part in parts {
        hash.update(part.len().to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..16]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

impl Cache {
    pub fn open() -> Result<Self, Error> {
        let variable = |name| {
            std::env::var_os(name)
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        let base = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
        let folder = base.map(|base| base.join("hybridsim"));
        let make = |folder: &PathBuf| {
            DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(folder)
                .is_ok()
        };
        let Some(folder) = folder.filter(make) else {
            let temporary = tempfile::tempdir().map_err(|cause| {
                Error::new(format_args!("there is no folder to compile in: {cause}"))
            })?;
            return Ok(Self {
                folder: temporary.path().to_owned(),
                _temporary: Some(temporary),
            });
        };
        let details = fs::metadata(&folder).map_err(|cause| Error::file(&folder, cause))?;
        if details.uid() != rustix::process::geteuid().as_raw() || details.mode() & 0o022 != 0 {
            return Err(Error::file(
                &folder,
                "others can write to this cache; make it yours alone, or set XDG_CACHE_HOME",
            ));
        }
        Ok(Self {
            folder,
            _temporary: None,
        })
    }

    /// A folder that is removed when it is dropped.
    pub fn scratch(&self) -> Result<TempDir, Error> {
        TempDir::with_prefix_in("new-", &self.folder)
            .map_err(|cause| Error::file(&self.folder, cause))
    }

    /// The folder called `key`. If there is none, `fill` makes its contents, and it appears whole.
    pub fn entry(
        &self,
        key: &str,
        fill: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<PathBuf, Error> {
        let entry = self.folder.join(key);
        if let Ok(folder) = File::open(&entry) {
            // If this fails, the entry is only removed sooner.
            _ = folder.set_modified(SystemTime::now());
            return Ok(entry);
        }
        let scratch = self.scratch()?;
        fill(scratch.path())?;
        self.prune();
        match fs::rename(scratch.path(), &entry) {
            // Another program may have made the same entry meanwhile.
            Err(cause) if !entry.is_dir() => Err(Error::file(&entry, cause)),
            _ => Ok(entry),
        }
    }

    /// An entry that holds these files.
    pub fn files(&self, files: &[(impl AsRef<Path>, &[u8])]) -> Result<PathBuf, Error> {
        let parts = files
            .iter()
            .flat_map(|(name, bytes)| [name.as_ref().as_os_str().as_encoded_bytes(), bytes]);
        self.entry(&hash(parts), |folder| {
            files
                .iter()
                .try_for_each(|(name, bytes)| write(&folder.join(name), bytes))
        })
    }

    fn prune(&self) {
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let age = entry
                .metadata()
                .and_then(|details| details.modified())
                .ok()
                .and_then(|used| used.elapsed().ok());
            if age.is_some_and(|age| age > LIFETIME) {
                _ = fs::remove_dir_all(entry.path());
            }
        }
    }
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let made = path.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::write(path, bytes))
        .map_err(|cause| Error::file(path, cause))
}
