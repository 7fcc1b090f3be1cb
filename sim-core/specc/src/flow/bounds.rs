//! The least and greatest values of indices, delays and pointers, in the last walk.
//!
//! They come from constants, from variables that nothing writes, from local variables and parameters
//! that get one value, and from the counters of `for` loops.

use super::{Analysis, ContextId, Target};
use crate::elaborate::Binding;
use crate::tree::*;

/// From `low` up to and including `high`.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub low: i128,
    pub high: i128,
}

/// An integer, or with a target a pointer and its offset in bytes.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub target: Option<Target>,
    pub span: Span,
}

impl Span {
    pub fn at(value: i128) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
        }
    }

    /// The results of an operation that is monotonic in each operand.
    fn corners(self, other: Self, op: fn(i128, i128) -> Option<i128>) -> Option<Self> {
        let all = [
            op(self.low, other.low)?,
            op(self.low, other.high)?,
            op(self.high, other.low)?,
            op(self.high, other.high)?,
        ];
        let span = Self {
            low: all.into_iter().min()?,
            high: all.into_iter().max()?,
        };
        (span.low > -(1 << 80) && span.high < 1 << 80).then_some(span)
    }

    fn times(self, factor: i128) -> Option<Self> {
        self.corners(Self::at(factor), i128::checked_mul)
    }

    fn fits(self, ty: &Type) -> bool {
        ty.width().is_some_and(|(width, _)| width <= 64)
            && ty.wrap(self.low) == self.low
            && ty.wrap(self.high) == self.high
    }
}

/// The variable that `expr` is, under any conversions that do not narrow it.
fn bare(expr: &Expr) -> Option<VariableId> {
    match &expr.kind {
        ExprKind::Variable(id) => Some(*id),
        ExprKind::Cast(inner)
            if expr
                .ty
                .width()
                .zip(inner.ty.width())
                .is_some_and(|(to, from)| to.0 >= from.0) =>
        {
            bare(inner)
        }
        _ => None,
    }
}

impl Program {
    /// Calls `visit` with each variable of which `node` itself writes a part.
    fn written_by(&self, node: Node<'_>, visit: &mut impl FnMut(VariableId)) {
        if let Node::Expr(Expr {
            kind: ExprKind::Assign(target, _) | ExprKind::Update { target, .. },
            ..
        }) = node
        {
            let mut open = vec![&**target];
            while let Some(target) = open.pop() {
                match (&target.kind, self.root_of(target)) {
                    (_, Some(id)) => visit(id),
                    (ExprKind::Concat(..) | ExprKind::Slice { .. } | ExprKind::Bit(..), _) => {
                        open.extend(target.operands())
                    }
                    _ => {}
                }
            }
        }
    }
}

impl Analysis<'_, '_> {
    pub(super) fn count_definitions(&mut self) {
        let program = self.program;
        let mut count = |id, times: u32| *self.definitions.entry(id).or_default() += times;
        program
            .functions
            .iter()
            .flat_map(|function| &function.parameters)
            .for_each(|&id| count(id, 1));
        program.each_node(|node| match node {
            Node::Stmt(Stmt {
                kind: StmtKind::Declare(id),
                ..
            }) => count(*id, program.variables[*id].initializer.is_some().into()),
            Node::Expr(Expr {
                kind: ExprKind::Assign(target, _),
                ..
            }) if matches!(target.kind, ExprKind::Variable(_)) => {
                program.written_by(node, &mut |id| count(id, 1));
            }
            Node::Expr(Expr {
                kind: ExprKind::Literal(id),
                ..
            }) => _ = self.exposed.insert(*id),
            Node::Expr(Expr {
                kind: ExprKind::Address(object),
                ..
            }) => {
                program
                    .root_of(object)
                    .into_iter()
                    .for_each(|id| count(id, 2));
                self.exposed.extend(program.root_of(object));
            }
            _ => program.written_by(node, &mut |id| count(id, 2)),
        });
    }

    /// Notes the value of a local variable, if it never gets another.
    pub(super) fn define(&mut self, context: ContextId, id: VariableId, value: &Expr) {
        if self.program.variables[id].storage == Storage::Local
            && self.definitions.get(&id) == Some(&1)
        {
            self.values.extend(
                self.bounds(context, value)
                    .map(|bounds| ((context, id), bounds)),
            );
        }
    }

    pub(super) fn integer(&self, context: ContextId, expr: &Expr) -> Option<Span> {
        self.bounds(context, expr)
            .filter(|bounds| bounds.target.is_none())
            .map(|bounds| bounds.span)
    }

    pub(super) fn pointer(&self, context: ContextId, expr: &Expr) -> Option<(Target, Span)> {
        self.bounds(context, expr)
            .and_then(|bounds| Some((bounds.target?, bounds.span)))
    }

    /// The value of a variable that has only one.
    fn fixed(&self, context: ContextId, id: VariableId) -> Option<Number> {
        let variable = &self.program.variables[id];
        if variable.storage == Storage::Local {
            let span = self
                .values
                .get(&(context, id))
                .filter(|bounds| bounds.target.is_none())?
                .span;
            return (span.low == span.high).then_some(Number::Int(span.low));
        }
        let Binding::Data(view) = self.design.binding(self.contexts[context].instance, id) else {
            return None;
        };
        let object = view.direct()?.now;
        let origin = &self.program.variables[self.design.origins[&object]];
        let is_foreign = matches!(
            origin.storage,
            Storage::Global {
                is_defined: false,
                ..
            }
        );
        if self.written.contains(&Target::Object(object))
            || !origin.ty.is_arithmetic()
            || is_foreign
        {
            return None;
        }
        match origin.initializer.as_deref() {
            Some([(_, value)]) => self.program.evaluate(value, &|_| None),
            _ => origin.ty.is_integer().then_some(Number::Int(0)),
        }
    }

    pub(super) fn bounds(&self, context: ContextId, expr: &Expr) -> Option<Bounds> {
        if !self.is_recording {
            return None;
        }
        if expr.ty.target().is_some() {
            let (target, span) = self.address(context, expr)?;
            return Some(Bounds {
                target: Some(target),
                span,
            });
        }
        let integer = |operand| self.integer(context, operand);
        let exact = || {
            self.program
                .evaluate(expr, &|id| self.fixed(context, id))?
                .int()
                .map(Span::at)
        };
        let span = match &expr.kind {
            ExprKind::Variable(id) if self.values.contains_key(&(context, *id)) => {
                self.values[&(context, *id)].span
            }
            ExprKind::Cast(inner) if inner.ty.is_integer() && !expr.ty.is_bool() => integer(inner)?,
            ExprKind::Conditional(_, a, b) => exact().or_else(|| {
                integer(a).zip(integer(b)).map(|(a, b)| Span {
                    low: a.low.min(b.low),
                    high: a.high.max(b.high),
                })
            })?,
            ExprKind::Binary(op @ ("+" | "-" | "*" | "/" | "%" | "&" | "<<" | ">>"), a, b) => {
                let is_unsigned = a.ty.width().is_some_and(|(_, signed)| !signed);
                match (*op, integer(a), integer(b)?) {
                    ("+", Some(a), b) => a.plus(b),
                    ("-", Some(a), b) => a.plus(b.times(-1)?),
                    ("*", Some(a), b) => a.corners(b, i128::checked_mul)?,
                    ("/", Some(a), b) if b.low > 0 => a.corners(b, i128::checked_div)?,
                    ("<<", Some(a), b) if b.low >= 0 && b.high < 32 => {
                        a.corners(b, |a, b| Some(a << b))?
                    }
                    (">>", Some(a), b) if b.low >= 0 && b.high < 32 => {
                        a.corners(b, |a, b| Some(a >> b))?
                    }
                    (_, Some(a), b) if a.low == a.high && b.low == b.high => exact()?,
                    ("%", a, b) if b.low > 0 && (is_unsigned || a.is_some_and(|a| a.low >= 0)) => {
                        Span {
                            low: 0,
                            high: b.high - 1,
                        }
                    }
                    ("&", _, b) if b.low >= 0 => Span {
                        low: 0,
                        high: b.high,
                    },
                    _ => return None,
                }
            }
            _ => exact()?,
        };
        span.fits(&expr.ty).then_some(Bounds { target: None, span })
    }

    fn address(&self, context: ContextId, pointer: &Expr) -> Option<(Target, Span)> {
        match &pointer.kind {
            ExprKind::Variable(id) => self
                .values
                .get(&(context, *id))
                .and_then(|bounds| Some((bounds.target?, bounds.span))),
            ExprKind::Cast(inner) => self.pointer(context, inner),
            ExprKind::Address(object) => self.position(context, object),
            ExprKind::Binary(op @ ("+" | "-"), base, count) => {
                let size = pointer.ty.target().and_then(|ty| {
                    if ty.is_void() {
                        Some(1)
                    } else {
                        self.program.size(ty)
                    }
                })?;
                let ((target, span), sign) = (
                    self.pointer(context, base)?,
                    if *op == "+" { 1 } else { -1 },
                );
                Some((
                    target,
                    span.plus(
                        self.integer(context, count)?
                            .times(sign * i128::from(size))?,
                    ),
                ))
            }
            _ => None,
        }
    }

    fn position(&self, context: ContextId, object: &Expr) -> Option<(Target, Span)> {
        match &object.kind {
            ExprKind::Variable(id) if self.program.variables[*id].storage == Storage::Local => {
                Some((Target::Local(context, *id), Span::at(0)))
            }
            ExprKind::Variable(id) => {
                match self.design.binding(self.contexts[context].instance, *id) {
                    Binding::Data(view) => view
                        .direct()
                        .map(|piece| (Target::Object(piece.now), Span::at(piece.offset.into()))),
                    _ => None,
                }
            }
            ExprKind::Deref(pointer) => self.pointer(context, pointer),
            ExprKind::Field(base, _) | ExprKind::Element(base, _) => {
                let (target, span) = self.position(context, base)?;
                Some((target, span.plus(self.offset(context, object)?)))
            }
            _ => None,
        }
    }

    /// Where a field or an element begins in what holds it.
    pub(super) fn offset(&self, context: ContextId, part: &Expr) -> Option<Span> {
        match &part.kind {
            ExprKind::Field(..) => Some(Span::at(self.program.field(part)?.offset.into())),
            ExprKind::Element(base, index) => {
                let all = match *base.ty.kind {
                    // An array of one element may be a flexible one in the old style.
                    Kind::Array(_, Length::Fixed(length @ 2..)) => Some(Span {
                        low: 0,
                        high: i128::from(length) - 1,
                    }),
                    _ => None,
                };
                self.integer(context, index)
                    .or(all)?
                    .times(self.program.size(&part.ty)?.into())
            }
            _ => None,
        }
    }

    /// The counter of a loop as in `for (i = a; i < b; i += c)`, and its values in the body.
    pub(super) fn counter(
        &self,
        context: ContextId,
        first: &Stmt,
        repeat: &Stmt,
    ) -> Option<(VariableId, Bounds)> {
        let StmtKind::Loop {
            condition: Some(condition),
            step: Some(step),
            body,
            ..
        } = &repeat.kind
        else {
            return None;
        };
        let (ExprKind::Binary(test, counter, limit), true) = (&condition.kind, self.is_recording)
        else {
            return None;
        };
        let (program, id) = (self.program, bare(counter)?);
        let is_counter =
            |target: &Expr| matches!(target.kind, ExprKind::Variable(other) if other == id);
        let start = match &first.kind {
            StmtKind::Declare(other) if *other == id => {
                &program.variables[id].initializer.as_ref()?.first()?.1
            }
            StmtKind::Expr(Expr {
                kind: ExprKind::Assign(target, value),
                ..
            }) if is_counter(target) => value,
            _ => return None,
        };
        let ExprKind::Update {
            target,
            operand,
            value,
            ..
        } = &step.kind
        else {
            return None;
        };
        let operation = if let ExprKind::Cast(inner) = &value.kind {
            inner
        } else {
            value
        };
        let (start, limit, stride) = (
            self.integer(context, start)?,
            self.integer(context, limit)?,
            self.integer(context, operand)?,
        );
        let (span, beyond) = match (*test, &operation.kind) {
            ("<" | "<=", ExprKind::Binary("+", ..)) => (
                Span {
                    low: start.low,
                    high: limit.high - i128::from(*test == "<"),
                },
                stride,
            ),
            (">" | ">=", ExprKind::Binary("-", ..)) => (
                Span {
                    low: limit.low + i128::from(*test == ">"),
                    high: start.high,
                },
                stride.times(-1)?,
            ),
            _ => return None,
        };
        let span = Span {
            high: span.high.max(span.low),
            ..span
        };
        let is_steady = program.variables[id].storage == Storage::Local
            && !self.exposed.contains(&id)
            && is_counter(target)
            && stride.low >= 0
            && span.plus(beyond).fits(&target.ty)
            && span.plus(beyond).fits(&counter.ty)
            && ![Node::Stmt(body), Node::Expr(condition), Node::Expr(operand)]
                .into_iter()
                .any(|part| self.disturbs(part, id, false));
        is_steady.then_some((id, Bounds { target: None, span }))
    }

    /// Whether `node` writes a counter, or has a way in from outside that could bring any value.
    fn disturbs(&self, node: Node<'_>, counter: VariableId, in_switch: bool) -> bool {
        let kind = if let Node::Stmt(stmt) = node {
            Some(&stmt.kind)
        } else {
            None
        };
        let mut found = matches!(
            (kind, in_switch),
            (Some(StmtKind::Label(_)), _) | (Some(StmtKind::Case(_)), false)
        );
        self.program
            .written_by(node, &mut |written| found |= written == counter);
        let in_switch = in_switch || matches!(kind, Some(StmtKind::Switch(..)));
        found
            || self
                .program
                .parts(node)
                .into_iter()
                .any(|part| self.disturbs(part, counter, in_switch))
    }
}
