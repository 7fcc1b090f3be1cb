//! A command line that is like that of UC Irvine's compiler, so that Makefiles written for it work.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::cache::Cache;
use crate::compile::{self, Options};
use crate::source::Error;
use crate::stored::{self, Link, Stored};
use crate::toolchain::{Compiler, option};

const FAILURE: u8 = 10;

/// The stages that a command leads from and to, and the suffixes of their files.
const STAGES: &[(&str, &str)] = &[
    ("sc", ".sc"),
    ("sir", ".sir"),
    ("cc", ".cc"),
    ("cch", ".cc"),
    ("o", ".o"),
    ("out", ""),
];

/// Options that change nothing: we always keep debug information, optimize, and run in parallel.
const WITHOUT_EFFECT: &[&str] = &[
    "-v", "-vv", "-vvv", "-w", "-ww", "-www", "-g", "-d", "-O", "-par",
];

const HELP: &str = "\
Usage: scc DESIGN [command] [options]

Commands: -sc2out (the default), and steps such as -sc2sir, -sir2out, -sc2cch, -cc2o and -o2out

Options:
  -i FILE, -o FILE     The input and the output, in place of DESIGN with a suffix
  -I DIR, -P DIR       A folder of headers, and one of designs to import
  -D NAME, -U NAME     Define a macro, or undefine it
  -xl ARG, -xlx ARG    A file or an option for the linker
  -G                   Compile without optimization, for gdb
  -v -vv -w -ww -g -d -O -par    Taken, and without effect

The exit status is 10 for an error.
";

#[derive(Default)]
struct Job {
    design: Option<OsString>,
    /// The suffixes of the input and the output.
    suffixes: Option<(&'static str, &'static str)>,
    input: Option<PathBuf>,
    output: Option<PathBuf>,
    options: Options,
}

/// Does what `scc` would with these arguments. An executable that it leaves runs this program with
/// `run MODEL`, where `model` is the name under which [`Arguments`](crate::Arguments) are offered.
///
/// This is no public API: it is for the hybridsim command, and any release may change it.
pub fn scc(model: &str, arguments: Vec<OsString>) -> ExitCode {
    if arguments
        .iter()
        .any(|word| word == "-h" || word == "--help")
    {
        _ = std::io::stdout().write_all(HELP.as_bytes());
        return ExitCode::SUCCESS;
    }
    match Job::parse(arguments).and_then(|job| job.run(model)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            _ = writeln!(std::io::stderr(), "error: {error}");
            FAILURE.into()
        }
    }
}

fn command(word: &str) -> Option<(&'static str, &'static str)> {
    let (from, to) = word.strip_prefix('-')?.split_once('2')?;
    let stage = |name| STAGES.iter().position(|(own, _)| *own == name);
    let (from, to) = (stage(from)?, stage(to)?);
    (from < to).then_some((STAGES[from].1, STAGES[to].1))
}

impl Job {
    fn parse(arguments: Vec<OsString>) -> Result<Self, Error> {
        let (mut job, mut words) = (Self::default(), arguments.into_iter());
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let flag = ["-xlx", "-xl", "-I", "-P", "-D", "-U"]
                .into_iter()
                .find(|flag| text.starts_with(flag));
            if let Some(flag) = flag.or(["-i", "-o"].into_iter().find(|flag| text == *flag)) {
                let attached = Some(OsStr::from_bytes(&word.as_bytes()[flag.len()..]).to_owned())
                    .filter(|rest| !rest.is_empty());
                let value = attached
                    .or_else(|| words.next())
                    .ok_or_else(|| Error::new(format_args!("`{flag}` needs a value")))?;
                job.set(flag, value);
            } else if let Some(suffixes) = command(&text) {
                job.suffixes = Some(suffixes);
            } else if text == "-G" {
                job.options.is_for_debugger = true;
            } else if text.starts_with('-') {
                // A command has a stage after its `2`, unlike an option such as `-O2`.
                let is_command = text
                    .split_once('2')
                    .is_some_and(|(_, to)| to.starts_with(char::is_alphabetic));
                if is_command {
                    return Err(Error::new(format_args!(
                        "the command `{text}` is not supported"
                    )));
                } else if !WITHOUT_EFFECT.contains(&&*text) {
                    _ = writeln!(
                        std::io::stderr(),
                        "warning: the option `{text}` is not supported, and is left out"
                    );
                }
            } else if let Some(first) = job.design.replace(word.clone()) {
                return Err(Error::new(format_args!(
                    "there are two designs, `{}` and `{text}`",
                    first.display()
                )));
            }
        }
        Ok(job)
    }

    fn set(&mut self, flag: &str, value: OsString) {
        let options = &mut self.options;
        match flag {
            "-i" => self.input = Some(value.into()),
            "-o" => self.output = Some(value.into()),
            "-I" => options.includes.push(value.into()),
            "-P" => options.import_paths.push(value.into()),
            "-D" | "-U" => options.macros.push(option(flag, value)),
            _ if Path::new(&value).exists() => options.links.push(value),
            _ => {
                let words = value
                    .as_bytes()
                    .split(u8::is_ascii_whitespace)
                    .filter(|word| !word.is_empty());
                options
                    .links
                    .extend(words.map(|word| OsStr::from_bytes(word).to_owned()));
            }
        }
    }

    fn run(mut self, model: &str) -> Result<(), Error> {
        let design = self
            .design
            .take()
            .ok_or_else(|| Error::new("scc needs the name of a design; see --help"))?;
        let design = OsStr::from_bytes(
            design
                .as_bytes()
                .strip_suffix(b".sc")
                .unwrap_or(design.as_bytes()),
        );
        let (from, to) = self.suffixes.unwrap_or((".sc", ""));
        let named = |suffix: &str| PathBuf::from(OsString::from_iter([design, suffix.as_ref()]));
        let (input, output) = (
            self.input.take().unwrap_or_else(|| named(from)),
            self.output.take().unwrap_or_else(|| named(to)),
        );
        if input
            .canonicalize()
            .is_ok_and(|input| output.canonicalize().is_ok_and(|output| input == output))
        {
            return Err(Error::file(&output, "the output would replace the input"));
        }
        if from != ".sc" && input.exists() && stored::read(&input)?.is_none() {
            return Err(Error::file(
                &input,
                "another compiler has written this; compile the source again",
            ));
        }
        let cache = Cache::open()?;
        let bundle = compile::check(
            super::input(&input, &mut self.options, &cache)?,
            &self.options,
        )?;
        if !to.is_empty() {
            return stored::write(&output, &Stored::Bundle(bundle), b"");
        }
        let links = self
            .options
            .links
            .iter()
            .map(|word| self.link(word))
            .collect::<Result<_, _>>()?;
        let program = std::env::current_exe().map_err(Error::new)?;
        let quoted = program
            .as_os_str()
            .as_bytes()
            .split(|&byte| byte == b'\'')
            .collect::<Vec<_>>()
            .join(&b"'\\''"[..]);
        let rest = format!("' run {model} --quiet $HYBRIDSIM_OPTIONS -- \"$0\" \"$@\"");
        let executable = Stored::Executable {
            bundle,
            links,
            is_for_debugger: self.options.is_for_debugger,
        };
        // It is built as it will be when it is run, so that errors show now and the cache has it.
        let mut options = Options::default();
        compile::compile(
            super::unpack(executable.clone(), &mut options, &cache)?,
            &options,
        )?;
        stored::write(
            &output,
            &executable,
            &[b"exec '", &quoted[..], rest.as_bytes()].concat(),
        )
    }

    /// An argument of the linker, in a form that does not depend on the present folder.
    fn link(&self, word: &OsStr) -> Result<Link, Error> {
        let path = Path::new(word);
        if let Some(folder) = word.as_bytes().strip_prefix(b"-L") {
            return Ok(Link::Option(option(
                "-L",
                std::path::absolute(OsStr::from_bytes(folder)).map_err(Error::new)?,
            )));
        } else if word.as_bytes().starts_with(b"-") {
            return Ok(Link::Option(word.to_owned()));
        }
        let name = Path::new(path.file_name().unwrap_or(word));
        Ok(match path.extension() == Some("c".as_ref()) {
            true => Link::File(
                name.with_extension("i").into(),
                Compiler::find()?.preprocess(path, &self.options.preprocessor())?,
            ),
            false => Link::File(
                name.into(),
                std::fs::read(path).map_err(|cause| Error::file(path, cause))?,
            ),
        })
    }
}
