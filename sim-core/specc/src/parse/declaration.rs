//! Declarations of variables, types and functions, in any scope.

use std::rc::Rc;

use super::declarator::{Declarator, Parameter};
use super::specifiers::Specifiers;
use super::{Body, Parser, Symbol};
use crate::source::{At, Checked, TokenKind, fault};
use crate::tree::*;

impl Parser<'_> {
    /// Takes a `note` or a `_Static_assert`, if one is next.
    pub(super) fn remark(&mut self) -> Checked<bool> {
        let at = self.at;
        if self.eat_keyword("note") {
            let key = self.name()?;
            if self.eat(".") {
                self.name()?;
            }
            self.expect("=")?;
            if &*key == "sc_protocol" {
                self.program.classes[self.class].protocol =
                    Protocol::named(self.peek().trim_matches('"'));
            }
            self.note_value()?;
        } else if self.eat("_Static_assert") {
            self.expect("(")?;
            if self.constant()? == 0 {
                return fault(at, "this assertion does not hold");
            }
            self.expect(",")?;
            self.string()?;
            self.expect(")")?;
        } else {
            return Ok(false);
        }
        self.expect(";").map(|()| true)
    }

    fn note_value(&mut self) -> Checked<()> {
        if !self.eat("{") {
            return self.assignment().map(drop);
        }
        self.list(|parser| {
            if parser.peek() == "}" {
                Ok(())
            } else {
                parser.nested(Self::note_value)
            }
        })?;
        self.expect("}")
    }

    /// A declaration or a function's definition. In a function, it gives the statements to run.
    pub(super) fn declaration(&mut self) -> Checked<Vec<Stmt>> {
        while self.eat("__extension__") {}
        if self.eat(";") || self.remark()? {
            return Ok(Vec::new());
        }
        // ANSI C lets a function at file scope go without its `int`.
        let is_function = self.class == ROOT && self.is_name() && self.ahead(1) == "(";
        if !self.is_type() && !is_function {
            return self.no_type();
        }
        let (specifiers, mut statements) = (self.specifiers()?, Vec::new());
        if self.eat(";") {
            return Ok(statements);
        }
        loop {
            let declarator = self.declarator(&specifiers)?;
            let Some(name) = declarator.name.clone() else {
                return self.expected("a name");
            };
            statements.append(&mut self.body.pending);
            if specifiers.storage == "typedef" {
                self.bind(&name, declarator.at, Symbol::Type(declarator.ty))?;
            } else if declarator.ty.signature().is_some() {
                if self.function(&name, &specifiers, declarator)? {
                    return Ok(statements);
                }
            } else {
                let (at, id) = (declarator.at, self.object(&name, &specifiers, declarator)?);
                if self.program.variables[id].storage == Storage::Local {
                    statements.append(&mut self.body.pending);
                    statements.push(Stmt::new(StmtKind::Declare(id), at));
                }
            }
            if !self.eat(",") {
                return self.expect(";").map(|()| statements);
            }
        }
    }

    fn object(
        &mut self,
        name: &Rc<str>,
        specifiers: &Specifiers,
        declarator: Declarator,
    ) -> Checked<VariableId> {
        let Declarator {
            at, ty, attributes, ..
        } = declarator;
        let is_instance = self.program.instance_class(&ty).is_some();
        let is_timed = !matches!(specifiers.timing, Timing::AtOnce);
        let in_function = self.body.function.is_some();
        let storage = match specifiers.storage {
            _ if is_instance && in_function => {
                return fault(at, "an instance cannot be declared in a function");
            }
            _ if is_instance || is_timed || ty.is_event() => Storage::Member(self.class),
            "extern" => Storage::Global {
                is_static: false,
                is_defined: self.peek() == "=",
            },
            "static" if in_function || self.class != ROOT => Storage::StaticLocal,
            _ if in_function => Storage::Local,
            _ if self.class != ROOT => Storage::Member(self.class),
            word => Storage::Global {
                is_static: word == "static",
                is_defined: true,
            },
        };
        if self.program.classes[self.class].is_interface() {
            return fault(at, "an interface has only methods");
        }
        if is_timed && (ty.is_event() || ty.class().is_some()) {
            return fault(
                at,
                format_args!(
                    "{} cannot be a signal, buffered or piped",
                    self.describe(&ty)
                ),
            );
        }
        let variable = Variable {
            timing: specifiers.timing.clone(),
            is_viewed: is_timed,
            symbol: attributes.symbol,
            align: attributes.align,
            ..Variable::new(Rc::clone(name), at, ty, storage)
        };
        let id = self.link_variable(variable)?;
        if is_instance {
            self.port_mapping(id)?;
        }
        self.bind(name, at, Symbol::Variable(id))?;
        if !is_instance && self.eat("=") {
            self.initialize(id)?;
        }
        let ty = &self.program.variables[id].ty;
        let is_whole = match storage {
            _ if is_instance || ty.is_event() => true,
            _ if ty.class().is_some() => storage == Storage::Local,
            _ if ty.is_variable() && storage != Storage::Local => {
                return fault(at, "the length of this array must be a constant");
            }
            Storage::Global { is_defined, .. } if !is_defined || ty.element().is_some() => true,
            _ => ty.is_variable() || self.program.size(ty).is_some(),
        };
        if !is_whole {
            return fault(
                at,
                format_args!("`{name}` cannot have the type {}", self.describe(ty)),
            );
        }
        Ok(id)
    }

    /// Adds a variable, or merges it with an earlier declaration of the same global.
    fn link_variable(&mut self, variable: Variable) -> Checked<VariableId> {
        let (name, sources) = (Rc::clone(&variable.name), &self.program.sources);
        let Storage::Global {
            is_static,
            is_defined,
        } = variable.storage
        else {
            return Ok(self.add_variable(variable));
        };
        if let Some(&Symbol::Variable(id)) = self.linked.get(&name) {
            let old = &mut self.program.variables[id];
            if old.ty.matches(&variable.ty) {
                if matches!(*old.ty.kind, Kind::Array(_, Length::Unknown)) {
                    old.ty = variable.ty;
                }
                if is_defined {
                    (old.storage, old.at) = (
                        Storage::Global {
                            is_static,
                            is_defined,
                        },
                        variable.at,
                    );
                }
                return Ok(id);
            } else if let first = old.at
                && !sources.is_system(first)
            {
                return Err(self.clash(&name, variable.at, first, "is declared with two types"));
            }
        }
        let id = self.add_variable(variable);
        self.linked.insert(name, Symbol::Variable(id));
        Ok(id)
    }

    /// Declares a function, and says whether its definition followed.
    fn function(
        &mut self,
        name: &Rc<str>,
        specifiers: &Specifiers,
        declarator: Declarator,
    ) -> Checked<bool> {
        let Declarator {
            at,
            ty,
            attributes,
            parameters,
            ..
        } = declarator;
        let is_method =
            self.class != ROOT && self.body.function.is_none() && specifiers.storage != "extern";
        let mut function = Function::new(Rc::clone(name), at, ty, is_method.then_some(self.class));
        function.is_static |= specifiers.storage == "static";
        function.symbol = attributes.symbol;
        let is_old_style = !function.signature().is_prototype && !parameters.is_empty();
        if is_old_style && matches!(self.peek(), ";" | ",") {
            let first = &self.program.variables[parameters[0]];
            return fault(first.at, format_args!("unknown type `{}`", first.name));
        }
        while is_old_style && self.is_type() {
            self.old_style_parameters(&parameters)?;
        }
        let id = self.link_function(function)?;
        self.bind(name, at, Symbol::Function(id))?;
        if self.peek() != "{" {
            return Ok(false);
        }
        let function = &self.program.functions[id];
        if function.body.is_some() || self.deferred.iter().any(|(other, ..)| *other == id) {
            return Err(self.clash(name, at, function.at, "is defined twice"));
        } else if self.body.function.is_some() || self.program.classes[self.class].is_interface() {
            return fault(at, "a function cannot be defined here");
        }
        self.program.functions[id].at = at;
        if is_method {
            self.deferred.push((id, self.at, parameters));
            self.skip_group()?;
        } else {
            self.function_body(id, parameters)?;
        }
        Ok(true)
    }

    fn old_style_parameters(&mut self, parameters: &[Parameter]) -> Checked<()> {
        let specifiers = self.specifiers()?;
        self.list(|parser| {
            let variable = parser.parameter(&specifiers)?;
            let variables = &mut parser.program.variables;
            let Some(&id) = parameters
                .iter()
                .find(|&&id| variables[id].name == variable.name)
            else {
                return fault(variable.at, "this is not one of the parameters");
            };
            variables[id] = variable;
            Ok(())
        })?;
        self.expect(";")
    }

    pub(super) fn link_function(&mut self, function: Function) -> Checked<FunctionId> {
        let name = Rc::clone(&function.name);
        let earlier = match (function.class, self.linked.get(&name)) {
            (Some(class), _) => self.program.method(class, &name),
            (_, Some(&Symbol::Function(id))) => Some(id),
            _ => None,
        };
        if let Some(id) = earlier {
            let (old, sources) = (&mut self.program.functions[id], &self.program.sources);
            if old.ty.matches(&function.ty) {
                if !old.signature().is_prototype && old.body.is_none() {
                    old.ty = function.ty;
                }
                old.symbol = function.symbol.or(old.symbol.take());
                return Ok(id);
            } else if sources.is_system(function.at) {
                return Ok(id);
            } else if let first = old.at
                && !sources.is_system(first)
            {
                return Err(self.clash(&name, function.at, first, "is declared with two types"));
            }
        }
        let id = self.program.functions.len();
        match function.class {
            Some(class) => self.program.classes[class].methods.push(id),
            None => _ = self.linked.insert(name, Symbol::Function(id)),
        }
        self.program.functions.push(function);
        Ok(id)
    }

    pub(super) fn function_body(
        &mut self,
        id: FunctionId,
        mut parameters: Vec<Parameter>,
    ) -> Checked<()> {
        let function = &self.program.functions[id];
        let (at, signature) = (function.at, function.signature().clone());
        if !signature.result.is_void() && self.program.size(&signature.result).is_none() {
            return fault(
                at,
                format_args!(
                    "the type {} is incomplete",
                    self.describe(&signature.result)
                ),
            );
        }
        if signature.is_prototype && signature.parameters.len() != parameters.len() {
            return fault(at, "the parameters are not those that were declared");
        }
        self.body = Body {
            function: Some(id),
            ..Body::default()
        };
        let body = self.scoped(|parser| {
            let mut statements = Vec::new();
            for (index, parameter) in parameters.iter_mut().enumerate() {
                let Variable { name, at, ty, .. } = &parser.program.variables[*parameter];
                let (name, at, ty) = (Rc::clone(name), *at, ty.clone());
                if parser.program.size(&ty).is_none() {
                    return fault(
                        at,
                        format_args!("the type {} is incomplete", parser.describe(&ty)),
                    );
                } else if !name.is_empty() {
                    parser.bind(&name, at, Symbol::Variable(*parameter))?;
                }
                // Without a prototype, callers pass the promoted type.
                let passed = signature
                    .parameters
                    .get(index)
                    .cloned()
                    .unwrap_or_else(|| ty.promoted_argument());
                if !passed.matches(&ty) {
                    let outer =
                        parser.add_variable(Variable::new("".into(), at, passed, Storage::Local));
                    let value = parser.coerce(parser.variable(outer, at), &ty)?;
                    parser.program.variables[*parameter].initializer =
                        Some(vec![(Vec::new(), value)]);
                    statements.push(Stmt::new(StmtKind::Declare(*parameter), at));
                    *parameter = outer;
                }
            }
            let block = parser.block()?;
            if statements.is_empty() {
                return Ok(block);
            }
            statements.push(block);
            Ok(Stmt::new(StmtKind::Block(statements), at))
        })?;
        let Body { labels, jumps, .. } = std::mem::take(&mut self.body);
        if let Some((label, at)) = jumps.iter().find(|(label, _)| !labels.contains(label)) {
            return fault(
                *at,
                format_args!("there is no label `{label}` in this function"),
            );
        }
        let function = &mut self.program.functions[id];
        (function.parameters, function.body) = (parameters, Some(body));
        Ok(())
    }

    /// Whether a declaration is next, rather than a statement.
    pub(super) fn is_declaration(&mut self) -> bool {
        let start: At = self.at;
        while self.eat("__extension__") {}
        let is_type = self.is_type() && self.ahead(1) != ":";
        // Two names in a row can only be a declaration, whose type is then reported as unknown.
        let is_unknown = self.is_name()
            && self.entry(self.peek()).is_none()
            && !super::statement::KEYWORDS.contains(&self.peek())
            && self.program.sources.tokens[self.at + 1].kind == TokenKind::Word;
        let found =
            is_type || is_unknown || self.keyword() == "note" || self.peek() == "_Static_assert";
        self.at = start;
        found
    }
}
