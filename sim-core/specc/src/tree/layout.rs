//! The sizes of types, and their names.

use super::{Field, Kind, Length, Program, Record, RecordId, Type};

/// The C name of an integer or floating type.
pub(crate) fn arithmetic_name(kind: &Kind) -> &'static str {
    match *kind {
        Kind::Int { bytes, signed } => match (bytes, signed) {
            (1, _) if signed == (std::ffi::c_char::MIN != 0) => "char",
            (1, true) => "signed char",
            (1, false) => "unsigned char",
            (2, true) => "short",
            (2, false) => "unsigned short",
            (4, true) => "int",
            (4, false) => "unsigned",
            (8, true) => "long",
            (8, false) => "unsigned long",
            (_, true) => "__int128",
            (_, false) => "unsigned __int128",
        },
        Kind::Float { bytes: 4 } => "float",
        Kind::Float { bytes: 8 } => "double",
        Kind::Float { .. } => "long double",
        _ => "void",
    }
}

impl Program {
    /// The size and alignment of a complete type.
    pub fn layout(&self, ty: &Type) -> Option<(u64, u64)> {
        Some(match &*ty.kind {
            Kind::Bool => (1, 1),
            Kind::Int { bytes, .. } | Kind::Float { bytes } => ((*bytes).into(), (*bytes).into()),
            Kind::Bits { .. } => match ty.width()?.0 {
                ..=32 => (4, 4),
                width => (width.div_ceil(64) * 8, 8),
            },
            Kind::Pointer(_) => (8, 8),
            Kind::Class(class) if self.classes[*class].is_interface() => (8, 8),
            Kind::VaList => (if cfg!(target_arch = "x86_64") { 24 } else { 32 }, 8),
            Kind::Array(element, Length::Fixed(length)) => {
                let (size, align) = self.layout(element)?;
                (size.checked_mul(*length)?, align)
            }
            Kind::Record(record) if self.records[*record].is_complete => {
                (self.records[*record].size, self.records[*record].align)
            }
            _ => return None,
        })
    }

    pub fn size(&self, ty: &Type) -> Option<u64> {
        Some(self.layout(ty)?.0)
    }

    /// Places the fields of a record as the System V ABI does.
    pub fn lay_out(&mut self, id: RecordId, least_align: u64) {
        let mut fields = std::mem::take(&mut self.records[id].fields);
        let Record {
            is_union, packing, ..
        } = self.records[id];
        let (mut bits, mut end, mut most) = (0u64, 0, least_align);
        for field in &mut fields {
            let flexible = || Some((0, self.layout(field.ty.element()?)?.1));
            let (size, natural) = self.layout(&field.ty).or_else(flexible).unwrap_or((0, 1));
            let align = natural
                .min(packing.unwrap_or(natural))
                .max(field.align.unwrap_or(1));
            let mut start = if is_union { 0 } else { bits };
            let stays = |width| packing.is_some() || start % (natural * 8) + width <= size * 8;
            match field.width {
                Some(0) => start = start.next_multiple_of(natural * 8),
                Some(width) if stays(width) => {}
                _ => start = start.next_multiple_of(align * 8),
            }
            if field.width.is_none() || field.name.is_some() {
                most = most.max(align);
            }
            field.offset = start / 8;
            bits = start + field.width.unwrap_or(size * 8);
            end = end.max(bits);
        }
        let depth = |field: &Field| {
            let inner = std::iter::successors(Some(&field.ty), |ty| ty.element()).last();
            field.ty.depth()
                + inner
                    .and_then(Type::record)
                    .map_or(0, |id| self.records[id].depth)
        };
        self.records[id].depth = 1 + fields.iter().map(depth).max().unwrap_or(0);
        let record = &mut self.records[id];
        (record.size, record.align) = (end.div_ceil(8).next_multiple_of(most), most);
        (record.fields, record.is_complete) = (fields, true);
        self.record_order.push(id);
    }

    /// The type as a message shows it.
    pub fn describe(&self, ty: &Type) -> String {
        match &*ty.kind {
            Kind::Bool => "bool".into(),
            Kind::Bits {
                left,
                right,
                signed,
            } => {
                format!(
                    "{}bit[{left}:{right}]",
                    if *signed { "" } else { "unsigned " }
                )
            }
            Kind::Pointer(target) => format!("{} *", self.describe(target)),
            Kind::Array(element, length) => {
                let inner = self.describe(element);
                let split = if element.element().is_some() {
                    inner.find(" [")
                } else {
                    None
                };
                let (base, rest) = inner.split_at(split.unwrap_or(inner.len()));
                match length {
                    Length::Fixed(length) => format!("{base} [{length}]{}", rest.trim_start()),
                    _ => format!("{base} []{}", rest.trim_start()),
                }
            }
            Kind::Function(signature) => {
                let parameters: Vec<_> = signature
                    .parameters
                    .iter()
                    .map(|ty| self.describe(ty))
                    .collect();
                format!(
                    "{} ({})",
                    self.describe(&signature.result),
                    parameters.join(", ")
                )
            }
            Kind::Record(record) => {
                let Record { tag, is_union, .. } = &self.records[*record];
                let keyword = if *is_union { "union" } else { "struct" };
                format!("{keyword} {}", tag.as_deref().unwrap_or("{…}"))
            }
            Kind::Event => "event".into(),
            Kind::Class(class) => self.classes[*class].name.to_string(),
            Kind::VaList => "va_list".into(),
            kind => arithmetic_name(kind).into(),
        }
    }
}
