//! Port mappings.

use super::Parser;
use crate::source::{Checked, fault};
use crate::tree::*;

impl Parser<'_> {
    /// Reads what follows the name of an instance.
    pub(super) fn port_mapping(&mut self, instance: VariableId) -> Checked<()> {
        let Variable { at, ref ty, .. } = self.program.variables[instance];
        let class = &self.program.classes[ty.class().expect("it is an instance")];
        let (name, ports) = (class.name.clone(), class.ports.clone());
        if !class.is_complete {
            return fault(
                at,
                format_args!("`{name}` must be defined before it has instances"),
            );
        }
        let mut given = Vec::new();
        if self.eat("(") {
            if self.peek() != ")" || ports.len() == 1 {
                given = self.list(|parser| {
                    (!matches!(parser.peek(), "," | ")"))
                        .then(|| parser.assignment())
                        .transpose()
                })?;
            }
            self.expect(")")?;
        }
        if given.len() != ports.len() {
            return fault(
                at,
                format_args!(
                    "`{name}` has {} ports, but {} are mapped",
                    ports.len(),
                    given.len()
                ),
            );
        }
        for (port, expr) in ports.into_iter().zip(given) {
            let Variable { name, ty, .. } = &self.program.variables[port];
            let expr = match expr {
                Some(expr) => self.mapped(port, expr)?,
                None if ty.class().is_some()
                    || !ty.is_event() && self.program.size(ty).is_none() =>
                {
                    return fault(at, format_args!("the port `{name}` cannot be left open"));
                }
                None => {
                    let open =
                        Variable::new("".into(), at, ty.clone(), Storage::Member(self.class));
                    let id = self.add_variable(open);
                    self.variable(id, at)
                }
            };
            self.program.variables[instance].mapping.push(expr);
        }
        // It comes after the hidden variables that it is mapped to.
        let members = &mut self.program.classes[self.class].members;
        let index = members
            .iter()
            .rposition(|&member| member == instance)
            .unwrap_or(0);
        members[index..].rotate_left(1);
        Ok(())
    }

    /// Checks what a port is mapped to.
    fn mapped(&mut self, port: VariableId, expr: Expr) -> Checked<Expr> {
        let Variable {
            name, ty, storage, ..
        } = &self.program.variables[port];
        let (name, ty, at, is_signal) = (
            name.clone(),
            ty.clone(),
            expr.at,
            self.program.variables[port].is_signal(),
        );
        let is_out = matches!(storage, Storage::Port(_, Direction::Out));
        let root = self.program.root(&expr);
        if ty.class().is_some() {
            return match self.coerce(expr.clone(), &ty)? {
                _ if matches!(expr.kind, ExprKind::Variable(_) | ExprKind::This) => Ok(expr),
                _ => fault(at, "expected an instance or a port"),
            };
        }
        if ty.is_event() && root.is_some_and(Variable::is_signal) && !is_out {
            self.check_fixed(&expr)?;
            let sensor = self.sensor(expr, Edge::Write);
            return Ok(self.variable(sensor, at));
        }
        if !ty.is_event()
            && expr.ty.signature().is_none()
            && (self.program.is_constant(&expr) || !expr.is_place())
            && !matches!(expr.kind, ExprKind::Concat(..))
            || matches!(expr.kind, ExprKind::Function(_))
        {
            if is_out {
                return fault(
                    at,
                    format_args!("the `out` port `{name}` must be mapped to a variable"),
                );
            }
            let is_text = matches!(expr.kind, ExprKind::String(_))
                && ty.element().is_some_and(|unit| unit.matches(&Type::char()));
            let value = match self.program.size(&ty) {
                None if is_text => expr,
                size if is_text && size >= self.program.size(&expr.ty) => Expr { ty, ..expr },
                _ => self.coerce(expr, &ty)?,
            };
            return self.constant_member(value);
        }
        let fits = ty.matches(&expr.ty)
            || ty
                .width()
                .zip(expr.ty.width())
                .is_some_and(|(a, b)| a.0 == b.0);
        if !fits {
            let (wanted, found) = (self.describe(&ty), self.describe(&expr.ty));
            return fault(
                at,
                format_args!("the port `{name}` is {wanted}, but is mapped to {found}"),
            );
        }
        self.mapped_parts(expr, &name, is_out, is_signal)
    }

    fn constant_member(&mut self, value: Expr) -> Checked<Expr> {
        let at = value.at;
        if !self.program.is_constant(&value) {
            return fault(
                at,
                "a port is mapped to a variable, a slice, a concatenation or a constant",
            );
        }
        let id = self.hidden(Storage::Member(self.class), value);
        Ok(self.variable(id, at))
    }

    fn mapped_parts(
        &mut self,
        expr: Expr,
        port: &str,
        is_out: bool,
        is_signal: bool,
    ) -> Checked<Expr> {
        if let ExprKind::Concat(high, low) = expr.kind {
            let high = self.mapped_parts(*high, port, is_out, is_signal)?.into();
            let low = self.mapped_parts(*low, port, is_out, is_signal)?.into();
            return Ok(Expr {
                kind: ExprKind::Concat(high, low),
                ..expr
            });
        }
        let Some(root) = self.program.root(&expr) else {
            return self.constant_member(expr);
        };
        let name = &root.name;
        if is_out && matches!(root.storage, Storage::Port(_, Direction::In)) {
            return fault(
                expr.at,
                format_args!("the `out` port `{port}` cannot be mapped to the `in` port `{name}`"),
            );
        } else if is_out && expr.ty.is_const {
            return fault(
                expr.at,
                format_args!("the `out` port `{port}` cannot be mapped to a constant"),
            );
        } else if is_signal && !root.is_signal() {
            return fault(
                expr.at,
                format_args!("the port `{port}` is a signal, but `{name}` is not"),
            );
        }
        self.check_fixed(&expr).map(|()| expr)
    }

    /// Checks that `expr` is the same part of a variable for the whole run.
    pub(super) fn check_fixed(&self, expr: &Expr) -> Checked<()> {
        match &expr.kind {
            ExprKind::Element(base, index) | ExprKind::Bit(base, index) => {
                match (self.program.integer(index), &*base.ty.kind) {
                    (None, _) => fault(index.at, "this index must be a constant"),
                    (Some(value), Kind::Array(_, Length::Fixed(length)))
                        if (0..i128::from(*length)).contains(&value) =>
                    {
                        self.check_fixed(base)
                    }
                    (_, Kind::Array(..)) => fault(index.at, "this index is outside the array"),
                    (Some(value), _)
                        if (0..base.ty.width().map_or(0, |(width, _)| width.into()))
                            .contains(&value) =>
                    {
                        self.check_fixed(base)
                    }
                    _ => fault(index.at, "there is no such bit"),
                }
            }
            _ if self.program.bit_field(expr).is_some() => {
                fault(expr.at, "a bit-field cannot stand here")
            }
            ExprKind::Field(base, _) | ExprKind::Slice { base, .. } => self.check_fixed(base),
            _ => Ok(()),
        }
    }

    /// Finds the ports that need views, since some instance maps them to signals or slices.
    pub(super) fn settle_views(&mut self) -> Checked<()> {
        let program = &mut self.program;
        loop {
            let instances = program.variables.iter().filter_map(|variable| {
                Some(
                    program.classes[program.instance_class(&variable.ty)?]
                        .ports
                        .iter()
                        .zip(&variable.mapping),
                )
            });
            let is_new = |&(&port, expr): &(&VariableId, &Expr)| {
                !program.variables[port].is_viewed && program.needs_view(port, expr)
            };
            let ports: Vec<_> = instances
                .flatten()
                .filter(is_new)
                .map(|(&port, _)| port)
                .collect();
            if ports.is_empty() {
                break;
            }
            ports
                .into_iter()
                .for_each(|port| program.variables[port].is_viewed = true);
        }
        let mut found = None;
        for (_, body) in program.bodies() {
            program.each(Node::Stmt(body), |node| {
                if let Node::Expr(Expr {
                    kind: ExprKind::Address(object),
                    at,
                    ..
                }) = node
                    && let Some(root) = program.root(object)
                    && root.is_viewed
                    && root.ty.is_integer()
                    && !matches!(root.timing, Timing::Piped(_))
                    && matches!(root.storage, Storage::Port(..))
                {
                    found.get_or_insert((*at, &root.name));
                }
            });
        }
        found.map_or(Ok(()), |(at, name)| {
            fault(
                at,
                format_args!(
                    "the port `{name}` has no address, since it is mapped to a signal or to slices"
                ),
            )
        })
    }
}
