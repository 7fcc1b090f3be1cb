//! The system's C compiler, as preprocessor, compiler and linker.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::cache::{self, Cache};
use crate::source::{Caret, Error, legible, quote};

/// The most text that the preprocessor may give for one file, and how long it may take.
pub(crate) const MOST_TEXT: u64 = 64 << 20;
const MOST_TIME: Duration = Duration::from_secs(10);

const SUPPORT: &[(&str, &[u8])] = &[
    ("design.h", include_bytes!("../c/design.h")),
    ("support.c", include_bytes!("../c/support.c")),
    ("bits.c", include_bytes!("../c/bits.c")),
];
const FLAGS: &str = "-g -w -fPIC -fno-plt -fvisibility=hidden -fexceptions -fwrapv -fno-strict-aliasing \
                     -ffp-contract=off -fstack-clash-protection -U_FORTIFY_SOURCE";
/// The last two make up for wrapping arithmetic, and for ports, which may overlap where the
/// variables of a C program could not.
const OPTIMIZED: &str = "-O2 -ftree-vectorize -funroll-loops";
pub(crate) const LIBRARY: &str = "design.so";

pub(crate) struct Compiler {
    /// The program, and the arguments that `CC` gives it.
    words: Vec<OsString>,
    version: String,
}

/// Why a design could not be built.
pub(crate) enum Failure {
    /// The linker found nothing of this name.
    Undefined(String, Error),
    Other(Error),
}

impl Compiler {
    pub fn find() -> Result<Self, Error> {
        let setting = std::env::var_os("CC")
            .filter(|setting| !setting.is_empty())
            .unwrap_or_else(|| "cc".into());
        let words = match setting
            .to_str()
            .filter(|text| !Path::new(text).exists() && !text.trim().is_empty())
        {
            Some(text) => text.split_whitespace().map(OsString::from).collect(),
            None => vec![setting],
        };
        let compiler = Self {
            words,
            version: String::new(),
        };
        let output = compiler
            .command()
            .arg("--version")
            .output()
            .map_err(|cause| compiler.missing(cause))?;
        match output.status.success() {
            true => Ok(Self {
                version: legible(&output.stdout),
                ..compiler
            }),
            false => Err(compiler.missing(output.status)),
        }
    }

    fn missing(&self, cause: impl std::fmt::Display) -> Error {
        let name = self.words[0].display();
        Error::new(format_args!(
            "SpecC needs a C compiler, but `{name}` does not run: {cause}. Install gcc or clang, or name one in CC"
        ))
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command
            .args(&self.words[1..])
            .env("LC_ALL", "C")
            .stdin(Stdio::null());
        command
    }

    /// The text of `path` after the preprocessor, with line markers.
    pub fn preprocess(&self, path: &Path, options: &[OsString]) -> Result<Vec<u8>, Error> {
        let mut command = self.command();
        command
            .args(["-E", "-w", "-x", "c"])
            .args(options)
            .arg(operand(path));
        if !self.version.contains("clang") {
            command.arg("-ftrack-macro-expansion=0");
        }
        let spawned = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(0)
            .spawn();
        let mut child = spawned.map_err(|cause| self.missing(cause))?;
        let (stdout, stderr) = child
            .stdout
            .take()
            .zip(child.stderr.take())
            .expect("both are piped");
        let (group, (done, is_done)) = (Pid::from_child(&child), mpsc::channel::<()>());
        let read = |stream: &mut dyn Read| {
            let mut bytes = Vec::new();
            let is_whole = stream
                .take(MOST_TEXT)
                .read_to_end(&mut bytes)
                .is_ok_and(|length| (length as u64) < MOST_TEXT);
            if !is_whole {
                _ = kill_process_group(group, Signal::KILL);
            }
            bytes
        };
        let (text, messages) = std::thread::scope(|scope| {
            scope.spawn(move || {
                if is_done.recv_timeout(MOST_TIME) == Err(mpsc::RecvTimeoutError::Timeout) {
                    _ = kill_process_group(group, Signal::KILL);
                }
            });
            let messages = scope.spawn(|| read(&mut { stderr }));
            let result = (read(&mut { stdout }), messages.join().unwrap_or_default());
            drop(done);
            result
        });
        match child.wait().map_err(|cause| self.missing(cause))?.code() {
            Some(0) if (text.len() as u64) < MOST_TEXT => Ok(text),
            Some(1..) => Err(first_error(&messages)),
            _ => Err(Error::file(
                path,
                "the preprocessor passed the limit of 64 MiB of text or 10 seconds",
            )),
        }
    }

    fn run(&self, arguments: impl FnOnce(&mut Command) -> &mut Command) -> Result<(), Vec<u8>> {
        let mut command = self.command();
        command.args(FLAGS.split(' '));
        if self.version.contains("clang") {
            command.arg("-fbracket-depth=20000");
        }
        match arguments(&mut command).output() {
            Ok(output) if output.status.success() => Ok(()),
            Ok(output) => Err(output.stderr),
            Err(cause) => Err(cause.to_string().into()),
        }
    }

    /// Builds `code` and what it is linked with into a shared library in the cache.
    pub fn build(
        &self,
        cache: &Cache,
        code: &str,
        links: &Links,
        optimizes: bool,
    ) -> Result<PathBuf, Failure> {
        let sources = cache.files(SUPPORT).map_err(Failure::Other)?;
        let words = self.words.iter().map(|word| word.as_encoded_bytes());
        let identity = cache::hash(words.chain([
            self.version.as_bytes(),
            FLAGS.as_bytes(),
            sources.as_os_str().as_encoded_bytes(),
        ]));
        let support = cache.entry(&identity, |folder| {
            ["support", "bits"].iter().try_for_each(|name| {
                let (source, object) = (
                    sources.join(format!("{name}.c")),
                    folder.join(format!("{name}.o")),
                );
                self.run(|cc| {
                    cc.args(["-O2", "-g0", "-c"])
                        .arg(source)
                        .arg("-o")
                        .arg(object)
                })
                .map_err(|text| first_error(&text))
            })
        });
        let (support, level) = (
            support.map_err(Failure::Other)?,
            if optimizes { OPTIMIZED } else { "-O0" },
        );
        let contents = links.contents(self).map_err(Failure::Other)?;
        let key = cache::hash(
            [identity.as_bytes(), level.as_bytes(), code.as_bytes()]
                .into_iter()
                .chain(contents.iter().map(Vec::as_slice)),
        );
        let mut undefined = None;
        let built = cache.entry(&key, |folder| {
            let source = folder.join("design.c");
            cache::write(&source, code.as_bytes())?;
            let result = self.run(|cc| {
                cc.args(level.split(' '))
                    .args(["-shared", "-Wl,-z,defs,-z,now,-Bsymbolic", "-o"])
                    .arg(folder.join(LIBRARY));
                cc.arg(&source)
                    .args(["support.o", "bits.o"].map(|name| support.join(name)));
                cc.args(&links.options)
                    .args(&links.arguments)
                    .args(["-lm", "-ldl"])
            });
            result.map_err(|messages| {
                undefined = undefined_symbol(&legible_lines(&messages));
                first_error(&messages)
            })
        });
        built
            .map(|folder| folder.join(LIBRARY))
            .map_err(|error| match undefined {
                Some(name) => Failure::Undefined(name, error),
                None => Failure::Other(error),
            })
    }
}

/// What a design is linked with.
pub(crate) struct Links {
    /// Files, and options for the linker.
    pub arguments: Vec<OsString>,
    /// Those of the preprocessor, for C files.
    pub options: Vec<OsString>,
}

impl Links {
    /// All that the result depends on.
    fn contents(&self, compiler: &Compiler) -> Result<Vec<Vec<u8>>, Error> {
        let folders = Vec::from_iter(
            self.arguments
                .iter()
                .filter_map(|word| word.to_str()?.strip_prefix("-L")),
        );
        let content = |word: &OsString| match (
            Path::new(word),
            word.to_str().and_then(|word| word.strip_prefix("-l")),
        ) {
            (_, Some(name)) => {
                let archives = folders
                    .iter()
                    .filter_map(|folder| std::fs::read(format!("{folder}/lib{name}.a")).ok());
                Ok(archives.flatten().chain(name.bytes()).collect())
            }
            _ if word.as_encoded_bytes().starts_with(b"-") => Ok(word.as_encoded_bytes().to_vec()),
            (path, _) if !path.is_file() => Err(Error::file(path, "there is no such file to link")),
            (path, _) if path.extension() == Some("c".as_ref()) => {
                compiler.preprocess(path, &self.options)
            }
            (path, _) => std::fs::read(path).map_err(|cause| Error::file(path, cause)),
        };
        self.arguments.iter().map(content).collect()
    }
}

/// A path that the compiler cannot take for an option, or for a file of options.
pub(crate) fn operand(path: &Path) -> PathBuf {
    match path.as_os_str().as_encoded_bytes() {
        [b'-' | b'@', ..] => Path::new(".").join(path),
        _ => path.to_owned(),
    }
}

pub(crate) fn option(flag: &str, value: impl AsRef<OsStr>) -> OsString {
    [flag.as_ref(), value.as_ref()].into_iter().collect()
}

fn legible_lines(messages: &[u8]) -> Vec<String> {
    messages
        .split(|&byte| byte == b'\n')
        .take(200)
        .map(legible)
        .collect()
}

fn undefined_symbol(lines: &[String]) -> Option<String> {
    let marks = [
        "undefined reference to ",
        "undefined symbol: ",
        "undefined hidden symbol: ",
    ];
    let (_, rest) = lines
        .iter()
        .find_map(|line| marks.iter().find_map(|mark| line.split_once(mark)))?;
    Some(rest.trim_matches(['`', '\'']).to_owned())
}

/// The compiler's first complaint, in our form if it names a line.
fn first_error(messages: &[u8]) -> Error {
    let (lines, mut notes) = (legible_lines(messages), Vec::new());
    for line in &lines {
        let origin = line
            .strip_prefix("In file included from ")
            .or_else(|| line.trim_start().strip_prefix("from "));
        notes.extend(
            origin.map(|origin| format!("included from {}", origin.trim_end_matches([':', ',']))),
        );
        let Some((place, message)) = line
            .split_once(": fatal error: ")
            .or_else(|| line.split_once(": error: "))
        else {
            continue;
        };
        let number = |text: &'_ str| {
            text.rsplit_once(':')
                .and_then(|(rest, number)| Some((rest.to_owned(), number.parse::<u32>().ok()?)))
        };
        let Some((rest, last)) = number(place) else {
            continue;
        };
        let ((file, line), column) =
            number(&rest).map_or(((rest.clone(), last), 1), |place| (place, last));
        return quote(
            message,
            Path::new(&file),
            line,
            &Caret::Column(column as usize),
            &notes,
        );
    }
    Error::new(format_args!(
        "the C compiler failed:\n{}",
        lines[..lines.len().min(10)].join("\n").trim_end()
    ))
}
