//! Cuts preprocessed text into tokens, and follows its line markers.

use std::ffi::OsString;
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;

use crate::source::{At, File, Sources, Token, TokenKind};

const PUNCTUATION: [&str; 22] = [
    "...", "<<=", ">>=", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "^=", "|=",
];

pub(crate) fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$'
}

/// The kind and length of the token that `text` begins with.
fn measure(text: &[u8]) -> (TokenKind, usize) {
    let word = text.iter().take_while(|&&byte| is_letter(byte)).count();
    let is_prefix = matches!(&text[..word], b"" | b"L" | b"u" | b"U" | b"u8");
    if let Some(&quote @ (b'"' | b'\'')) = text.get(word).filter(|_| is_prefix) {
        let mut end = word + 1;
        while end < text.len() && text[end] != quote {
            end += if text[end] == b'\\' { 2 } else { 1 };
        }
        return match quote {
            _ if end >= text.len() => (TokenKind::Punctuation, text.len()),
            b'"' => (TokenKind::String, end + 1),
            _ => (TokenKind::Character, end + 1),
        };
    }
    if matches!(text, [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) {
        let goes_on = |pair: &&[u8]| {
            is_letter(pair[1])
                || matches!(pair, [_, b'.'] | [b'e' | b'E' | b'p' | b'P', b'+' | b'-'])
        };
        return (
            TokenKind::Number,
            1 + text.windows(2).take_while(goes_on).count(),
        );
    }
    if word > 0 {
        return (TokenKind::Word, word);
    }
    let long = PUNCTUATION
        .iter()
        .find(|long| text.starts_with(long.as_bytes()));
    let foreign = text.iter().take_while(|byte| !byte.is_ascii()).count();
    (
        TokenKind::Punctuation,
        long.map_or(foreign.max(1), |long| long.len()),
    )
}

fn cut(line: &[u8]) -> impl Iterator<Item = (TokenKind, Range<usize>)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end
            + line[end..]
                .iter()
                .position(|byte| !b" \t\r\x0b\x0c".contains(byte))?;
        let (kind, length) = measure(&line[start..]);
        end = start + length;
        Some((kind, start..end))
    })
}

/// Where the tokens of one line lie.
pub(crate) fn spans(line: &[u8]) -> Vec<Range<usize>> {
    cut(line).map(|(_, span)| span).collect()
}

/// The values of the characters between the quotes of a literal. They are bytes unless it is `wide`.
pub(crate) fn unescape(literal: &str, wide: bool) -> Vec<u32> {
    let open = literal.find(['"', '\'']).map_or(0, |quote| quote + 1);
    let bytes: Vec<u8> = literal[open..literal.len() - 1]
        .chars()
        .map(|c| c as u8)
        .collect();
    let text = match str::from_utf8(&bytes) {
        Ok(text) if wide => text.to_owned(),
        _ => latin1(&bytes),
    };
    let (mut values, mut rest) = (Vec::new(), text.chars().peekable());
    while let Some(c) = rest.next() {
        if c != '\\' {
            values.push(c.into());
            continue;
        }
        let escape = rest.next().unwrap_or('\\');
        let mut digits = |mut value: u32, radix, most| {
            for _ in 0..most {
                let Some(digit) = rest.next_if(|c| c.is_digit(radix)) else {
                    break;
                };
                value = value.wrapping_mul(radix) | digit.to_digit(radix).unwrap_or(0);
            }
            value
        };
        let value = match escape {
            '0'..='7' => digits(u32::from(escape) - u32::from('0'), 8, 2),
            'x' => digits(0, 16, usize::MAX),
            'u' | 'U' => {
                let value = digits(0, 16, if escape == 'u' { 4 } else { 8 });
                if let Some(c) = char::from_u32(value).filter(|_| !wide) {
                    values.extend(c.to_string().bytes().map(u32::from));
                    continue;
                }
                value
            }
            'a' => 7,
            'b' => 8,
            't' => 9,
            'n' => 10,
            'v' => 11,
            'f' => 12,
            'r' => 13,
            'e' => 27,
            other => other.into(),
        };
        values.push(if wide { value } else { value & 0xff });
    }
    values
}

/// The file name in a string literal.
pub(crate) fn path_in(literal: &str) -> PathBuf {
    let bytes = unescape(literal, false).into_iter().map(|byte| byte as u8);
    OsString::from_vec(bytes.collect()).into()
}

impl Sources {
    /// Appends the tokens of the preprocessed file `path`, and gives the first.
    pub(crate) fn add(&mut self, path: &Path, text: &[u8], importer: Option<At>) -> At {
        let first = self.tokens.len();
        let parent = importer.map(|at| (self.tokens[at].file, self.tokens[at].line, "imported"));
        let (mut file, mut line) = (self.files.len(), 1u32);
        let mut known = HashMap::from_iter([(path.to_owned(), file)]);
        self.files.push(File {
            path: path.to_owned(),
            is_system: false,
            parent,
        });
        let mut spellings: HashMap<&[u8], Rc<str>> = HashMap::default();
        for text in text.split(|&byte| byte == b'\n') {
            let mut push = |kind, bytes| {
                let text = spellings
                    .entry(bytes)
                    .or_insert_with(|| latin1(bytes).into());
                self.tokens.push(Token {
                    kind,
                    text: Rc::clone(text),
                    file,
                    line,
                });
            };
            if !text.starts_with(b"#") {
                cut(text).for_each(|(kind, span)| push(kind, &text[span]));
            } else if let Some((number, path, flags)) = marker(text) {
                let parent = Some((file, line, "included"));
                file = *known.entry(path.clone()).or_insert_with(|| {
                    self.files.push(File {
                        path,
                        is_system: flags.contains(&b'3'),
                        parent,
                    });
                    self.files.len() - 1
                });
                line = number;
                continue;
            } else if text.starts_with(b"#pragma pack") {
                push(TokenKind::Pragma, text);
            }
            line = line.saturating_add(1);
        }
        self.tokens.push(Token {
            kind: TokenKind::End,
            text: "".into(),
            file,
            line,
        });
        first
    }
}

/// The parts of `# 12 "file" 1 3`.
fn marker(text: &[u8]) -> Option<(u32, PathBuf, &[u8])> {
    let mut parts = cut(text).skip(1);
    let number = latin1(&text[parts.next()?.1]).parse().ok()?;
    let (_, name) = parts
        .next()
        .filter(|(kind, _)| *kind == TokenKind::String)?;
    Some((
        number,
        path_in(&latin1(&text[name.clone()])),
        &text[name.end..],
    ))
}
