//! The walk through expressions: what each touches, and the pointers that it gives.

use super::bounds::Span;
use super::{Analysis, ContextId, Target, Targets};
use crate::elaborate::Binding;
use crate::model::Access;
use crate::source::At;
use crate::tree::*;

/// The targets that an expression may stand for, and where in each it begins if that is known.
type Places = Vec<(Target, Option<Span>)>;

impl<'p> Analysis<'_, 'p> {
    pub(super) fn variable(&mut self, context: ContextId, id: VariableId, writes: bool) -> Places {
        if self.program.variables[id].storage == Storage::Local {
            return vec![(Target::Local(context, id), Some(Span::at(0)))];
        }
        let Binding::Data(view) = self.design.binding(self.contexts[context].instance, id) else {
            return Vec::new();
        };
        if let Some(node) = self.node.filter(|_| writes) {
            self.nodes[node].posts |= view.pieces.iter().any(|piece| piece.signal.is_some());
        }
        let start = |offset: u64| view.direct().map(|_| Span::at(offset.into()));
        view.pieces
            .iter()
            .map(|piece| {
                (
                    Target::Object(if writes { piece.next } else { piece.now }),
                    start(piece.offset),
                )
            })
            .collect()
    }

    /// Walks the indices and pointers in `expr`, and gives what it stands for.
    fn places(&mut self, context: ContextId, expr: &'p Expr, writes: bool) -> Places {
        match &expr.kind {
            ExprKind::Variable(id) => self.variable(context, *id, writes),
            ExprKind::Literal(id) => {
                self.declare(context, *id);
                self.variable(context, *id, writes)
            }
            ExprKind::Function(id) => vec![(Target::Function(*id), None)],
            ExprKind::String(_) => Vec::new(),
            ExprKind::Deref(pointer) => {
                match (self.value(context, pointer), self.pointer(context, pointer)) {
                    (_, Some((target, span))) => vec![(target, Some(span))],
                    (targets, None) => targets.into_iter().map(|target| (target, None)).collect(),
                }
            }
            ExprKind::Field(base, _) | ExprKind::Element(base, _) => {
                expr.operands()
                    .into_iter()
                    .skip(1)
                    .for_each(|index| _ = self.value(context, index));
                let (places, offset) = (
                    self.places(context, base, writes),
                    self.offset(context, expr),
                );
                places
                    .into_iter()
                    .map(|(target, span)| (target, span.zip(offset).map(|(a, b)| a.plus(b))))
                    .collect()
            }
            // The value of a call is a structure that nothing else can reach.
            _ => {
                let (target, pointers) = (Target::Result(context), self.value(context, expr));
                self.store(target, &pointers);
                vec![(target, None)]
            }
        }
    }

    pub(super) fn access(
        &mut self,
        context: ContextId,
        target: Target,
        bytes: Option<(Span, u64)>,
        at: At,
        writes: bool,
    ) {
        if writes {
            self.written.insert(target);
        }
        match (target, self.node) {
            (Target::Unknown, _) => self.give_up(context, at, || {
                "this pointer may come from outside the design".to_owned()
            }),
            (Target::Local(_, id), _) if !self.exposed.contains(&id) => {}
            (Target::Object(_) | Target::Local(..) | Target::Heap(..), Some(node)) => {
                let end = |offset: i128| u64::try_from(offset.max(0)).unwrap_or(u64::MAX);
                let bytes = bytes.map_or(0..u64::MAX, |(span, size)| {
                    end(span.low)..end(span.high + i128::from(size))
                });
                let access = Access {
                    object: 0,
                    bytes,
                    writes,
                    line: self.line(context, at),
                };
                let list = self.accesses.entry(target).or_default();
                if !list
                    .last()
                    .is_some_and(|last| last.0 == node && last.1 == access)
                {
                    list.push((node, access));
                }
            }
            _ => {}
        }
    }

    fn touch(&mut self, context: ContextId, places: &Places, expr: &Expr, writes: bool) {
        let size = self.program.size(&expr.ty);
        places.iter().for_each(|&(target, span)| {
            self.access(context, target, span.zip(size), expr.at, writes)
        });
    }

    fn write(&mut self, context: ContextId, target: &'p Expr, pointers: &Targets) {
        match &target.kind {
            ExprKind::Concat(high, low) => [high, low]
                .into_iter()
                .for_each(|half| self.write(context, half, pointers)),
            ExprKind::Slice { base, .. } | ExprKind::Bit(base, _) => {
                target
                    .operands()
                    .into_iter()
                    .skip(1)
                    .for_each(|position| _ = self.value(context, position));
                self.write(context, base, pointers);
            }
            _ => {
                let places = self.places(context, target, true);
                self.touch(context, &places, target, true);
                places
                    .into_iter()
                    .for_each(|(place, _)| self.store(place, pointers));
            }
        }
    }

    /// Walks `expr`, and gives the pointers that its value may be or hold.
    pub(super) fn value(&mut self, context: ContextId, expr: &'p Expr) -> Targets {
        if !self.may_go_on() {
            return Targets::new();
        }
        self.depth += 1;
        let mut pointers = self.value_of_kind(context, expr);
        self.depth -= 1;
        match *expr.ty.kind {
            Kind::Float { .. } | Kind::Bool => pointers.clear(),
            // A cast to a pointer brings these back.
            Kind::Int { bytes: 2.., .. } => {
                pointers.retain(|target| !matches!(target, Target::Unknown | Target::Library))
            }
            Kind::VaList => pointers = self.held(Target::Variadic),
            _ => {}
        }
        self.work += pointers.len();
        pointers
    }

    fn value_of_kind(&mut self, context: ContextId, expr: &'p Expr) -> Targets {
        use ExprKind::*;
        if let Some(instance) = expr.ty.class().and_then(|_| self.instance(context, expr)) {
            return Targets::from([Target::Instance(instance)]);
        }
        match &expr.kind {
            Variable(_) | Deref(_) | Field(..) | Element(..) | Literal(_) => {
                let places = self.places(context, expr, false);
                self.touch(context, &places, expr, false);
                places
                    .into_iter()
                    .flat_map(|(target, _)| self.held(target))
                    .collect()
            }
            Address(object) => self
                .places(context, object, false)
                .into_iter()
                .map(|(target, _)| target)
                .collect(),
            Assign(target, value) => {
                let mut pointers = self.value(context, value);
                if target.ty.element().is_some() {
                    let start = self.pointer(context, value).map(|(_, span)| span);
                    self.touch(
                        context,
                        &pointers.iter().map(|&source| (source, start)).collect(),
                        expr,
                        false,
                    );
                    pointers = pointers
                        .into_iter()
                        .flat_map(|source| self.held(source))
                        .collect();
                }
                self.write(context, target, &pointers);
                if let Variable(id) = target.kind {
                    self.define(context, id, value);
                }
                pointers
            }
            Update {
                target, operand, ..
            } => {
                let (mut pointers, added) =
                    (self.value(context, target), self.value(context, operand));
                pointers.extend(added.into_iter().filter(|_| target.ty.target().is_none()));
                self.write(context, target, &pointers);
                pointers
            }
            Call(callee, arguments) => self.call(context, expr, callee, arguments),
            Block(statements) => {
                let last = statements
                    .last()
                    .filter(|last| matches!(last.kind, StmtKind::Expr(_)));
                statements[..statements.len() - last.iter().len()]
                    .iter()
                    .for_each(|stmt| self.statement(context, stmt));
                last.into_iter()
                    .flat_map(Stmt::expressions)
                    .flat_map(|last| self.value(context, last))
                    .collect()
            }
            _ => {
                let mut operands = Vec::from_iter(
                    expr.operands()
                        .into_iter()
                        .map(|operand| self.value(context, operand)),
                );
                match &expr.kind {
                    Binary("==" | "!=" | "<" | ">" | "<=" | ">=" | "&&" | "||", ..)
                    | Unary("!", _) => operands.clear(),
                    Binary(",", ..) | Conditional(..) => operands[0].clear(),
                    Binary(..) if expr.ty.target().is_some() => operands[1].clear(),
                    Cast(inner)
                        if expr.ty.target().is_some()
                            && inner.ty.is_integer()
                            && self.program.integer(inner).is_none() =>
                    {
                        operands[0].insert(Target::Unknown);
                    }
                    _ => {}
                }
                operands.into_iter().flatten().collect()
            }
        }
    }
}
