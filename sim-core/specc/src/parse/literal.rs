//! Numbers, characters and strings.

use super::Parser;
use super::specifiers::MOST_BITS;
use crate::lex;
use crate::source::{At, Checked, TokenKind, fault};
use crate::tree::*;

pub(super) fn text(text: &str, at: At) -> Expr {
    string(text.bytes().map(u32::from).collect(), Type::char(), at)
}

pub(super) fn string(values: Vec<u32>, unit: Type, at: At) -> Expr {
    let length = Length::Fixed(values.len() as u64 + 1);
    Expr::new(
        ExprKind::String(values),
        Kind::Array(unit, length).into(),
        at,
    )
}

/// The type of the characters of a literal with a prefix.
fn wide_unit(literal: &str) -> Option<Type> {
    match literal.as_bytes() {
        [b'L', ..] => Some(Type::integer(4, libc::wchar_t::MIN != 0)),
        [b'U', ..] => Some(Type::integer(4, false)),
        [b'u', b'"' | b'\'', ..] => Some(Type::integer(2, false)),
        _ => None,
    }
}

impl Parser<'_> {
    /// Adjacent strings: their characters, and the type of one.
    pub(super) fn string(&mut self) -> Checked<(Vec<u32>, Type)> {
        let mut pieces = Vec::new();
        while self.token().kind == TokenKind::String {
            pieces.push(self.advance());
        }
        if pieces.is_empty() {
            return self.expected("a string");
        }
        let unit = pieces.iter().find_map(|piece| wide_unit(piece));
        let values = pieces
            .iter()
            .flat_map(|piece| lex::unescape(piece, unit.is_some()));
        Ok((values.collect(), unit.unwrap_or_else(Type::char)))
    }

    pub(super) fn character(&mut self) -> Checked<Expr> {
        let (at, literal) = (self.at, self.advance());
        let unit = wide_unit(&literal);
        let value = match (&lex::unescape(&literal, unit.is_some())[..], &unit) {
            ([], _) => return fault(at, "there is no character between these quotes"),
            (&[value], None) => Type::char().wrap(value.into()),
            (values, _) => values
                .iter()
                .fold(0u32, |all, value| all << 8 | value)
                .into(),
        };
        Ok(Expr::int(value, unit.unwrap_or_else(Type::int), at))
    }

    pub(super) fn number(&mut self) -> Checked<Expr> {
        let (at, spelling) = (self.at, self.advance().to_ascii_lowercase());
        let number = bits(&spelling)
            .or_else(|| integer(&spelling))
            .or_else(|| float(&spelling));
        match number {
            Some((kind, ty)) => Ok(Expr::new(kind, ty, at)),
            None => fault(at, "this is no number, or too large a one"),
        }
    }
}

fn bits(spelling: &str) -> Option<(ExprKind, Type)> {
    let digits = ["ub", "bu", "b"]
        .iter()
        .find_map(|suffix| spelling.strip_suffix(suffix))?;
    if !digits.bytes().all(|digit| matches!(digit, b'0' | b'1')) || digits.len() as u64 > MOST_BITS
    {
        return None;
    }
    let signed = !spelling.contains('u');
    let (ty, fill) = (
        Type::bits(digits.len() as u64, signed),
        signed && digits.starts_with('1'),
    );
    let word = |digits: &[u8]| {
        digits
            .iter()
            .fold(if fill { u64::MAX } else { 0 }, |word, digit| {
                word << 1 | u64::from(digit & 1)
            })
    };
    let words: Vec<u64> = digits.as_bytes().rchunks(64).map(word).collect();
    Some(match words[..] {
        [word] => (ExprKind::Int(ty.wrap(word.into())), ty),
        _ => (ExprKind::Wide(words), ty),
    })
}

fn integer(spelling: &str) -> Option<(ExprKind, Type)> {
    let digits = spelling.trim_end_matches(['u', 'l']);
    let suffix = &spelling[digits.len()..];
    let (radix, digits) = match digits.as_bytes() {
        [b'0', b'x', ..] => (16, &digits[2..]),
        [b'0', b'b', ..] => (2, &digits[2..]),
        [b'0', ..] => (8, digits),
        _ => (10, digits),
    };
    let value = i128::from(u64::from_str_radix(digits, radix).ok()?);
    let is_allowed = |&(bytes, signed): &(u8, bool)| {
        (bytes == 8 || !suffix.contains('l'))
            && if signed {
                !suffix.contains('u')
            } else {
                suffix.contains('u') || radix != 10 || bytes == 8
            }
    };
    let types = [(4, true), (4, false), (8, true), (8, false)]
        .into_iter()
        .filter(is_allowed);
    let ty = types
        .map(|(bytes, signed)| Type::integer(bytes, signed))
        .find(|ty| ty.wrap(value) == value)?;
    ["", "u", "l", "ul", "lu", "ll", "ull", "llu"]
        .contains(&suffix)
        .then_some((ExprKind::Int(value), ty))
}

fn float(spelling: &str) -> Option<(ExprKind, Type)> {
    let (digits, bytes) = match spelling.split_at(spelling.len() - 1) {
        (digits, "f") => (digits, 4),
        (digits, "l") => (digits, 16),
        _ => (spelling, 8),
    };
    let value = match digits.strip_prefix("0x") {
        Some(digits) => {
            let (mantissa, exponent) = digits.split_once('p')?;
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let mantissa = u128::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
            let exponent = exponent
                .parse::<i32>()
                .ok()?
                .saturating_sub(4 * fraction.len() as i32);
            mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
        }
        None if digits.contains(['.', 'e']) => digits.parse().ok()?,
        None => return None,
    };
    Some((
        ExprKind::Float(spelling.to_owned(), value),
        Kind::Float { bytes }.into(),
    ))
}
