//! Statements, and the gates between them.

use super::{Emitter, safe};
use crate::tree::*;

impl Emitter<'_, '_> {
    /// The statement that passes the gate of a slot.
    pub(super) fn gate(&self, slot: usize) -> String {
        let is_heavy = self
            .outline
            .is_some_and(|outline| outline.slots[slot].is_heavy);
        format!(
            "{}(sc_base + {slot});",
            if is_heavy { "SC_HEAVY_GATE" } else { "SC_GATE" }
        )
    }

    fn gate_before(&self, node: Node<'_>) -> String {
        match self
            .outline
            .and_then(|outline| outline.blocks.get(&node.identity()))
        {
            Some(&(slot, true)) => self.gate(slot),
            _ => String::new(),
        }
    }

    /// An expression of a statement, after its gate if it has one.
    fn gated(&mut self, expr: &Expr) -> String {
        match (self.gate_before(Node::Expr(expr)), self.value(expr)) {
            (gate, value) if gate.is_empty() => value,
            (gate, value) => format!("({{ {gate} {value}; }})"),
        }
    }

    fn braced(&mut self, stmt: &Stmt) -> String {
        format!("{{{}}}", self.statement(stmt))
    }

    pub(super) fn statement(&mut self, stmt: &Stmt) -> String {
        let head = self.line(stmt.at) + &self.gate_before(Node::Stmt(stmt));
        let number = |emitter: &mut Self, value| emitter.number(Number::Int(value), &Type::long());
        head + &match &stmt.kind {
            StmtKind::Expr(expr) => self.value(expr) + ";",
            StmtKind::Declare(id) => self.local(*id),
            StmtKind::Block(statements) => {
                format!(
                    "{{{}}}",
                    String::from_iter(statements.iter().map(|stmt| self.statement(stmt)))
                )
            }
            StmtKind::If(condition, then, otherwise) => {
                let (condition, then) = (self.gated(condition), self.braced(then));
                let otherwise = otherwise
                    .as_ref()
                    .map(|otherwise| format!(" else {}", self.braced(otherwise)));
                format!("if ({condition}) {then}{}", otherwise.unwrap_or_default())
            }
            StmtKind::Loop {
                condition,
                step,
                body,
                tests_first,
            } => {
                let [test, step] = [condition, step].map(|expr| {
                    expr.as_ref()
                        .map(|expr| self.gated(expr))
                        .unwrap_or_default()
                });
                match (self.braced(body), condition) {
                    (body, Some(condition)) if !tests_first => {
                        format!("do {body}{}while ({test});", self.line(condition.at))
                    }
                    (body, _) => format!("for (; {test}; {step}) {body}"),
                }
            }
            StmtKind::Switch(value, body) => {
                format!("switch ({}) {}", self.gated(value), self.braced(body))
            }
            StmtKind::Case(None) => "default:;".to_owned(),
            StmtKind::Case(Some((first, last))) if first == last => {
                format!("case {}:;", number(self, *first))
            }
            StmtKind::Case(Some((first, last))) => format!(
                "case {} ... {}:;",
                number(self, *first),
                number(self, *last)
            ),
            StmtKind::Label(name) => format!("{}:;", safe(name)),
            StmtKind::Goto(name) => format!("goto {};", safe(name)),
            StmtKind::Break => "break;".to_owned(),
            StmtKind::Continue => "continue;".to_owned(),
            StmtKind::Return(None) => "goto sc_return;".to_owned(),
            StmtKind::Return(Some(value)) if value.ty.is_void() => {
                format!("{}; return;", self.value(value))
            }
            StmtKind::Return(Some(value)) => format!("return {};", self.value(value)),
            StmtKind::Shift(id) => {
                let (view, size) = (
                    self.member(*id),
                    self.program
                        .size(&self.program.variables[*id].ty)
                        .unwrap_or(0),
                );
                format!(
                    "__builtin_memmove({view}.next + {size}, {view}.next, {view}.now - {view}.next);"
                )
            }
            _ => self.step(stmt),
        }
    }

    fn local(&mut self, id: VariableId) -> String {
        let variable = &self.program.variables[id];
        let declaration =
            self.declare(&variable.ty, &self.field(id)) + &super::types::aligned(variable.align);
        match &variable.initializer {
            Some(parts) => format!("{declaration} = {};", self.first_value(parts)),
            // What the stack held before would differ between configurations.
            None if variable.ty.is_scalar() => format!("{declaration} = {{0}};"),
            None => declaration + ";",
        }
    }

    fn events(&self, events: &[VariableId]) -> String {
        format!(
            "(unsigned []){{{}}}, {}",
            String::from_iter(events.iter().map(|&id| self.member(id) + ", ")),
            events.len()
        )
    }

    /// A call of the scheduler.
    fn step(&mut self, stmt: &Stmt) -> String {
        let slot =
            self.outline.expect("the function is active").steps[&Node::Stmt(stmt).identity()];
        let place = format!(
            "sc_base + {slot}, {}",
            self.design.lines.of(&self.program.sources, stmt.at)
        );
        let children =
            String::from_iter(stmt.children().iter().map(|child| self.value(child) + ", "));
        match &stmt.kind {
            StmtKind::Wait { triggers, all } => format!(
                "sc_calls.wait({place}, {}, {});",
                self.events(triggers),
                u8::from(*all)
            ),
            StmtKind::Notify { events, one } => format!(
                "sc_calls.notify({place}, {}, {});",
                self.events(events),
                u8::from(*one)
            ),
            StmtKind::WaitFor(delay) => {
                format!("sc_calls.wait_for({place}, {});", self.gated(delay))
            }
            StmtKind::Par { bounds, .. } => {
                let bounds = bounds.map_or_else(
                    || format!("0, {}", stmt.children().len()),
                    |ids| ids.map(|id| self.field(id)).join(", "),
                );
                format!("sc_calls.fork({place}, (void *[]){{{children}0}}, {bounds});")
            }
            StmtKind::Try { handlers, .. } => {
                let (chosen, mut watched, mut cases) =
                    (self.temporary(), String::new(), String::new());
                for (index, handler) in handlers.iter().enumerate() {
                    let is_trap = u8::from(handler.is_trap);
                    watched.extend(
                        handler
                            .triggers
                            .iter()
                            .map(|&id| format!("{{{}, {index}, {is_trap}}}, ", self.member(id))),
                    );
                    let end = if handler.is_trap { "break;" } else { "" };
                    cases += &format!(
                        "if ({chosen} == {index}) {{ {} {end} }}",
                        self.statement(&handler.body)
                    );
                }
                let count: usize = handlers.iter().map(|handler| handler.triggers.len()).sum();
                format!(
                    "for (int {chosen} = sc_calls.guard({place}, {children}(struct sc_watch []){{{watched}{{0}}}}, {count}); \
                     {chosen} >= 0; {chosen} = sc_calls.thaw(sc_base + {slot})) {{ {cases} }}"
                )
            }
            _ => unreachable!("the other statements are C's"),
        }
    }
}
