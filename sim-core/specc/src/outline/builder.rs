//! The control flow between the slots of one function.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{ENTRY, EXIT, Outline, Role, Slot};
use crate::source::At;
use crate::tree::*;

fn is_endless(program: &Program, node: Node<'_>) -> bool {
    let Node::Stmt(Stmt {
        kind: StmtKind::Loop {
            condition, body, ..
        },
        ..
    }) = node
    else {
        return false;
    };
    let mut leaves = |node| {
        matches!(
            node,
            Node::Stmt(Stmt {
                kind: StmtKind::Break | StmtKind::Return(_) | StmtKind::Goto(_),
                ..
            })
        )
    };
    condition
        .iter()
        .all(|condition| program.integer(condition).is_some_and(|value| value != 0))
        && !program.any(Node::Stmt(body), &mut leaves)
}

pub(super) struct Builder<'a, 'b> {
    program: &'a Program,
    active: &'b HashSet<Option<FunctionId>>,
    outline: Outline<'a>,
    /// The slots from which control comes to what is added next.
    tails: Vec<usize>,
    /// The block that a short statement can still join.
    open: Option<usize>,
    labels: HashMap<Rc<str>, usize>,
    breaks: Vec<usize>,
    continues: Vec<usize>,
    switches: Vec<Vec<usize>>,
}

impl<'a> Builder<'a, '_> {
    pub fn build(
        program: &'a Program,
        active: &HashSet<Option<FunctionId>>,
        body: &'a Stmt,
    ) -> Outline<'a> {
        let mut builder = Builder {
            program,
            active,
            outline: Outline::default(),
            tails: vec![ENTRY],
            open: Some(ENTRY),
            labels: HashMap::default(),
            breaks: Vec::new(),
            continues: Vec::new(),
            switches: Vec::new(),
        };
        builder.add(Role::Block, body.at);
        builder.add(Role::Block, body.at);
        builder.statement(body);
        builder.go_to(EXIT);
        builder.outline
    }

    fn add(&mut self, role: Role<'a>, at: At) -> usize {
        self.outline.slots.push(Slot {
            role,
            at,
            edges: Vec::new(),
            is_heavy: false,
            is_endless: false,
        });
        self.outline.slots.len() - 1
    }

    fn link(&mut self, to: usize) {
        self.tails
            .iter()
            .for_each(|&from| self.outline.slots[from].edges.push(to));
    }

    fn go_to(&mut self, slot: usize) {
        self.link(slot);
        self.start_at(vec![slot]);
    }

    fn start_at(&mut self, tails: Vec<usize>) {
        (self.tails, self.open) = (tails, None);
    }

    fn label(&mut self, name: &Rc<str>, at: At) -> usize {
        let slot = self
            .labels
            .get(name)
            .copied()
            .unwrap_or_else(|| self.add(Role::Block, at));
        self.labels.insert(Rc::clone(name), slot);
        slot
    }

    fn is_active_call(&self, node: Node<'_>) -> bool {
        let Node::Expr(Expr {
            kind: ExprKind::Call(callee, _),
            ..
        }) = node
        else {
            return false;
        };
        match callee {
            Callee::Function(id) => self.active.contains(&Some(*id)),
            Callee::Pointer(_) => self.active.contains(&None),
            Callee::Method(..) => true,
            Callee::Builtin(_) => false,
        }
    }

    /// Whether control enters it only at its start, and it calls nothing active.
    fn is_plain(&self, node: Node<'_>, has_switch: bool) -> bool {
        let mut has_switch = has_switch;
        if let Node::Stmt(stmt) = node {
            match stmt.kind {
                StmtKind::Label(_) => return false,
                StmtKind::Case(_) => return has_switch,
                StmtKind::Switch(..) => has_switch = true,
                _ if stmt.schedules() => return false,
                _ => {}
            }
        }
        !self.is_active_call(node)
            && self
                .program
                .parts(node)
                .into_iter()
                .all(|part| self.is_plain(part, has_switch))
    }

    /// Adds a statement or condition that is not cut any further, but at its active calls.
    fn unit(&mut self, node: Node<'a>) {
        let (program, mut calls, mut is_heavy, mut may_skip) =
            (self.program, Vec::new(), false, false);
        program.each(node, |part| match part {
            Node::Expr(call) if self.is_active_call(part) => calls.push(call),
            Node::Stmt(stmt) => is_heavy |= matches!(stmt.kind, StmtKind::Loop { .. }),
            Node::Expr(expr) => match &expr.kind {
                ExprKind::Call(Callee::Function(id), _) => {
                    is_heavy |= program.functions[*id].body.is_some()
                }
                ExprKind::Call(Callee::Pointer(_), _) => is_heavy = true,
                ExprKind::Binary("&&" | "||", ..)
                | ExprKind::Conditional(..)
                | ExprKind::Block(_) => may_skip = true,
                _ => {}
            },
        });
        let joined = self.open.filter(|_| !is_heavy && calls.is_empty());
        let block = joined.unwrap_or_else(|| self.add(Role::Block, node.at()));
        if joined.is_none() {
            self.go_to(block);
        }
        self.outline
            .blocks
            .insert(node.identity(), (block, joined.is_none()));
        self.outline.slots[block].is_heavy |= is_heavy;
        self.outline.slots[block].is_endless |=
            is_heavy && program.any(node, &mut |part| is_endless(program, part));
        self.open = Some(block).filter(|_| !is_heavy && calls.is_empty());
        // Several calls may come in any order, and any number of times.
        let hub = (calls.len() > 1 || may_skip && !calls.is_empty())
            .then(|| self.add(Role::Block, node.at()));
        for call in calls {
            hub.into_iter().for_each(|hub| self.go_to(hub));
            let (slot, rest) = (
                self.add(Role::Call(call), call.at),
                self.add(Role::Rest(block), call.at),
            );
            self.outline.steps.insert(Node::Expr(call).identity(), slot);
            self.outline.slots[rest].is_heavy = is_heavy;
            self.link(slot);
            self.tails = vec![rest];
        }
        hub.into_iter().for_each(|hub| self.go_to(hub));
        self.jumps(node, false, false);
    }

    /// Adds the ways out of a unit, other than its end.
    fn jumps(&mut self, node: Node<'a>, mut has_break: bool, mut has_continue: bool) {
        if let Node::Stmt(stmt) = node {
            let target = match &stmt.kind {
                StmtKind::Return(_) => Some(EXIT),
                StmtKind::Goto(label) => Some(self.label(label, stmt.at)),
                StmtKind::Break if !has_break => self.breaks.last().copied(),
                StmtKind::Continue if !has_continue => self.continues.last().copied(),
                _ => None,
            };
            target.into_iter().for_each(|target| self.link(target));
            has_continue |= matches!(stmt.kind, StmtKind::Loop { .. });
            has_break |= matches!(stmt.kind, StmtKind::Loop { .. } | StmtKind::Switch(..));
        }
        self.program
            .parts(node)
            .into_iter()
            .for_each(|part| self.jumps(part, has_break, has_continue));
    }

    fn statement(&mut self, stmt: &'a Stmt) {
        let is_plain = self.is_plain(Node::Stmt(stmt), false);
        match &stmt.kind {
            // A `for` stays whole, so that the gate of its loop comes only once.
            StmtKind::Block(statements)
                if !is_plain
                    || !matches!(
                        statements[..],
                        [
                            _,
                            Stmt {
                                kind: StmtKind::Loop { .. },
                                ..
                            }
                        ]
                    ) =>
            {
                statements.iter().for_each(|stmt| self.statement(stmt));
            }
            StmtKind::Return(_) | StmtKind::Goto(_) | StmtKind::Break | StmtKind::Continue => {
                self.unit(Node::Stmt(stmt));
                self.start_at(Vec::new());
            }
            StmtKind::Label(name) => {
                let label = self.label(name, stmt.at);
                self.go_to(label);
            }
            StmtKind::Case(_) => {
                let heads = self.switches.last().into_iter().flatten();
                self.start_at(heads.chain(&self.tails).copied().collect());
            }
            _ if is_plain => self.unit(Node::Stmt(stmt)),
            StmtKind::If(condition, then, otherwise) => {
                self.unit(Node::Expr(condition));
                let (heads, end) = (self.tails.clone(), self.add(Role::Block, stmt.at));
                for arm in [Some(then), otherwise.as_ref()] {
                    self.start_at(heads.clone());
                    arm.into_iter().for_each(|arm| self.statement(arm));
                    self.go_to(end);
                }
            }
            StmtKind::Loop {
                condition,
                step,
                body,
                tests_first,
            } => {
                self.repeat(condition.as_ref(), step.as_ref(), body, *tests_first);
            }
            StmtKind::Switch(value, body) => {
                self.unit(Node::Expr(value));
                let end = self.add(Role::Block, stmt.at);
                self.link(end);
                self.switches.push(self.tails.clone());
                self.breaks.push(end);
                self.start_at(Vec::new());
                self.statement(body);
                self.breaks.pop();
                self.switches.pop();
                self.go_to(end);
            }
            _ if stmt.schedules() => self.step(stmt),
            _ => self.unit(Node::Stmt(stmt)),
        }
    }

    fn repeat(
        &mut self,
        condition: Option<&'a Expr>,
        step: Option<&'a Expr>,
        body: &'a Stmt,
        tests_first: bool,
    ) {
        let [head, next, end] = [(); 3].map(|()| self.add(Role::Block, body.at));
        let condition = condition.filter(|condition| {
            self.program
                .integer(condition)
                .is_none_or(|value| value == 0)
        });
        let test = |builder: &mut Self, is_here: bool| {
            if let Some(condition) = condition.filter(|_| is_here) {
                builder.unit(Node::Expr(condition));
                builder.link(end);
                builder.open = None;
            }
        };
        self.go_to(head);
        test(self, tests_first);
        self.breaks.push(end);
        self.continues.push(next);
        self.statement(body);
        self.breaks.pop();
        self.continues.pop();
        self.go_to(next);
        step.into_iter()
            .for_each(|step| self.unit(Node::Expr(step)));
        test(self, !tests_first);
        self.link(head);
        self.start_at(vec![end]);
    }

    fn step(&mut self, stmt: &'a Stmt) {
        stmt.expressions()
            .into_iter()
            .for_each(|delay| self.unit(Node::Expr(delay)));
        let (step, after) = (
            self.add(Role::Step(stmt), stmt.at),
            self.add(Role::Block, stmt.at),
        );
        self.outline.steps.insert(Node::Stmt(stmt).identity(), step);
        self.go_to(step);
        self.go_to(after);
        stmt.children()
            .iter()
            .for_each(|child| _ = self.add(Role::Child(child), child.at));
        let StmtKind::Try { handlers, .. } = &stmt.kind else {
            self.open = Some(after);
            return;
        };
        let (thaw, end) = (
            self.add(Role::Thaw, stmt.at),
            self.add(Role::Block, stmt.at),
        );
        self.outline.slots[thaw].edges.push(after);
        self.link(end);
        for handler in handlers {
            self.start_at(vec![after]);
            self.statement(&handler.body);
            self.link(if handler.is_trap { end } else { thaw });
        }
        self.start_at(vec![end]);
    }
}
