//! Structures, unions and enumerations.

use std::rc::Rc;

use super::specifiers::{Attributes, MOST_BYTES};
use super::{Parser, Symbol};
use crate::source::{Checked, fault};
use crate::tree::*;

impl Parser<'_> {
    /// The tag after `struct`, `union` or `enum`, and the type that it already has.
    fn tag(&mut self) -> Checked<(Option<Rc<str>>, Option<Type>)> {
        if self.peek() == "{" {
            return Ok((None, None));
        }
        let tag = self.name()?;
        let reach = if matches!(self.peek(), "{" | ";") {
            1
        } else {
            usize::MAX
        };
        let known = self
            .scopes
            .iter()
            .rev()
            .take(reach)
            .find_map(|scope| scope.tags.get(&tag));
        Ok((Some(Rc::clone(&tag)), known.cloned()))
    }

    pub(super) fn record(&mut self, is_union: bool) -> Checked<Type> {
        let mut attributes = Attributes::default();
        self.attributes(&mut attributes)?;
        let (at, (tag, known)) = (self.at, self.tag()?);
        let id = match known.map(|ty| ty.record()) {
            Some(Some(id)) if self.program.records[id].is_union == is_union => id,
            Some(_) => return fault(at, "this tag names another kind of type"),
            None => {
                let id = self.program.records.len();
                self.scope()
                    .tags
                    .extend(tag.clone().map(|tag| (tag, Kind::Record(id).into())));
                self.program.records.push(Record {
                    tag,
                    is_union,
                    ..Record::default()
                });
                id
            }
        };
        if self.eat("{") {
            let mut fields = Vec::new();
            while !self.eat("}") {
                self.fields(&mut fields)?;
            }
            self.attributes(&mut attributes)?;
            let sizes = fields
                .iter()
                .filter_map(|field| self.program.size(&field.ty));
            if sizes.fold(0, u64::saturating_add) > MOST_BYTES {
                return fault(at, "this type is larger than the limit of 1 TiB");
            }
            let record = &mut self.program.records[id];
            if record.is_complete {
                return fault(at, "this type is defined twice");
            }
            record.fields = fields;
            record.packing = if attributes.is_packed {
                Some(1)
            } else {
                self.packing[self.packing.len() - 1]
            };
            self.program.lay_out(id, attributes.align.unwrap_or(1));
            if self.program.records[id].depth > super::MOST_DEPTH {
                return fault(
                    at,
                    format_args!("this nests deeper than the limit of {}", super::MOST_DEPTH),
                );
            }
        }
        Ok(Kind::Record(id).into())
    }

    fn fields(&mut self, fields: &mut Vec<Field>) -> Checked<()> {
        while self.eat("__extension__") {}
        if self.eat(";") || self.pragma() || self.remark()? {
            return Ok(());
        }
        if !self.is_type() {
            return self.no_type();
        }
        let specifiers = self.specifiers()?;
        if !matches!(specifiers.timing, Timing::AtOnce) {
            return fault(self.at, "a field cannot be a signal, buffered or piped");
        }
        if self.eat(";") {
            if specifiers
                .ty
                .record()
                .is_some_and(|id| self.program.records[id].tag.is_none())
            {
                fields.push(Field {
                    name: None,
                    ty: specifiers.ty,
                    width: None,
                    align: None,
                    offset: 0,
                });
            }
            return Ok(());
        }
        self.list(|parser| {
            let mut declarator = parser.declarator(&specifiers)?;
            let width = parser.eat(":").then(|| parser.constant()).transpose()?;
            parser.attributes(&mut declarator.attributes)?;
            let (at, name, ty) = (declarator.at, declarator.name, declarator.ty);
            let most = ty
                .width()
                .filter(|_| !ty.is_bits())
                .map_or(-1, |(most, _)| most.into());
            if width.is_some_and(|width| !(i128::from(name.is_some())..=most).contains(&width)) {
                return fault(at, "this width does not fit the type of the bit-field");
            }
            if name.is_none() && width.is_none() {
                return parser.expected("a name");
            }
            if name.is_some() && fields.iter().any(|field| field.name == name) {
                return fault(at, "this field is declared twice");
            }
            let is_flexible = matches!(*ty.kind, Kind::Array(_, Length::Unknown));
            if !is_flexible && (parser.program.size(&ty).is_none() || ty.class().is_some()) {
                return fault(
                    at,
                    format_args!("a field cannot have the type {}", parser.describe(&ty)),
                );
            }
            let (width, align) = (width.map(|width| width as u64), declarator.attributes.align);
            fields.push(Field {
                name,
                ty,
                width,
                align,
                offset: 0,
            });
            Ok(())
        })?;
        self.expect(";")
    }

    pub(super) fn enumeration(&mut self) -> Checked<Type> {
        self.attributes(&mut Attributes::default())?;
        let (tag, known) = self.tag()?;
        if !self.eat("{") {
            return Ok(known
                .filter(Type::is_integer)
                .unwrap_or_else(|| Type::integer(4, false)));
        }
        let (mut next, mut least, mut most) = (0, 0, 0);
        while self.peek() != "}" {
            let (at, name) = (self.at, self.name()?);
            self.attributes(&mut Attributes::default())?;
            let value = if self.eat("=") {
                self.constant()?
            } else {
                next
            };
            let ty = if i32::try_from(value).is_ok() {
                Type::int()
            } else {
                Type::long()
            };
            self.bind(&name, at, Symbol::Constant(value, ty))?;
            (next, least, most) = (value + 1, least.min(value), most.max(value));
            if !self.eat(",") {
                break;
            }
        }
        self.expect("}")?;
        let fits = |ty: &Type| ty.wrap(least) == least && ty.wrap(most) == most;
        let ty = Some(Type::integer(4, least < 0))
            .filter(fits)
            .unwrap_or_else(Type::long);
        self.scope().tags.extend(tag.map(|tag| (tag, ty.clone())));
        Ok(ty)
    }
}
