//! Types and initializers in C. `const` is left out, since the parser has checked it.

use super::{Emitter, safe};
use crate::tree::*;

pub(super) fn aligned(align: Option<u64>) -> String {
    align.map_or_else(String::new, |align| {
        format!(" __attribute__((aligned({align})))")
    })
}

impl Emitter<'_, '_> {
    pub(super) fn name(&mut self, ty: &Type) -> String {
        self.declare(ty, "")
    }

    /// A declaration of `inner` with this type.
    pub(super) fn declare(&mut self, ty: &Type, inner: &str) -> String {
        self.declarator(ty, inner.to_owned(), false)
    }

    fn declarator(&mut self, ty: &Type, inner: String, is_parameter: bool) -> String {
        let volatile = if ty.is_volatile { "volatile " } else { "" };
        let base = match &*ty.kind {
            Kind::Pointer(target) if target.element().is_some() || target.signature().is_some() => {
                return self.declarator(target, format!("(*{volatile}{inner})"), is_parameter);
            }
            Kind::Pointer(target) => {
                return self.declarator(target, format!("*{volatile}{inner}"), is_parameter);
            }
            Kind::Array(element, length) => {
                let length = match length {
                    Length::Unknown => String::new(),
                    Length::Fixed(length) => length.to_string(),
                    Length::Variable(_) if is_parameter => "*".to_owned(),
                    Length::Variable(length) => self.value(length),
                };
                return self.declarator(element, format!("{inner}[{length}]"), is_parameter);
            }
            Kind::Function(signature) => {
                let list = self.parameter_types(signature);
                let list = if list.is_empty() && signature.is_prototype {
                    "void".to_owned()
                } else {
                    list.join(", ")
                };
                return self.declarator(
                    &signature.result,
                    format!("{inner}({list})"),
                    is_parameter,
                );
            }
            Kind::Bool => "_Bool".to_owned(),
            Kind::Bits { signed, .. } => match (ty.words(), self.program.size(ty)) {
                (Some(words), _) => self.words_type(words),
                (_, size) => arithmetic_name(&Kind::Int {
                    bytes: size.unwrap_or(8) as u8,
                    signed: *signed,
                })
                .to_owned(),
            },
            Kind::Record(id) => self.record_name(*id),
            Kind::Class(_) => "void *".to_owned(),
            Kind::VaList => "__builtin_va_list".to_owned(),
            kind => arithmetic_name(kind).to_owned(),
        };
        format!("{base} {volatile}{inner}")
    }

    pub(super) fn parameter_types(&mut self, signature: &Signature) -> Vec<String> {
        let types = signature
            .parameters
            .iter()
            .map(|ty| self.declarator(ty, String::new(), true));
        let is_variadic = signature.is_variadic && !signature.parameters.is_empty();
        types.chain(is_variadic.then(|| "...".to_owned())).collect()
    }

    pub(super) fn words_type(&mut self, words: u64) -> String {
        self.word_counts.insert(words);
        format!("sc_w{words}")
    }

    fn record_name(&self, id: RecordId) -> String {
        let Record { tag, is_union, .. } = &self.program.records[id];
        format!(
            "{} {}_{id}",
            if *is_union { "union" } else { "struct" },
            safe(tag.as_deref().unwrap_or(""))
        )
    }

    pub(super) fn field_name(&self, record: RecordId, field: usize) -> String {
        self.program.records[record].fields[field]
            .name
            .as_deref()
            .map_or_else(|| format!("sc_f{field}"), safe)
    }

    pub(super) fn records(&mut self) -> String {
        let mut out =
            String::from_iter((0..self.program.records.len()).map(|id| self.record_name(id) + ";"));
        for &id in &self.program.record_order {
            let record = &self.program.records[id];
            let packing = record
                .packing
                .map_or_else(String::new, |packing| packing.to_string());
            out += &format!("\n#pragma pack({packing})\n{} {{", self.record_name(id));
            for (index, field) in record.fields.iter().enumerate() {
                let is_padding = field.name.is_none() && field.width.is_some();
                out += &self.declare(
                    &field.ty,
                    &if is_padding {
                        String::new()
                    } else {
                        self.field_name(id, index)
                    },
                );
                let width = field
                    .width
                    .map_or_else(String::new, |width| format!(" : {width}"));
                out += &format!("{width}{};", aligned(field.align));
            }
            out += &format!("}}{};", aligned(Some(record.align)));
        }
        out + "\n#pragma pack()\n"
    }

    fn designators(&self, path: &[Designator]) -> String {
        let text = |designator: &Designator| match *designator {
            Designator::Field(record, field) => format!(".{}", self.field_name(record, field)),
            Designator::Element(index) => format!("[{index}]"),
        };
        path.iter().map(text).collect()
    }

    /// An initializer, whose values `text` gives. It leaves out those that it gives none for.
    pub(super) fn initializer(
        &mut self,
        parts: &[(Vec<Designator>, Expr)],
        mut text: impl FnMut(&mut Self, &str, &Expr) -> Option<String>,
    ) -> String {
        let mut list = String::new();
        for (path, value) in parts {
            let path = self.designators(path);
            match text(self, &path, value) {
                Some(value) if path.is_empty() => return value,
                None if path.is_empty() => return "{0}".to_owned(),
                value => list.extend(value.map(|value| format!("{path} = {value}, "))),
            }
        }
        format!("{{{list}}}")
    }

    /// Whether C can compute a constant before the run. It cannot call our functions for bits.
    pub(super) fn is_static(&self, value: &Expr) -> bool {
        let mut has_bits = |node| matches!(node, Node::Expr(expr) if expr.ty.is_bits());
        self.program.evaluate(value, &|_| None).is_some()
            || !self.program.any(Node::Expr(value), &mut has_bits)
    }

    /// The initializer of the static variable `name`. Assignments for the rest go to `later`.
    pub(super) fn static_value(
        &mut self,
        parts: &[(Vec<Designator>, Expr)],
        name: &str,
        later: &mut String,
    ) -> String {
        let style = self.style;
        self.style.is_instrumented = false;
        let text = self.initializer(parts, |emitter, path, value| {
            match emitter.program.evaluate(value, &|_| None) {
                Some(number) if !matches!(*value.ty.kind, Kind::Float { bytes: 16 }) => {
                    Some(emitter.number(number, &value.ty))
                }
                _ if emitter.is_static(value) => Some(emitter.value(value)),
                _ => {
                    *later += &format!("{name}{path} = {};", emitter.value(value));
                    None
                }
            }
        });
        self.style = style;
        text
    }
}
