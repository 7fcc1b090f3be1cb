//! JSON values that know their place in the file.
//!
//! A value stays a slice of the file's text until it is asked for, and so its address gives its
//! line and column.

use std::collections::HashSet;
use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

/// The most characters of the user's text that an error repeats.
const MOST_QUOTED: usize = 40;

/// What is wrong, shown as `line:column: message`.
#[derive(Debug)]
pub struct Problem {
    line: usize,
    column: usize,
    message: String,
}

impl Problem {
    /// A problem at byte `offset` of `file`. Columns count characters.
    fn new(file: &str, offset: usize, message: impl Display) -> Self {
        let before = &file[..file.floor_char_boundary(offset)];
        let line_start = before.rfind('\n').map_or(0, |end| end + 1);
        Self {
            line: before.matches('\n').count() + 1,
            column: before[line_start..].chars().count() + 1,
            message: message.to_string(),
        }
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: {}", self.line, self.column, self.message)
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    file: &'a str,
    text: &'a str,
}

/// One `"name": value` of an object.
pub struct Member<'a> {
    pub name: String,
    pub key: Node<'a>,
    pub value: Node<'a>,
}

impl<'a> Node<'a> {
    pub fn root(file: &'a str) -> Result<Self, Problem> {
        let raw: &RawValue = serde_json::from_str(file).map_err(|error| {
            let lines = file
                .split_inclusive('\n')
                .take(error.line().saturating_sub(1));
            let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
            let message = error.to_string();
            let cause = message
                .rsplit_once(" at line ")
                .map_or(&*message, |(cause, _)| cause);
            let cause = slip(file, offset).unwrap_or(cause);
            Problem::new(
                file,
                offset,
                format_args!("this is not valid JSON: {cause}"),
            )
        })?;
        Ok(Self {
            file,
            text: raw.get(),
        })
    }

    fn child(self, raw: &'a RawValue) -> Self {
        Self {
            file: self.file,
            text: raw.get(),
        }
    }

    pub fn problem(self, message: impl Display) -> Problem {
        Problem::new(
            self.file,
            self.text.as_ptr().addr() - self.file.as_ptr().addr(),
            message,
        )
    }

    pub fn expected(self, what: impl Display) -> Problem {
        self.problem(format_args!("expected {what}, found {self}"))
    }

    pub fn list(self, what: &str) -> Result<Vec<Self>, Problem> {
        let items: Vec<&RawValue> =
            serde_json::from_str(self.text).map_err(|_| self.expected(what))?;
        Ok(items.into_iter().map(|raw| self.child(raw)).collect())
    }

    /// The members, in the file's order. A name may occur once.
    pub fn object(self, what: &str) -> Result<Vec<Member<'a>>, Problem> {
        let pairs = serde_json::Deserializer::from_str(self.text).deserialize_map(Pairs);
        let mut seen = HashSet::new();
        let member = |(key, value)| {
            let (key, value) = (self.child(key), self.child(value));
            let name = key.string("a name")?;
            if !seen.insert(name.clone()) {
                return Err(key.problem(format_args!("{key} is given twice")));
            }
            Ok(Member { name, key, value })
        };
        pairs
            .map_err(|_| self.expected(what))?
            .into_iter()
            .map(member)
            .collect()
    }

    /// A string that fits in one line of a trace.
    pub fn string(self, what: &str) -> Result<String, Problem> {
        let text: String = serde_json::from_str(self.text)
            .map_err(|_| self.expected(format_args!("{what} in quotes")))?;
        if text.contains(char::is_control) {
            return Err(self.expected(format_args!(
                "{what} with no line break or other control character"
            )));
        }
        Ok(text)
    }

    /// A whole number. `5.0` and `1e3` are whole too.
    pub fn number<T>(self, what: &str, range: RangeInclusive<T>) -> Result<T, Problem>
    where
        T: TryFrom<u64> + PartialOrd + Display,
    {
        let exact = |value: &f64| value.fract() == 0.0 && (0.0..2f64.powi(53)).contains(value);
        let float = || {
            self.text
                .parse()
                .ok()
                .filter(exact)
                .map(|value: f64| value as u64)
        };
        let number = self
            .text
            .parse::<u64>()
            .ok()
            .or_else(float)
            .and_then(|value| value.try_into().ok());
        number.filter(|value| range.contains(value)).ok_or_else(|| {
            self.expected(format_args!(
                "{what}, a whole number from {} to {}",
                range.start(),
                range.end()
            ))
        })
    }
}

/// The cause of a syntax error at `offset`, if it is something that other formats allow.
fn slip(file: &str, offset: usize) -> Option<&'static str> {
    let (before, rest) = file.split_at_checked(offset)?;
    match rest.chars().next()? {
        '}' | ']' if before.trim_end().ends_with(',') => Some("a comma may not come last"),
        '/' | '#' => Some("it has no comments"),
        '\'' | '“' | '”' | '‘' => Some("its quotes are straight and double"),
        _ => None,
    }
}

/// The value as an error quotes it.
impl Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (
            self.text.as_bytes().first(),
            self.text.char_indices().nth(MOST_QUOTED),
        ) {
            (Some(b'{'), _) => f.write_str("an object"),
            (Some(b'['), _) => f.write_str("a list"),
            (_, Some((end, _))) => write!(f, "{}...", &self.text[..end]),
            (_, None) => f.write_str(self.text),
        }
    }
}

/// Reads an object's members without losing their order, their places or repeated names.
struct Pairs;

impl<'a> Visitor<'a> for Pairs {
    type Value = Vec<(&'a RawValue, &'a RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
