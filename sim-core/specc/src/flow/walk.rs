//! One walk over the code of all contexts, which moves pointers and notes accesses.

use super::bounds::Span;
use super::{Analysis, ContextId, MOST_WORK, Target, Targets};
use crate::elaborate::Binding;
use crate::model::{Access, Action};
use crate::source::At;
use crate::tree::*;

/// How deep a walk may go, through calls and expressions together.
const MOST_DEPTH: usize = 20_000;

/// The targets that an expression may stand for, and where in each it begins if that is known.
type Places = Vec<(Target, Option<Span>)>;

impl<'p> Analysis<'_, 'p> {
    pub(super) fn walk_all(&mut self) {
        self.visited.clear();
        self.first_values();
        self.run(0, &[Targets::new(), Targets::from([Target::Library])], &[]);
        // What outside code knows of, it can change, pass on and call.
        let unknown = Targets::from([Target::Unknown]);
        for target in self
            .contents
            .get(&Target::Unknown)
            .cloned()
            .unwrap_or_default()
        {
            self.written.insert(target);
            self.store(Target::Unknown, &self.held(target));
            self.store(target, &unknown);
            if let Target::Function(function) = target
                && self.program.functions[function].body.is_some()
            {
                let count = self.program.functions[function].parameters.len();
                let context = self.shared_context(function, 0);
                let result = self.run(context, &vec![unknown.clone(); count], &[]);
                self.store(Target::Unknown, &result);
            }
        }
    }

    /// What variables hold before the run, and what signals and pipes pass on.
    fn first_values(&mut self) {
        let program = self.program;
        for (object, id) in Vec::from_iter(
            self.design
                .origins
                .iter()
                .map(|(&object, &id)| (object, id)),
        ) {
            let (variable, target) = (&program.variables[id], Target::Object(object));
            for (_, value) in variable
                .initializer
                .iter()
                .flatten()
                .filter(|(_, value)| !value.ty.is_arithmetic())
            {
                let pointers = self.value(0, value);
                self.store(target, &pointers);
            }
            match variable.storage {
                Storage::Global {
                    is_defined: false, ..
                } if program.sources.is_system(variable.at) => {
                    self.store(target, &Targets::from([Target::Library]));
                }
                Storage::Global {
                    is_defined,
                    is_static: false,
                } if self.is_linked && !variable.ty.is_const || !is_defined => {
                    self.store(Target::Unknown, &Targets::from([target]));
                }
                _ => {}
            }
        }
        let pieces = self
            .design
            .model
            .views
            .iter()
            .flat_map(|view| &view.pieces)
            .filter(|piece| piece.now != piece.next);
        for (now, next) in Vec::from_iter(
            pieces.map(|piece| (Target::Object(piece.now), Target::Object(piece.next))),
        ) {
            self.written.insert(now);
            self.store(now, &self.held(next));
        }
        if self.is_linked {
            let public = program.bodies().filter(|&(id, _)| {
                !program.functions[id].is_static && &*program.functions[id].name != "main"
            });
            self.store(
                Target::Unknown,
                &public.map(|(id, _)| Target::Function(id)).collect(),
            );
        }
    }

    /// Moves into the node that a statement or condition has, if it has one.
    fn arrive(&mut self, context: ContextId, node: Node<'_>) {
        let super::Context { function, base, .. } = self.contexts[context];
        if let Some(base @ 1..) = base.filter(|_| self.is_recording)
            && let Some((slot, _)) = self.outlines.of[&function].blocks.get(&node.identity())
        {
            self.node = Some(base + slot);
        }
    }

    /// The node of a call or of a scheduling statement, in the last walk.
    pub(super) fn step_node(&self, context: ContextId, node: Node<'_>) -> Option<usize> {
        let base = self.contexts[context]
            .base
            .filter(|&base| base != 0 && self.is_recording)?;
        Some(
            base + self.outlines.of[&self.contexts[context].function]
                .steps
                .get(&node.identity())?,
        )
    }

    /// Counts a step of the walk, and says whether it is still within its limits.
    fn may_go_on(&mut self) -> bool {
        self.work += if self.depth > MOST_DEPTH {
            MOST_WORK
        } else {
            1
        };
        self.work < MOST_WORK
    }

    pub(super) fn statement(&mut self, context: ContextId, stmt: &'p Stmt) {
        if !self.may_go_on() {
            return;
        }
        self.depth += 1;
        self.arrive(context, Node::Stmt(stmt));
        match &stmt.kind {
            StmtKind::Declare(id) => self.declare(context, *id),
            StmtKind::Return(Some(value)) => {
                let pointers = self.value(context, value);
                self.store(Target::Result(context), &pointers);
            }
            StmtKind::Block(statements) => {
                for (index, stmt) in statements.iter().enumerate() {
                    let counter = statements[..index]
                        .last()
                        .and_then(|first| self.counter(context, first, stmt));
                    self.repeat(context, stmt, counter);
                }
            }
            StmtKind::Shift(id) => {
                for is_next in [false, true] {
                    for (target, _) in self.variable(context, *id, is_next) {
                        self.access(context, target, None, stmt.at, true);
                    }
                }
            }
            _ => {
                stmt.expressions()
                    .into_iter()
                    .for_each(|expr| self.unit(context, expr));
                self.step(context, stmt);
                stmt.statements()
                    .into_iter()
                    .for_each(|inner| self.statement(context, inner));
            }
        }
        self.depth -= 1;
    }

    fn unit(&mut self, context: ContextId, expr: &'p Expr) {
        self.arrive(context, Node::Expr(expr));
        self.value(context, expr);
    }

    /// Walks a statement. In the body of a loop, its `counter` has known bounds.
    fn repeat(
        &mut self,
        context: ContextId,
        stmt: &'p Stmt,
        counter: Option<(VariableId, super::Bounds)>,
    ) {
        let (Some((id, bounds)), StmtKind::Loop { body, .. }) = (counter, &stmt.kind) else {
            return self.statement(context, stmt);
        };
        self.arrive(context, Node::Stmt(stmt));
        stmt.expressions()
            .into_iter()
            .for_each(|expr| self.unit(context, expr));
        self.values.insert((context, id), bounds);
        self.statement(context, body);
        self.values.remove(&(context, id));
    }

    fn step(&mut self, context: ContextId, stmt: &'p Stmt) {
        for child in stmt.children() {
            let instance = self.instance(context, child).expect("a child is a member");
            if let Some(main) = self.method(instance, "main") {
                let callee = self.callee(context, child, main, instance);
                self.run(callee, &[], &[]);
            }
        }
        let Some(node) = self.step_node(context, Node::Stmt(stmt)) else {
            return;
        };
        let (events, writes) = match (&stmt.kind, &self.nodes[node].action) {
            (StmtKind::WaitFor(delay), _) => {
                if let Some(Span { low, high }) = self.integer(context, delay) {
                    self.nodes[node].action = Action::Delay {
                        least: low as u64,
                        is_exact: low == high,
                    };
                }
                return;
            }
            (_, Action::Wait(events)) => (events.clone(), false),
            (_, Action::Notify(events)) => (events.clone(), true),
            _ => return,
        };
        for event in events {
            let (line, event) = (
                self.line(context, stmt.at),
                &self.design.model.events[event],
            );
            if event.is_deferred {
                self.nodes[node].posts |= writes;
            } else {
                let access = Access {
                    object: 0,
                    bytes: 0..1,
                    writes,
                    line,
                };
                self.accesses
                    .entry(Target::Object(event.object))
                    .or_default()
                    .push((node, access));
            }
        }
    }

    fn declare(&mut self, context: ContextId, id: VariableId) {
        let variable = &self.program.variables[id];
        for (path, value) in variable.initializer.iter().flatten() {
            let pointers = self.value(context, value);
            self.store(Target::Local(context, id), &pointers);
            if path.is_empty() {
                self.define(context, id, value);
            }
        }
        if variable.initializer.is_some() || variable.ty.is_scalar() {
            self.access(context, Target::Local(context, id), None, variable.at, true);
        }
    }

    fn variable(&mut self, context: ContextId, id: VariableId, writes: bool) -> Places {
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
