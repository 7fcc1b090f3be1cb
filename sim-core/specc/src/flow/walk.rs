//! One walk over the code of all contexts, which moves pointers and notes accesses.

use super::bounds::Span;
use super::{Analysis, ContextId, MOST_WORK, Target, Targets};
use crate::model::{Access, Action};
use crate::tree::*;

/// How deep a walk may go, through calls and expressions together.
const MOST_DEPTH: usize = 20_000;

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
            let public = program
                .bodies()
                .filter(|&(id, _)| program.functions[id].is_public());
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
    pub(super) fn may_go_on(&mut self) -> bool {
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

    pub(super) fn declare(&mut self, context: ContextId, id: VariableId) {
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
}
