//! Tokens, the files that they come from, and errors that quote those files.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::{lex, library};

/// The index of a token. It is the place of what was parsed there, and also its identity.
pub(crate) type At = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenKind {
    Word,
    Number,
    Character,
    String,
    Punctuation,
    /// A whole `#pragma` line.
    Pragma,
    /// The end of one preprocessed file.
    End,
}

#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub kind: TokenKind,
    /// One `char` for each byte, so that any encoding passes through.
    pub text: Rc<str>,
    pub file: usize,
    pub line: u32,
}

pub(crate) struct File {
    pub path: PathBuf,
    /// A header of the system, where SpecC's keywords are plain names.
    pub is_system: bool,
    /// The file and line that first included or imported it, and which of the two it did.
    pub parent: Option<(usize, u32, &'static str)>,
}

#[derive(Default)]
pub(crate) struct Sources {
    pub tokens: Vec<Token>,
    pub files: Vec<File>,
}

/// A line of a source file.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Line {
    pub file: String,
    pub line: u32,
}

impl Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

impl Line {
    /// The line's text under its place, with `label` at its end.
    pub fn excerpt(&self, label: &str) -> String {
        let text = read_line(Path::new(&self.file), self.line)
            .map(|bytes| legible(bytes.trim_ascii_start()));
        let margin = " ".repeat(self.line.to_string().len());
        match text {
            Some(text) => format!(
                "{margin}--> {self}\n{} | {text}\n{margin} | ^ {label}\n",
                self.line
            ),
            None => format!("{margin}--> {self}: {label}\n"),
        }
    }
}

/// A fault in a program, before it is worded.
#[derive(Debug)]
pub(crate) enum Fault {
    At(At, String),
    Worded(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Worded(error)
    }
}

pub(crate) type Checked<T> = Result<T, Fault>;

pub(crate) fn fault<T>(at: At, message: impl Display) -> Checked<T> {
    Err(Fault::At(at, message.to_string()))
}

/// Why a design cannot be compiled or loaded. For a fault in the source, its text quotes the line.
#[derive(Clone, Debug)]
pub(crate) struct Error(String);

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    pub(crate) fn file(path: &Path, cause: impl Display) -> Self {
        Self(format!("{}: {cause}", path.display()))
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl From<Error> for sim_core::harness::Error {
    fn from(error: Error) -> Self {
        Self::new(error)
    }
}

/// What a caret points at in a line.
pub(crate) enum Caret<'a> {
    /// A token, after this many of the same spelling.
    Token(&'a str, usize),
    /// The token at this byte, counted from 1.
    Column(usize),
}

impl Sources {
    pub fn line(&self, at: At) -> Line {
        let token = &self.tokens[at];
        Line {
            file: library::shown(&self.files[token.file].path),
            line: token.line,
        }
    }

    pub fn is_system(&self, at: At) -> bool {
        self.files[self.tokens[at].file].is_system
    }

    pub fn word(&self, fault: Fault) -> Error {
        let (mut at, message) = match fault {
            Fault::At(at, message) => (at, message),
            Fault::Worded(error) => return error,
        };
        if self.tokens[at].kind == TokenKind::End {
            at = at.saturating_sub(1);
        }
        let token = &self.tokens[at];
        let before = self.tokens[..at]
            .iter()
            .rev()
            .take_while(|other| (other.file, other.line) == (token.file, token.line))
            .filter(|other| other.text == token.text)
            .count();
        let path = &self.files[token.file].path;
        let caret = Caret::Token(&token.text, before);
        quote(
            &message,
            path,
            token.line,
            &caret,
            &self.origins(token.file),
        )
    }

    /// The includes and imports that lead to `file`, innermost first.
    pub fn origins(&self, file: usize) -> Vec<String> {
        std::iter::successors(self.files[file].parent, |&(file, ..)| {
            self.files[file].parent
        })
        .map(|(file, line, how)| {
            format!(
                "{how} from {}:{line}",
                library::shown(&self.files[file].path)
            )
        })
        .collect()
    }
}

/// `message` over the source line, as rustc would show it, but without the leading `error: `.
pub(crate) fn quote(
    message: &str,
    path: &Path,
    line: u32,
    caret: &Caret<'_>,
    notes: &[String],
) -> Error {
    let name = library::shown(path);
    let Some(bytes) = read_line(path, line) else {
        return Error(format!("{message}\n --> {name}:{line}"));
    };
    let tokens = lex::spans(&bytes);
    let spelled = |span: &std::ops::Range<usize>| lex::latin1(&bytes[span.clone()]);
    let span = match *caret {
        Caret::Token(text, before) => {
            let same = tokens.iter().filter(|span| spelled(span) == text);
            same.take(before + 1).last()
        }
        Caret::Column(column) => tokens.iter().find(|span| span.end >= column),
    };
    // A token that a macro made is not in the line, so the caret marks all of it.
    let whole =
        tokens.first().map_or(0, |span| span.start)..tokens.last().map_or(0, |span| span.end);
    let span = span.cloned().unwrap_or(whole);
    let [before, inside, after] =
        [0..span.start, span.clone(), span.end..bytes.len()].map(|part| legible(&bytes[part]));
    let text = format!("{before}{inside}{after}");
    let snippet = Snippet::source(&text)
        .path(&name)
        .line_start(line as usize)
        .annotation(AnnotationKind::Primary.span(before.len()..before.len() + inside.len()));
    let report = Group::with_title(Level::ERROR.primary_title(message))
        .element(snippet)
        .elements(notes.iter().map(|note| Level::NOTE.message(note)));
    let text = Renderer::plain().render(&[report]);
    Error(text.trim_start_matches("error: ").to_owned())
}

fn read_line(path: &Path, line: u32) -> Option<Vec<u8>> {
    // A `#line` may name anything, such as a device that never ends.
    let bytes = path.is_file().then(|| std::fs::read(path).ok())??;
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
    let mut lines = bytes.split(|&byte| byte == b'\n');
    Some(
        lines
            .nth((line as usize).checked_sub(1)?)?
            .trim_ascii_end()
            .to_vec(),
    )
}

/// UTF-8, or else Latin-1.
pub(crate) fn legible(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes).map_or_else(|_| lex::latin1(bytes), str::to_owned);
    text.replace(|c: char| c.is_control() && c != '\t', " ")
}
