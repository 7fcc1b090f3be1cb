//! `par`, `pipe`, `try`, `fsm` and `fsmd`.

use std::rc::Rc;

use foldhash::HashMap;

use super::Parser;
use super::statement::Target;
use crate::source::{At, Checked, TokenKind, fault};
use crate::tree::*;

impl Parser<'_> {
    pub(super) fn specc_statement(&mut self) -> Checked<StmtKind> {
        let at = self.at;
        match &*self.advance() {
            "par" => Ok(StmtKind::Par {
                children: self.children()?,
                bounds: None,
            }),
            "pipe" => self.scoped(|parser| parser.pipe(at)),
            "try" => self.guarded(at),
            "fsm" => self.machine(at, None),
            "fsmd" => {
                let clock = self.enclosed(Self::state_clock)?;
                self.machine(at, Some(clock))
            }
            word => {
                let kind = self.synchronization(word)?;
                self.expect(";").map(|()| kind)
            }
        }
    }

    /// The instances in `{ a; b.main(); }`.
    fn children(&mut self) -> Checked<Vec<Expr>> {
        self.expect("{")?;
        let mut children: Vec<Expr> = Vec::new();
        while !self.eat("}") {
            let statement = self.statement()?;
            let child = match statement.kind {
                StmtKind::Block(statements) if statements.is_empty() => continue,
                StmtKind::Expr(Expr {
                    kind: ExprKind::Call(Callee::Method(child, main), arguments),
                    ..
                }) if arguments.is_empty() && &*self.program.functions[main].name == "main" => {
                    Some(*child)
                }
                _ => None,
            };
            let variable = child.as_ref().and_then(|child| self.program.root_of(child));
            let is_own = variable
                .is_some_and(|id| matches!(self.program.variables[id].storage, Storage::Member(_)));
            let Some(child) = child.filter(|_| is_own) else {
                return fault(
                    statement.at,
                    "expected a child behavior, as in `b;` or `b.main();`",
                );
            };
            if children
                .iter()
                .any(|other| self.program.root_of(other) == variable)
            {
                return fault(child.at, "an instance cannot run in parallel with itself");
            }
            children.push(child);
        }
        Ok(children)
    }

    /// A loop around a `par` of the stages from `first` up to `end`.
    fn pipe(&mut self, at: At) -> Checked<StmtKind> {
        let (mut statements, condition, step) = if self.peek() == "(" {
            self.loop_header()?
        } else {
            Default::default()
        };
        let children = self.children()?;
        let number = |value: usize| Expr::int(value as i128, Type::int(), at);
        let bounds = [0, 0].map(|value| self.hidden(Storage::Local, number(value)));
        let [first, end] = bounds.map(|id| self.variable(id, at));
        let statement = |kind| Stmt::new(kind, at);
        let when = |test, then: Stmt| statement(StmtKind::If(test, then.into(), None));
        let is_filling = self.binary("==", first.clone(), number(0), at)?;
        let mut cycle = Vec::new();
        if let Some(condition) = condition {
            let goes_on = self.binary("&&", is_filling.clone(), condition, at)?;
            let drains = self.arithmetic_unary("!", goes_on, at)?;
            cycle.push(when(
                drains,
                self.step("++", first.clone(), false, at)?.into(),
            ));
        }
        let has_room = self.binary("<", end.clone(), number(children.len()), at)?;
        cycle.push(when(
            has_room,
            self.step("++", end.clone(), false, at)?.into(),
        ));
        cycle.push(when(
            self.binary(">=", first, end, at)?,
            statement(StmtKind::Break),
        ));
        cycle.push(statement(StmtKind::Par {
            children,
            bounds: Some(bounds),
        }));
        let members = self.program.classes[self.class].members.iter();
        let piped =
            members.filter(|&&id| matches!(self.program.variables[id].timing, Timing::Piped(_)));
        cycle.extend(piped.map(|&id| statement(StmtKind::Shift(id))));
        cycle.extend(step.map(|step| when(is_filling, step.into())));
        let body = statement(StmtKind::Block(cycle)).into();
        statements.extend(bounds.map(|id| statement(StmtKind::Declare(id))));
        statements.push(statement(StmtKind::Loop {
            condition: None,
            step: None,
            body,
            tests_first: true,
        }));
        Ok(StmtKind::Block(statements))
    }

    fn guarded(&mut self, at: At) -> Checked<StmtKind> {
        let (mut body, mut handlers) = (self.children()?, Vec::new());
        while matches!(self.peek(), "trap" | "interrupt") && !self.keyword().is_empty() {
            let (at, is_trap) = (self.at, &*self.advance() == "trap");
            let triggers = self.triggers()?;
            let calls = self
                .children()?
                .into_iter()
                .map(|child| self.main_call(child).map(Stmt::from));
            let body = Stmt::new(StmtKind::Block(calls.collect::<Checked<_>>()?), at);
            handlers.push(Handler {
                is_trap,
                triggers,
                body,
            });
        }
        match body.pop() {
            Some(child) if body.is_empty() => Ok(StmtKind::Try {
                body: child,
                handlers,
            }),
            _ => fault(at, "`try` runs exactly one behavior"),
        }
    }

    /// What an `fsmd` waits for before each state.
    fn state_clock(&mut self) -> Checked<StmtKind> {
        let start = self.at;
        if let Ok(triggers) = self.triggers() {
            return Ok(StmtKind::Wait {
                triggers,
                all: false,
            });
        }
        self.at = start;
        self.delay()
    }

    /// The names before colons in the braces that are next, but not in inner ones.
    pub(super) fn outer_labels(&mut self) -> Checked<Vec<(Rc<str>, At)>> {
        let (start, mut labels, mut begins) = (self.at, Vec::new(), true);
        self.expect("{")?;
        while self.peek() != "}" && !self.is_at_end() {
            if begins && self.token().kind == TokenKind::Word && self.is_label() {
                labels.push((Rc::clone(&self.token().text), self.at));
            }
            begins = matches!(self.peek(), ";" | "{")
                || begins && (self.peek() == ":" || self.is_label());
            self.skip_group()?;
        }
        self.at = start;
        Ok(labels)
    }

    /// An `fsm`, or with a clock an `fsmd`.
    fn machine(&mut self, at: At, clock: Option<StmtKind>) -> Checked<StmtKind> {
        let (mut states, end) = (HashMap::default(), Rc::<str>::from(format!("sc_end{at}")));
        for (name, place) in self.outer_labels()? {
            if states
                .insert(name, Rc::from(format!("sc_state{place}")))
                .is_some()
            {
                return fault(place, "this state is listed twice");
            }
        }
        self.body.states.push(states.clone());
        self.advance();
        let jumps = self.body.jumps.len();
        let body = self.inside(Target::Machine(Rc::clone(&end)), |parser| {
            let mut statements = Vec::new();
            while !parser.eat("}") {
                let at = parser.at;
                let Some(label) = states.get(parser.peek()).filter(|_| parser.is_label()) else {
                    return parser.expected("a state, as in `name:`");
                };
                statements.push(Stmt::new(StmtKind::Label(Rc::clone(label)), at));
                let head = match &clock {
                    Some(clock) => Stmt::new(clock.clone(), at),
                    None => parser.state_behavior()?.into(),
                };
                parser.at = at + 2;
                let rest =
                    parser.scoped(|parser| parser.items(|p| p.peek() == "}" || p.is_label()))?;
                statements.extend([head, Stmt::new(StmtKind::Block(rest), at)]);
            }
            statements.push(Stmt::new(StmtKind::Label(end), at));
            Ok(Stmt::new(StmtKind::Block(statements), at))
        });
        self.body.states.pop();
        match self.body.jumps.get(jumps) {
            Some((name, at)) => fault(*at, format_args!("there is no state `{name}`")),
            None => Ok(body?.kind),
        }
    }

    fn state_behavior(&mut self) -> Checked<Expr> {
        let child = self.unary()?;
        match self.program.instance_class(&child.ty) {
            Some(_) => self.main_call(child),
            None => fault(child.at, "a state of an `fsm` is an instance of a behavior"),
        }
    }
}
