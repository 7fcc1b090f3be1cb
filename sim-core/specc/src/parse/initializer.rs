//! Initializers, which become a flat list of parts and their values.

use super::Parser;
use super::specifiers::MOST_BYTES;
use crate::source::{Checked, fault};
use crate::tree::*;

/// An initializer while it is read.
#[derive(Default)]
struct Filling {
    parts: Initializer,
    path: Vec<Designator>,
    /// A value that was read to see whether it is a whole structure, and is not.
    held: Option<Expr>,
}

impl Parser<'_> {
    /// Reads the initializer of a variable.
    pub(super) fn initialize(&mut self, id: VariableId) -> Checked<()> {
        let Variable {
            at,
            ref ty,
            storage,
            ref initializer,
            ..
        } = self.program.variables[id];
        let (mut ty, mut filling) = (ty.clone(), Filling::default());
        if initializer.is_some() {
            return fault(at, "this variable is initialized twice");
        }
        if ty.is_variable() || self.program.size(ty.element().unwrap_or(&ty)).is_none() {
            return fault(
                at,
                format_args!("{} cannot be initialized", self.describe(&ty)),
            );
        }
        self.part(&ty, &mut filling, true)?;
        if let Kind::Array(element, Length::Unknown) = &*ty.kind {
            let ends =
                filling
                    .parts
                    .iter()
                    .map(|(path, value)| match (path.first(), &*value.ty.kind) {
                        (Some(Designator::Element(index)), _) => index + 1,
                        (_, Kind::Array(_, Length::Fixed(length))) => *length,
                        _ => 0,
                    });
            let length = Length::Fixed(ends.max().unwrap_or(0));
            ty = Type {
                is_const: ty.is_const,
                ..Kind::Array(element.clone(), length).into()
            };
            if self.program.size(&ty).is_none_or(|size| size > MOST_BYTES) {
                return fault(at, "this array is larger than the limit of 1 TiB");
            }
        }
        let varies = filling
            .parts
            .iter()
            .find(|(_, value)| !self.program.is_constant(value));
        if let Some((_, value)) = varies.filter(|_| storage != Storage::Local) {
            return fault(value.at, "this first value must be a constant");
        }
        let constant = match &filling.parts[..] {
            [(path, value)] if path.is_empty() && ty.is_const && !ty.is_volatile => self
                .program
                .evaluate(value, &|_| None)
                .filter(|_| ty.is_arithmetic())
                .map(|number| match number {
                    Number::Int(number) => Expr::int(number, ty.unqualified(), at),
                    Number::Float(number) => {
                        Expr::new(ExprKind::Float(String::new(), number), ty.unqualified(), at)
                    }
                }),
            _ => None,
        };
        let variable = &mut self.program.variables[id];
        (variable.ty, variable.initializer, variable.constant) =
            (ty, Some(filling.parts), constant);
        Ok(())
    }

    /// Reads the value of one part. The braces around an aggregate may be left out, unless it
    /// `is_whole`.
    fn part(&mut self, ty: &Type, filling: &mut Filling, is_whole: bool) -> Checked<()> {
        let is_aggregate = ty.element().is_some() || ty.record().is_some();
        if filling.held.is_none() && self.eat("{") {
            let is_text = ty.element().is_some_and(Type::is_integer)
                && self.peek().ends_with('"')
                && self.ahead(1) != "[";
            self.nested(|parser| match is_aggregate && !is_text {
                true => parser.parts(ty, filling, true, false),
                false => parser.part(ty, filling, true),
            })?;
            self.eat(",");
            return match self.peek() {
                "}" | ";" | "" => self.expect("}"),
                _ => fault(
                    self.at,
                    format_args!("there are too many values for {}", self.describe(ty)),
                ),
            };
        }
        let value = filling.held.take().map_or_else(|| self.assignment(), Ok)?;
        let value = match (&*ty.kind, &value.kind, value.ty.element()) {
            (Kind::Array(element, length), ExprKind::String(text), Some(unit))
                if element.is_integer()
                    && self.program.size(element) == self.program.size(unit) =>
            {
                if matches!(length, Length::Fixed(length) if *length < text.len() as u64) {
                    return fault(
                        value.at,
                        format_args!("this is too long for {}", self.describe(ty)),
                    );
                }
                value
            }
            _ if is_aggregate && !is_whole && !(ty.record().is_some() && ty.matches(&value.ty)) => {
                let at = value.at;
                filling.held = Some(value);
                self.nested(|parser| parser.parts(ty, filling, false, false))?;
                return filling
                    .held
                    .as_ref()
                    .map_or(Ok(()), |_| fault(at, "this value has no place"));
            }
            _ => self.coerce(value, ty)?,
        };
        filling.parts.push((filling.path.clone(), value));
        Ok(())
    }

    /// The part of an aggregate that is the first from `index` on to take a value.
    fn next_part(&self, ty: &Type, index: u64) -> Option<(Designator, Type)> {
        match &*ty.kind {
            Kind::Array(_, Length::Fixed(length)) if index >= *length => None,
            Kind::Array(element, _) => Some((Designator::Element(index), element.clone())),
            &Kind::Record(id) => {
                let mut fields = self.program.records[id]
                    .fields
                    .iter()
                    .enumerate()
                    .skip(index as usize);
                let (index, field) =
                    fields.find(|(_, field)| field.name.is_some() || field.width.is_none())?;
                Some((Designator::Field(id, index), field.ty.clone()))
            }
            _ => None,
        }
    }

    /// Reads the parts of an aggregate. Without braces of its own it ends before a designator,
    /// but for the first if it `is_designated`.
    fn parts(
        &mut self,
        ty: &Type,
        filling: &mut Filling,
        is_braced: bool,
        is_designated: bool,
    ) -> Checked<()> {
        let is_union = ty
            .record()
            .is_some_and(|id| self.program.records[id].is_union);
        let (mut index, mut is_first) = (0, true);
        loop {
            let start = self.at;
            if !is_first && !self.eat(",") {
                return Ok(());
            }
            let is_fresh = filling.held.is_none();
            let designates = is_fresh && matches!(self.peek(), "." | "[");
            let next = match designates {
                true if is_braced || is_designated && is_first => self.designator(ty)?,
                false if !(is_fresh && self.peek() == "}") && (is_first || !is_union) => {
                    self.next_part(ty, index)
                }
                _ => None,
            };
            let Some((designator, part)) = next else {
                self.at = start;
                return Ok(());
            };
            filling.path.push(designator);
            if designates && matches!(self.peek(), "." | "[") {
                self.nested(|parser| parser.parts(&part, filling, false, true))?;
            } else {
                if designates {
                    self.expect("=")?;
                }
                self.part(&part, filling, false)?;
            }
            filling.path.pop();
            is_first = false;
            index = match designator {
                Designator::Element(index) => index + 1,
                Designator::Field(_, index) => index as u64 + 1,
            };
        }
    }

    fn designator(&mut self, ty: &Type) -> Checked<Option<(Designator, Type)>> {
        let at = self.at;
        let index = if &*self.advance() == "[" {
            let index = u64::try_from(self.constant()?).ok();
            self.expect("]")?;
            index.filter(|&index| ty.element().is_some() && index < MOST_BYTES)
        } else {
            let name = self.name()?;
            let path = ty
                .record()
                .and_then(|record| self.field_path(record, &name));
            // A field of a member without a name is designated again inside that member.
            if path.as_ref().is_some_and(|path| path.len() > 1) {
                self.at = at;
            }
            path.map(|path| path[0] as u64)
        };
        match index.and_then(|index| self.next_part(ty, index)) {
            None => fault(at, format_args!("{} has no such part", self.describe(ty))),
            part => Ok(part),
        }
    }
}
