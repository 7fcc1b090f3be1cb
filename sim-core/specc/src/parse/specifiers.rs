//! What stands before the declarators: storage classes, qualifiers and the base type.

use super::{Parser, Symbol};
use crate::source::{Checked, fault};
use crate::tree::*;

/// The widest bit vector.
pub(super) const MOST_BITS: u64 = 1 << 20;
/// The largest object, in bytes.
pub(super) const MOST_BYTES: u64 = 1 << 40;

const STORAGE: &[&str] = &["typedef", "extern", "static", "auto", "register"];
const IGNORED: &[&str] = &[
    "inline",
    "__inline",
    "__inline__",
    "_Noreturn",
    "restrict",
    "__restrict",
    "__restrict__",
    "__extension__",
];
const QUALIFIERS: &[&str] = &[
    "const",
    "__const",
    "__const__",
    "volatile",
    "__volatile",
    "__volatile__",
    "__attribute__",
];
const WORDS: &[&str] = &[
    "void",
    "char",
    "short",
    "int",
    "long",
    "float",
    "double",
    "signed",
    "__signed",
    "__signed__",
    "unsigned",
    "_Bool",
    "__int128",
];
const OTHERS: &[&str] = &[
    "struct",
    "union",
    "enum",
    "typeof",
    "__typeof",
    "__typeof__",
    "_Complex",
    "_Alignas",
];

pub(super) struct Specifiers {
    pub ty: Type,
    /// One of `STORAGE`, or nothing.
    pub storage: &'static str,
    pub timing: Timing,
    pub attributes: Attributes,
}

#[derive(Clone, Default)]
pub(super) struct Attributes {
    pub align: Option<u64>,
    pub is_packed: bool,
    /// The bytes of an integer, from `mode`.
    pub bytes: Option<u8>,
    pub symbol: Option<String>,
}

fn builtin_type(name: &str) -> Option<Type> {
    Some(match name {
        "__builtin_va_list" => Kind::VaList.into(),
        "__int128_t" => Type::integer(16, true),
        "__uint128_t" => Type::integer(16, false),
        _ => return None,
    })
}

impl Parser<'_> {
    /// Whether specifiers are next.
    pub(super) fn is_type(&self) -> bool {
        let word = self.peek();
        match self.keyword() {
            "bit" => self.ahead(1) == "[",
            "bool" | "event" | "signal" | "buffered" | "piped" => true,
            _ if word == "__extension__" => false,
            _ => match self.lookup(word) {
                Some(symbol) => matches!(symbol, Symbol::Type(_)),
                None => {
                    [STORAGE, IGNORED, QUALIFIERS, WORDS, OTHERS]
                        .iter()
                        .any(|all| all.contains(&word))
                        || builtin_type(word).is_some()
                }
            },
        }
    }

    /// Takes qualifiers and attributes, and adds them to `(is_const, is_volatile)`.
    pub(super) fn qualifiers(
        &mut self,
        found: &mut (bool, bool),
        attributes: &mut Attributes,
    ) -> Checked<()> {
        loop {
            match self.peek() {
                "__attribute__" => {
                    self.attributes(attributes)?;
                    continue;
                }
                word if IGNORED.contains(&word) => {}
                word if !QUALIFIERS.contains(&word) => return Ok(()),
                word if word.contains("const") => found.0 = true,
                _ => found.1 = true,
            }
            self.advance();
        }
    }

    /// Takes GNU's attributes and assembler names.
    pub(super) fn attributes(&mut self, into: &mut Attributes) -> Checked<()> {
        loop {
            if self.eat("__asm__") || self.eat("__asm") {
                let name = self.enclosed(Self::string)?.0;
                into.symbol = Some(name.into_iter().filter_map(char::from_u32).collect());
            } else if self.eat("__attribute__") {
                self.enclosed(|parser| {
                    parser.enclosed(|parser| parser.list(|p| p.attribute(into)))
                })?;
            } else {
                return Ok(());
            }
        }
    }

    fn attribute(&mut self, into: &mut Attributes) -> Checked<()> {
        if matches!(self.peek(), "," | ")") {
            return Ok(());
        }
        let (at, name) = (self.at, self.advance());
        match name.trim_matches('_') {
            "packed" => into.is_packed = true,
            "aligned" if self.peek() == "(" => into.align = Some(self.alignment()?),
            "aligned" => into.align = Some(16),
            "mode" => {
                into.bytes = match self.enclosed(Self::name)?.trim_matches('_') {
                    "QI" | "byte" => Some(1),
                    "HI" => Some(2),
                    "SI" => Some(4),
                    "DI" | "word" | "pointer" => Some(8),
                    _ => return fault(at, "this mode is not supported"),
                }
            }
            "vector_size" | "cleanup" | "constructor" | "destructor" => {
                return fault(at, format_args!("the attribute `{name}` is not supported"));
            }
            _ if self.peek() == "(" => self.skip_group()?,
            _ => {}
        }
        Ok(())
    }

    fn alignment(&mut self) -> Checked<u64> {
        let at = self.at;
        match u64::try_from(self.enclosed(Self::constant)?) {
            Ok(align @ ..=4096) if align.is_power_of_two() => Ok(align),
            _ => fault(at, "an alignment must be a power of two, up to 4096"),
        }
    }

    pub(super) fn specifiers(&mut self) -> Checked<Specifiers> {
        self.nested(Self::specifier_list)
    }

    fn specifier_list(&mut self) -> Checked<Specifiers> {
        let (start, mut attributes, mut qualifiers) =
            (self.at, Attributes::default(), (false, false));
        let (mut storage, mut timing, mut base) = ("", Timing::AtOnce, None::<Type>);
        let mut words: Vec<&str> = Vec::new();
        loop {
            self.qualifiers(&mut qualifiers, &mut attributes)?;
            let is_first = base.is_none() && words.is_empty();
            if let Some(word) = STORAGE.iter().find(|word| **word == self.peek()) {
                storage = word;
                self.advance();
            } else if let Some(word) = WORDS.iter().find(|word| **word == self.peek()) {
                words.push(if word.starts_with("__signed") {
                    "signed"
                } else {
                    word
                });
                self.advance();
            } else if self.eat("_Alignas") {
                attributes.align = Some(self.alignment()?);
            } else if self.peek() == "_Complex" {
                return fault(self.at, "complex numbers are not supported");
            } else if self.keyword() == "bit"
                && self.ahead(1) == "["
                && base.is_none()
                && words.iter().all(|word| word.ends_with("signed"))
            {
                base = Some(self.bit_type()?);
            } else if is_first && self.is_type() {
                base = self.named_type(&mut timing)?;
            } else {
                break;
            }
        }
        let ty =
            combine(base, &words).map_or_else(|| fault(start, "these words make no type"), Ok)?;
        Ok(Specifiers {
            ty: ty.qualified(qualifiers.0, qualifiers.1),
            storage,
            timing,
            attributes,
        })
    }

    /// A type of one word or construct, or else a word that sets `timing`.
    fn named_type(&mut self, timing: &mut Timing) -> Checked<Option<Type>> {
        let (at, is_keyword, word) = (self.at, !self.keyword().is_empty(), self.advance());
        *timing = match (&*word, &*timing) {
            ("struct" | "union", _) => return self.record(&*word == "union").map(Some),
            ("enum", _) => return self.enumeration().map(Some),
            ("typeof" | "__typeof" | "__typeof__", _) => {
                return self.enclosed(|parser| match parser.is_type() {
                    true => parser.type_name().map(Some),
                    false => Ok(Some(parser.expression()?.ty)),
                });
            }
            ("bool", _) if is_keyword => return Ok(Some(Kind::Bool.into())),
            ("event", _) if is_keyword => return Ok(Some(Kind::Event.into())),
            ("signal", Timing::AtOnce) if is_keyword => Timing::Signal,
            ("buffered", Timing::AtOnce) if is_keyword => self.buffered()?,
            ("piped", Timing::AtOnce) if is_keyword => Timing::Piped(1),
            ("piped", Timing::Piped(depth)) if is_keyword => Timing::Piped(depth + 1),
            _ => {
                return match (self.lookup(&word), builtin_type(&word)) {
                    (Some(Symbol::Type(ty)), _) => Ok(Some(ty.clone())),
                    (_, Some(ty)) => Ok(Some(ty)),
                    _ => fault(
                        at,
                        "a variable is only one of `signal`, `buffered` and `piped`",
                    ),
                };
            }
        };
        Ok(None)
    }

    fn bit_type(&mut self) -> Checked<Type> {
        let at = self.at;
        self.at += 2;
        let first = self.constant()?;
        let (left, right) = match self.eat(":") {
            true => (first, self.constant()?),
            false if first > 0 => (first - 1, 0),
            false => return fault(at, "a bit vector has at least one bit"),
        };
        self.expect("]")?;
        match (i32::try_from(left), i32::try_from(right)) {
            (Ok(left), Ok(right)) if u64::from(left.abs_diff(right)) < MOST_BITS => {
                Ok(Kind::Bits {
                    left: left.into(),
                    right: right.into(),
                    signed: true,
                }
                .into())
            }
            _ => fault(
                at,
                format_args!("a bit vector has at most {MOST_BITS} bits"),
            ),
        }
    }

    pub(super) fn no_type<T>(&self) -> Checked<T> {
        match self.is_name() {
            true => fault(self.at, format_args!("unknown type `{}`", self.peek())),
            false => self.expected("a declaration"),
        }
    }
}

/// The type that C's words make, with or without a base type before them.
fn combine(base: Option<Type>, words: &[&str]) -> Option<Type> {
    let (signs, mut rest): (Vec<&str>, Vec<&str>) =
        words.iter().partition(|word| word.ends_with("signed"));
    let signed = signs != ["unsigned"];
    rest.sort_unstable();
    Some(match (base, &rest[..], signs.len()) {
        (Some(base), [], 0) => base,
        (Some(base), [], 1) => match *base.kind {
            Kind::Bits { left, right, .. } => Kind::Bits {
                left,
                right,
                signed,
            }
            .into(),
            _ => return None,
        },
        (Some(_), ..) | (_, _, 2..) => return None,
        (_, ["char"], 0) => Type::char(),
        (_, ["char"], _) => Type::integer(1, signed),
        (_, ["short"] | ["int", "short"], _) => Type::integer(2, signed),
        (_, [] | ["int"], _) => Type::integer(4, signed),
        (_, ["long"] | ["int", "long"] | ["long", "long"] | ["int", "long", "long"], _) => {
            Type::integer(8, signed)
        }
        (_, ["__int128"], _) => Type::integer(16, signed),
        (_, ["void"], 0) => Type::void(),
        (_, ["_Bool"], 0) => Kind::Bool.into(),
        (_, ["float"], 0) => Kind::Float { bytes: 4 }.into(),
        (_, ["double"], 0) => Kind::Float { bytes: 8 }.into(),
        (_, ["double", "long"], 0) => Kind::Float { bytes: 16 }.into(),
        _ => return None,
    })
}
