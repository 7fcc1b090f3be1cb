//! SpecC designs, run through the `hybridsim` command.

mod bit_vectors;
mod commands;
mod concurrent;
mod errors;
mod insight;
mod plain_c;
#[path = "../cli/program.rs"]
#[expect(dead_code, reason = "the tests of the other models use the rest")]
mod program;
mod random;
mod rules;

use std::path::{Path, PathBuf};
use std::process::Command;

use program::Ended;
use tempfile::TempDir;

/// The program, with a cache that lasts between runs of the tests.
fn hybridsim(line: &str) -> Command {
    let mut command = program::hybridsim(line);
    command
        .env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"))
        .env_remove("HYBRIDSIM_OPTIONS");
    command
}

/// A file of this package.
fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A folder in which commands run.
struct Folder(TempDir);

impl Folder {
    fn with<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files
            .iter()
            .for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// One that holds `top.sc`.
    fn design(text: impl AsRef<[u8]>) -> Self {
        Self::with(&[("top.sc", text)])
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = hybridsim(line);
        command.current_dir(&self.0);
        command
    }

    fn call(&self, line: &str) -> Ended {
        program::run(&mut self.command(line))
    }

    /// Runs a line of the shell, in which `$H` is the program.
    fn shell(&self, line: &str) -> Ended {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", line])
            .current_dir(&self.0)
            .env("H", env!("CARGO_BIN_EXE_hybridsim"));
        program::run(shell.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR")))
    }
}

/// Holds a design to one output and status in every configuration, also when every block counts as
/// long, so that threads run ahead wherever they may. It gives the run on `quick`.
#[track_caller]
fn run_everywhere(design: &Path, options: &str) -> Ended {
    let all = "--configs quick/seq,posix/seq,posix/sync,posix/ooo,hybrid/seq,hybrid/sync,hybrid/ooo --repeats 1 --workers 2";
    for more in [
        all,
        "--configs quick/seq,posix/ooo,hybrid/sync,hybrid/ooo --repeats 2 --workers 3 --grain 0s",
    ] {
        let ended = program::run(hybridsim(&format!("compare specc {more} {options}")).arg(design));
        assert_eq!(ended.status, Some(0), "{}: {ended:?}", design.display());
    }
    program::run(hybridsim(&format!("run specc --backend quick {options}")).arg(design))
}
