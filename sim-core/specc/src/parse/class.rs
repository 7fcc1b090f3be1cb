//! Behaviors, channels and interfaces.

use std::rc::Rc;

use super::{Parser, Symbol};
use crate::source::{Checked, fault};
use crate::tree::*;

impl Parser<'_> {
    pub(super) fn class_definition(&mut self, kind: ClassKind) -> Checked<()> {
        self.advance();
        let (at, name) = (self.at, self.name()?);
        let earlier = match self.lookup(&name) {
            Some(Symbol::Type(ty)) => ty
                .class()
                .filter(|&id| self.program.classes[id].kind == kind),
            _ => None,
        };
        let id = earlier.unwrap_or(self.program.classes.len());
        if earlier.is_none() {
            self.program
                .classes
                .push(Class::new(Rc::clone(&name), at, kind));
            self.bind(&name, at, Symbol::Type(Kind::Class(id).into()))?;
        }
        // A declaration without a body only makes the name known.
        let start = self.at;
        while !matches!(self.peek(), "{" | ";" | "") {
            self.skip_group()?;
        }
        if self.eat(";") {
            return Ok(());
        }
        self.at = start;
        let class = &mut self.program.classes[id];
        if let (true, first) = (class.is_complete, std::mem::replace(&mut class.at, at)) {
            return Err(self.clash(&name, at, first, "is defined twice"));
        }
        self.class = id;
        let result = self.scoped(Self::class_body);
        self.class = ROOT;
        result?;
        self.check_class(id)?;
        self.program.classes[id].is_complete = true;
        self.expect(";")
    }

    fn class_body(&mut self) -> Checked<()> {
        if !self.program.classes[self.class].is_interface() {
            if self.eat("(") {
                if !(self.ahead(1) == ")" && self.eat("void")) && self.peek() != ")" {
                    self.list(Self::port)?;
                }
                self.expect(")")?;
            }
            if self.eat("implements") {
                self.program.classes[self.class].implements = self.list(Self::interface)?;
            }
        }
        self.expect("{")?;
        while !self.eat("}") {
            if !self.pragma() {
                self.declaration()?;
            }
        }
        let end = self.at;
        for (method, body, parameters) in std::mem::take(&mut self.deferred) {
            self.at = body;
            self.function_body(method, parameters)?;
        }
        self.at = end;
        Ok(())
    }

    fn interface(&mut self) -> Checked<ClassId> {
        let (at, name) = (self.at, self.name()?);
        let class = match self.lookup(&name) {
            Some(Symbol::Type(ty)) => ty.class(),
            _ => None,
        };
        let is_interface = |&id: &ClassId| {
            self.program.classes[id].is_interface() && self.program.classes[id].is_complete
        };
        class
            .filter(is_interface)
            .map_or_else(|| fault(at, format_args!("unknown interface `{name}`")), Ok)
    }

    fn port(&mut self) -> Checked<()> {
        let directions = [
            ("in", Direction::In),
            ("out", Direction::Out),
            ("inout", Direction::InOut),
        ];
        let direction = directions.into_iter().find(|(word, _)| self.eat(word));
        if !self.is_type() {
            return match self.is_name() {
                true => fault(
                    self.at,
                    format_args!("unknown type or interface `{}`", self.peek()),
                ),
                false => self.expected("a port"),
            };
        }
        let specifiers = self.specifiers()?;
        let declarator = self.declarator(&specifiers)?;
        let (at, ty) = (declarator.at, declarator.ty);
        let Some(name) = declarator.name else {
            return self.expected("the name of the port");
        };
        let is_data = !ty.is_event() && ty.class().is_none();
        let timing = match specifiers.timing {
            _ if is_data && self.program.size(ty.element().unwrap_or(&ty)).is_none() => {
                return fault(
                    at,
                    format_args!("a port cannot have the type {}", self.describe(&ty)),
                );
            }
            Timing::AtOnce => Timing::AtOnce,
            Timing::Signal | Timing::Buffered { .. } if is_data => Timing::Signal,
            _ => return fault(at, "this port cannot be a signal, buffered or piped"),
        };
        let storage = Storage::Port(
            self.class,
            direction.map_or(Direction::InOut, |(_, direction)| direction),
        );
        let is_viewed = matches!(timing, Timing::Signal);
        let id = self.add_variable(Variable {
            timing,
            is_viewed,
            ..Variable::new(Rc::clone(&name), at, ty, storage)
        });
        self.bind(&name, at, Symbol::Variable(id))
    }

    fn check_class(&self, id: ClassId) -> Checked<()> {
        let (program, class) = (&self.program, &self.program.classes[id]);
        if class.is_interface() {
            return Ok(());
        }
        let mut methods = class
            .methods
            .iter()
            .map(|&method| &program.functions[method]);
        if let Some(method) = methods.find(|method| method.body.is_none()) {
            return fault(
                method.at,
                format_args!("the method `{}` has no body", method.name),
            );
        }
        if class.kind == ClassKind::Behavior && program.method(id, "main").is_none() {
            return fault(
                class.at,
                format_args!("the behavior `{}` has no method `main`", class.name),
            );
        }
        for interface in class
            .implements
            .iter()
            .map(|&interface| &program.classes[interface])
        {
            for wanted in interface
                .methods
                .iter()
                .map(|&method| &program.functions[method])
            {
                let (name, owner) = (&wanted.name, &interface.name);
                let Some(own) = program.method(id, name).map(|own| &program.functions[own]) else {
                    return fault(
                        class.at,
                        format_args!("`{}` lacks the method `{name}` of `{owner}`", class.name),
                    );
                };
                if !own.ty.matches(&wanted.ty) {
                    return fault(
                        own.at,
                        format_args!(
                            "in `{owner}`, `{name}` has the type {}",
                            self.describe(&wanted.ty)
                        ),
                    );
                }
            }
        }
        Ok(())
    }
}
