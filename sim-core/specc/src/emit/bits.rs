//! Bit vectors in C.
//!
//! One of up to 64 bits is an integer, and a wider one a structure of words. The bits above the
//! width always repeat the sign, or are zero.

use super::Emitter;
use crate::tree::{Kind, Type};

/// A text and its type.
type Typed<'a> = (&'a str, &'a Type);

fn width(ty: &Type) -> (u64, bool) {
    ty.width().unwrap_or((64, false))
}

fn is_wide(ty: &Type) -> bool {
    width(ty).0 > 64
}

impl Emitter<'_, '_> {
    /// The low bits of an integer of up to 64 bits, as a `ty` of up to 64.
    fn fit(&mut self, text: &str, ty: &Type) -> String {
        let (width, signed) = width(ty);
        format!(
            "(({}){}({text}, {width}))",
            self.name(ty),
            if signed { "sc_signed" } else { "sc_unsigned" }
        )
    }

    /// A pointer to the words of an integer.
    pub(super) fn words(&mut self, (text, ty): Typed<'_>) -> String {
        match *ty.kind {
            Kind::Int { bytes: 16, .. } => format!("((unsigned long *)&(__int128){{{text}}})"),
            _ if is_wide(ty) => format!("({text}).w"),
            _ => format!("((unsigned long []){{{text}}})"),
        }
    }

    /// A `ty` whose words are what `fill` leaves in them. They begin as zeros.
    fn build(&mut self, ty: &Type, fill: impl FnOnce(&str, u64) -> String) -> String {
        let ((width, signed), result) = (width(ty), self.temporary());
        let (count, words) = (width.div_ceil(64), format!("{result}.w"));
        let value = match *ty.kind {
            Kind::Int { bytes: 16, .. } => format!(
                "({})((unsigned __int128){words}[1] << 64 | {words}[0])",
                self.name(ty)
            ),
            _ if is_wide(ty) => format!("sc_fit({words}, {width}, {}); {result}", u8::from(signed)),
            _ => self.fit(&format!("{words}[0]"), ty),
        };
        format!(
            "({{ {} {result} = {{{{0}}}}; {}; {value}; }})",
            self.words_type(count),
            fill(&words, count)
        )
    }

    pub(super) fn convert(&mut self, text: &str, from: &Type, to: &Type) -> String {
        let (count, signed) = (width(from).0.div_ceil(64), u8::from(width(from).1));
        let is_wide_vector = |ty: &Type| ty.words().is_some();
        if to.record().is_some()
            || to.class().is_some()
            || matches!(*to.kind, Kind::VaList)
            || from.is_bits() && from.matches(to)
        {
            text.to_owned()
        } else if to.is_void() || !is_wide_vector(from) && !to.is_bits() {
            format!("(({}){text})", self.name(to))
        } else if to.is_bool() {
            format!("sc_is_set(({text}).w, {count})")
        } else if to.is_float() {
            format!(
                "(({})sc_to_float(({text}).w, {count}, {signed}))",
                self.name(to)
            )
        } else if from.is_float() {
            self.build(to, |result, count| {
                format!("sc_from_float({result}, {count}, {text})")
            })
        } else if is_wide(from) || is_wide(to) {
            let source = self.words((text, from));
            self.build(to, |result, length| {
                format!("sc_resize({result}, {length}, {source}, {count}, {signed})")
            })
        } else {
            self.fit(&format!("(unsigned long){text}"), to)
        }
    }

    pub(super) fn bits_unary(&mut self, op: &str, text: &str, ty: &Type) -> String {
        match is_wide(ty) {
            true => self.build(ty, |result, count| {
                format!("sc_compute('{op}', {result}, {result}, ({text}).w, {count}, 0)")
            }),
            false => self.fit(&format!("{op}(unsigned long){text}"), ty),
        }
    }

    /// An operator on two vectors of the type `ty`, or on one and a count.
    pub(super) fn bits_binary(&mut self, op: &str, a: &str, b: &str, ty: &Type) -> String {
        let (count, signed) = (width(ty).0.div_ceil(64), u8::from(width(ty).1));
        let compares = matches!(op, "==" | "!=" | "<" | ">" | "<=" | ">=");
        match (op, is_wide(ty)) {
            (_, true) if compares => {
                format!("(sc_compare(({a}).w, ({b}).w, {count}, {signed}) {op} 0)")
            }
            ("<<", true) => self.build(ty, |result, _| {
                format!("sc_shift_up({result}, ({a}).w, {count}, {b})")
            }),
            (">>", true) => self.build(ty, |result, _| {
                format!("sc_shift_down({result}, ({a}).w, {count}, {b}, {signed})")
            }),
            (_, true) => self.build(ty, |result, _| {
                format!("sc_compute('{op}', {result}, ({a}).w, ({b}).w, {count}, {signed})")
            }),
            _ if compares => format!("({a} {op} {b})"),
            ("<<", _) => self.fit(&format!("sc_up({a}, {b})"), ty),
            (">>", _) => self.fit(&format!("sc_down({a}, {b}, {signed})"), ty),
            ("/" | "%", _) if signed == 1 => self.fit(&format!("sc_divide({a}, {b}, '{op}')"), ty),
            _ => self.fit(&format!("(unsigned long){a} {op} (unsigned long){b}"), ty),
        }
    }

    /// As many bits as `ty` has, from `low` up. Those outside the source are zero.
    pub(super) fn extract(
        &mut self,
        text: &str,
        from: &Type,
        low: &str,
        ty: &Type,
        is_reversed: bool,
    ) -> String {
        let (total, count) = (width(from).0, width(ty).0);
        if !is_wide(from) && !is_reversed {
            return self.fit(
                &format!("sc_down(sc_unsigned({text}, {total}), {low}, 0)"),
                ty,
            );
        }
        let (source, is_reversed) = (self.words((text, from)), u8::from(is_reversed));
        self.build(ty, |result, _| {
            format!(
                "sc_copy({result}, {count}, 0, {source}, {total}, {low}, {count}, {is_reversed})"
            )
        })
    }

    /// `whole`, with `part` in place of its bits from `low` up. Neither has side effects.
    pub(super) fn deposit(
        &mut self,
        whole: Typed<'_>,
        low: &str,
        part: Typed<'_>,
        is_reversed: bool,
    ) -> String {
        let (total, count) = (width(whole.1).0, width(part.1).0);
        if !is_wide(whole.1) && !is_reversed {
            return self.fit(
                &format!("sc_deposit({}, {low}, {}, {count})", whole.0, part.0),
                whole.1,
            );
        }
        let (old, new, is_reversed) = (self.words(whole), self.words(part), u8::from(is_reversed));
        self.build(whole.1, |result, length| {
            format!("sc_resize({result}, {length}, {old}, {length}, 0); sc_copy({result}, {total}, {low}, {new}, {count}, 0, {count}, {is_reversed})")
        })
    }

    pub(super) fn concat(&mut self, high: Typed<'_>, low: Typed<'_>, ty: &Type) -> String {
        let (total, below, above) = (width(ty).0, width(low.1).0, width(high.1).0);
        if !is_wide(ty) {
            return self.fit(
                &format!(
                    "(unsigned long){} << {below} | sc_unsigned({}, {below})",
                    high.0, low.0
                ),
                ty,
            );
        }
        let (high, low) = (self.words(high), self.words(low));
        self.build(ty, |result, _| {
            format!(
                "sc_copy({result}, {total}, {below}, {high}, {above}, 0, {above}, 0); \
                 sc_copy({result}, {total}, 0, {low}, {below}, 0, {below}, 0)"
            )
        })
    }
}
