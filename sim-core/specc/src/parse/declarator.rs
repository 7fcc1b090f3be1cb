//! Declarators: the pointers, arrays and parameter lists around a name.

use std::rc::Rc;

use super::specifiers::{Attributes, MOST_BYTES, Specifiers};
use super::{MOST_DEPTH, Parser, Symbol};
use crate::source::{At, Checked, fault};
use crate::tree::*;

/// A parameter, which has its variable from the start, since later ones may use it as a length.
pub(super) type Parameter = VariableId;

pub(super) struct Declarator {
    pub name: Option<Rc<str>>,
    pub at: At,
    pub ty: Type,
    pub attributes: Attributes,
    /// Those of the list that is next to the name.
    pub parameters: Vec<Parameter>,
}

enum Layer {
    Pointer(bool, bool),
    Array(Length),
    Function {
        parameters: Vec<Parameter>,
        is_variadic: bool,
        is_prototype: bool,
    },
}

impl Parser<'_> {
    /// A type as in a cast.
    pub(super) fn type_name(&mut self) -> Checked<Type> {
        let specifiers = self.specifiers()?;
        let declarator = self.declarator(&specifiers)?;
        match declarator.name {
            Some(name) => fault(declarator.at, format_args!("expected `)`, found `{name}`")),
            None => Ok(declarator.ty),
        }
    }

    /// A declarator with a name or without.
    pub(super) fn declarator(&mut self, specifiers: &Specifiers) -> Checked<Declarator> {
        let (ty, attributes) = (specifiers.ty.clone(), specifiers.attributes.clone());
        let mut result = Declarator {
            name: None,
            at: self.at,
            ty,
            attributes,
            parameters: Vec::new(),
        };
        let layers = self.nested(|parser| parser.layers(&mut result))?;
        self.attributes(&mut result.attributes)?;
        if let (Some(bytes), &Kind::Int { signed, .. }) =
            (result.attributes.bytes, &*result.ty.kind)
        {
            result.ty = Type::integer(bytes, signed);
        }
        for layer in layers.into_iter().rev() {
            self.wrap(&mut result, layer)?;
            if result.ty.depth() > MOST_DEPTH {
                return fault(
                    result.at,
                    format_args!("this nests deeper than the limit of {MOST_DEPTH}"),
                );
            }
        }
        Ok(result)
    }

    fn wrap(&self, declarator: &mut Declarator, layer: Layer) -> Checked<()> {
        let (inner, at) = (declarator.ty.clone(), declarator.at);
        let refuse = |what| {
            fault(
                at,
                format_args!("there is no {what} {}", self.describe(&inner)),
            )
        };
        let is_data = !inner.is_event() && inner.class().is_none();
        declarator.ty = match layer {
            Layer::Pointer(..) if !is_data => return refuse("pointer to"),
            Layer::Pointer(is_const, is_volatile) => {
                inner.pointer().qualified(is_const, is_volatile)
            }
            Layer::Array(length) => {
                let size = self.program.size(&inner);
                if !is_data || size.is_none() && !inner.is_variable() {
                    return refuse("array of");
                }
                if matches!(length, Length::Fixed(n) if n.saturating_mul(size.unwrap_or(1).max(1)) > MOST_BYTES)
                {
                    return fault(at, "this array is larger than the limit of 1 TiB");
                }
                Type {
                    is_const: inner.is_const,
                    ..Kind::Array(inner, length).into()
                }
            }
            Layer::Function { .. }
                if !is_data || inner.element().is_some() || inner.signature().is_some() =>
            {
                return refuse("function that returns");
            }
            Layer::Function {
                parameters,
                is_variadic,
                is_prototype,
            } => {
                let types = parameters
                    .iter()
                    .map(|&id| self.program.variables[id].ty.unqualified());
                let types = if is_prototype {
                    types.collect()
                } else {
                    Vec::new()
                };
                declarator.parameters = parameters;
                let result = inner.unqualified();
                Kind::Function(Signature {
                    result,
                    parameters: types,
                    is_variadic,
                    is_prototype,
                })
                .into()
            }
        };
        Ok(())
    }

    /// The layers, from the name outwards.
    fn layers(&mut self, into: &mut Declarator) -> Checked<Vec<Layer>> {
        let mut pointers = Vec::new();
        self.attributes(&mut into.attributes)?;
        while self.eat("*") {
            let mut found = (false, false);
            self.qualifiers(&mut found, &mut into.attributes)?;
            pointers.push(Layer::Pointer(found.0, found.1));
            self.deepen()?;
        }
        let mut layers = Vec::new();
        if self.is_name() && !matches!(self.peek(), "__asm") {
            (into.at, into.name) = (self.at, Some(self.advance()));
        } else if self.eat("(") {
            if self.peek() != "__attribute__" && (self.is_type() || self.peek() == ")") {
                self.at -= 1;
            } else {
                layers = self.nested(|parser| parser.layers(into))?;
                self.expect(")")?;
            }
        }
        // The brackets after the name of an instance hold its port mapping.
        while self.program.instance_class(&into.ty).is_none() {
            if self.eat("[") {
                layers.push(Layer::Array(self.length()?));
            } else if self.peek() == "(" {
                layers.push(self.enclosed(|parser| parser.scoped(Self::parameters))?);
            } else {
                break;
            }
            self.deepen()?;
        }
        layers.extend(pointers.into_iter().rev());
        Ok(layers)
    }

    fn length(&mut self) -> Checked<Length> {
        self.eat("static");
        self.qualifiers(&mut (false, false), &mut Attributes::default())?;
        if self.eat("]") {
            return Ok(Length::Unknown);
        }
        let length = self.assignment()?;
        self.expect("]")?;
        if !length.ty.is_integer() {
            return fault(length.at, "the length of an array must be an integer");
        }
        let at = length.at;
        Ok(match self.program.integer(&length).map(u64::try_from) {
            Some(Ok(length)) => Length::Fixed(length),
            Some(Err(_)) => return fault(at, "the length of an array cannot be negative"),
            None if self.body.function.is_none() => {
                Length::Variable(self.convert(length, &Type::long()).into())
            }
            None => {
                let length = self.convert(length, &Type::long());
                let id = self.hidden(Storage::Local, length);
                self.body.pending.push(Stmt::new(StmtKind::Declare(id), at));
                Length::Variable(self.variable(id, at).into())
            }
        })
    }

    fn parameters(&mut self) -> Checked<Layer> {
        let (mut parameters, mut is_variadic) = (Vec::new(), false);
        let is_old_style = self.is_name() && !self.is_type() && matches!(self.ahead(1), "," | ")");
        let is_prototype = !is_old_style
            && (self.peek() != ")" || self.class != ROOT && self.body.function.is_none());
        if self.peek() == "void" && self.ahead(1) == ")" {
            self.advance();
        } else if self.peek() != ")" {
            self.list(|parser| {
                if is_variadic {
                    return parser.expected("`)`");
                } else if parser.eat("...") {
                    is_variadic = true;
                } else if is_old_style {
                    let (at, name) = (parser.at, parser.name()?);
                    parameters.push(parser.add_variable(Variable::new(
                        name,
                        at,
                        Type::int(),
                        Storage::Local,
                    )));
                } else if parser.is_type() {
                    let specifiers = parser.specifiers()?;
                    let variable = parser.parameter(&specifiers)?;
                    let (name, at) = (Rc::clone(&variable.name), variable.at);
                    let id = parser.add_variable(variable);
                    if !name.is_empty() {
                        parser.bind(&name, at, Symbol::Variable(id))?;
                    }
                    parameters.push(id);
                } else {
                    return parser.no_type();
                }
                Ok(())
            })?;
        }
        Ok(Layer::Function {
            parameters,
            is_variadic,
            is_prototype,
        })
    }

    pub(super) fn parameter(&mut self, specifiers: &Specifiers) -> Checked<Variable> {
        let Declarator { name, at, ty, .. } = self.declarator(specifiers)?;
        let is_timed = !matches!(specifiers.timing, Timing::AtOnce);
        if is_timed || ty.is_void() || ty.is_event() || self.program.instance_class(&ty).is_some() {
            return fault(at, "a parameter must be a plain value or an interface");
        }
        let adjusted = match &*ty.kind {
            Kind::Array(element, _) => element.pointer(),
            Kind::Function(_) => ty.pointer(),
            _ => ty.clone(),
        };
        let variable = Variable::new(
            name.unwrap_or_else(|| "".into()),
            at,
            adjusted,
            Storage::Local,
        );
        Ok(Variable {
            declared: ty.element().is_some().then_some(ty),
            ..variable
        })
    }
}
