//! Input files, with errors that name the file and the cause.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::Mutex;

use super::Error;
use crate::sync::lock;

/// What the next reader of standard input finds.
enum StandardInput {
    Unread,
    /// An ordinary file, whose data begin at this offset.
    File(u64),
    /// Nothing, for this reason.
    Gone(&'static str),
}

static STANDARD_INPUT: Mutex<StandardInput> = Mutex::new(StandardInput::Unread);

/// Has every later attempt to read standard input fail with `cause`.
pub(super) fn withhold_standard_input(cause: &'static str) {
    *lock(&STANDARD_INPUT) = StandardInput::Gone(cause);
}

fn standard_input() -> io::Result<File> {
    let mut file = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut state = lock(&STANDARD_INPUT);
    match *state {
        StandardInput::Unread if file.metadata()?.is_file() => {
            *state = StandardInput::File(file.stream_position()?);
        }
        StandardInput::Unread => {
            *state = StandardInput::Gone("a pipe can be read only once; save it to a file");
        }
        StandardInput::File(start) => _ = file.seek(SeekFrom::Start(start))?,
        StandardInput::Gone(cause) => return Err(io::Error::other(cause)),
    }
    Ok(file)
}

/// Opens an input file for streaming. Pipes and devices work too, and `-` is standard input.
///
/// # Errors
///
/// If the file is missing, unreadable, a folder or empty.
pub fn open_input(path: impl AsRef<Path>) -> Result<BufReader<File>, Error> {
    let path = path.as_ref();
    let unreadable = |error| Error::file(path, format_args!("cannot read it: {error}"));
    let file = match path == "-" || path == "/dev/stdin" {
        true => standard_input(),
        false => File::open(path),
    };
    let mut reader = BufReader::with_capacity(1 << 16, file.map_err(unreadable)?);
    if reader.fill_buf().map_err(unreadable)?.is_empty() {
        return Err(Error::file(path, "the file is empty"));
    }
    Ok(reader)
}

/// Reads a whole input file of at most `limit` bytes.
///
/// # Errors
///
/// As [`open_input`], and if the file is over the limit.
pub fn read_input(path: impl AsRef<Path>, limit: u64) -> Result<Vec<u8>, Error> {
    let path = path.as_ref();
    let too_large = || {
        Error::file(
            path,
            format_args!("the file is over the limit of {limit} bytes"),
        )
    };
    let reader = open_input(path)?;
    // A pipe has no length, so the read is bounded as well.
    let length = reader
        .get_ref()
        .metadata()
        .map_or(0, |metadata| metadata.len());
    if length > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(length.try_into().unwrap_or(0));
    reader
        .take(limit.saturating_add(1))
        .read_to_end(&mut bytes)
        .map_err(|error| Error::file(path, error))?;
    if bytes.len() as u64 > limit {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Reads a text file of at most `limit` bytes, in UTF-8, UTF-16 or UTF-32, with or without a
/// byte-order mark. Every kind of line end becomes `\n`.
///
/// Without a mark, UTF-16 and UTF-32 are recognised only if the first character is ASCII.
///
/// # Errors
///
/// As [`read_input`], and if the text is in another encoding. That error gives the line.
pub fn read_text(path: impl AsRef<Path>, limit: u64) -> Result<String, Error> {
    let path = path.as_ref();
    let tidy = |text: &str| {
        text.trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n")
    };
    match decode(&read_input(path, limit)?) {
        Ok(text) => Ok(tidy(&text)),
        Err(valid) => {
            let line = tidy(&valid).matches('\n').count() + 1;
            let cause = format_args!("line {line} is not Unicode text; save the file as UTF-8");
            Err(Error::file(path, cause))
        }
    }
}

/// The text, or as an error the part of it before the first invalid character.
fn decode(bytes: &[u8]) -> Result<String, String> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..0x80, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..0x80, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..0x80, ..] => utf16(bytes, u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map(str::to_owned)
            .map_err(|error| String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned()),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    collect(
        char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok),
        rest,
    )
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> Result<String, String> {
    let mut text = String::new();
    for character in characters {
        let Some(character) = character else {
            return Err(text);
        };
        text.push(character);
    }
    if rest.is_empty() { Ok(text) } else { Err(text) }
}
