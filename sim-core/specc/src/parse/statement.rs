//! The statements of C.

use std::rc::Rc;

use super::Parser;
use crate::source::{At, Checked, fault};
use crate::tree::*;

/// The words with which SpecC's own statements begin.
pub(super) const KEYWORDS: &[&str] = &[
    "par",
    "pipe",
    "fsm",
    "fsmd",
    "try",
    "wait",
    "waitfor",
    "notify",
    "notifyone",
];

/// A statement that `break` can leave.
pub(super) enum Target {
    Loop,
    /// With the type of its value, and the cases so far.
    Switch(Type, Vec<Option<(i128, i128)>>),
    /// An `fsm` or `fsmd`, with the label after it.
    Machine(Rc<str>),
}

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Checked<Stmt> {
        let at = self.at;
        self.expect("{")?;
        let statements = self.scoped(|parser| parser.items(|parser| parser.peek() == "}"))?;
        self.advance();
        Ok(Stmt::new(StmtKind::Block(statements), at))
    }

    /// Declarations, labels and statements, up to where `ends` holds.
    pub(super) fn items(&mut self, ends: impl Fn(&Self) -> bool) -> Checked<Vec<Stmt>> {
        let mut statements = Vec::new();
        while !ends(self) {
            if self.is_declaration() {
                statements.extend(self.declaration()?);
            } else if let Some(label) = self.label()? {
                statements.push(label);
            } else if !self.pragma() {
                statements.push(self.statement()?);
            }
        }
        Ok(statements)
    }

    pub(super) fn is_label(&self) -> bool {
        self.is_name() && self.ahead(1) == ":"
    }

    fn label(&mut self) -> Checked<Option<Stmt>> {
        let at = self.at;
        let kind = if self.is_label() {
            let name = self.advance();
            if !self.body.labels.insert(Rc::clone(&name)) {
                return fault(at, format_args!("the label `{name}` is used twice"));
            }
            StmtKind::Label(name)
        } else if matches!(self.peek(), "case" | "default") {
            self.case()?
        } else {
            return Ok(None);
        };
        self.expect(":")?;
        Ok(Some(Stmt::new(kind, at)))
    }

    fn case(&mut self) -> Checked<StmtKind> {
        let (at, mut values) = (self.at, None);
        if &*self.advance() == "case" {
            let first = self.constant()?;
            values = Some((
                first,
                if self.eat("...") {
                    self.constant()?
                } else {
                    first
                },
            ));
        }
        let mut targets = self.body.targets.iter_mut().rev();
        let Some(Target::Switch(ty, cases)) =
            targets.find(|target| matches!(target, Target::Switch(..)))
        else {
            return fault(at, "this is in no `switch`");
        };
        let values = values.map(|(first, last)| (ty.wrap(first), ty.wrap(last)));
        let clashes = |other: &Option<(i128, i128)>| match (*other, values) {
            (Some((a, b)), Some((c, d))) => a <= d && c <= b,
            (other, values) => other == values,
        };
        if cases.iter().any(clashes) {
            return fault(at, "the `switch` has this case twice");
        }
        cases.push(values);
        Ok(StmtKind::Case(values))
    }

    pub(super) fn statement(&mut self) -> Checked<Stmt> {
        let (at, outer) = (self.at, std::mem::take(&mut self.body.pending));
        let mut statements = Vec::new();
        while let Some(label) = self.label()? {
            statements.push(label);
        }
        let statement = Stmt {
            at: self.at,
            kind: self.nested(Self::statement_kind)?,
        };
        statements.extend(std::mem::replace(&mut self.body.pending, outer));
        if statements.is_empty() {
            return Ok(statement);
        }
        statements.push(statement);
        Ok(Stmt::new(StmtKind::Block(statements), at))
    }

    pub(super) fn inside(
        &mut self,
        target: Target,
        inner: impl FnOnce(&mut Self) -> Checked<Stmt>,
    ) -> Checked<Stmt> {
        self.body.targets.push(target);
        let body = inner(self);
        self.body.targets.pop();
        body
    }

    fn condition(&mut self) -> Checked<Expr> {
        let condition = self.enclosed(Self::expression)?;
        self.truth(condition)
    }

    fn statement_kind(&mut self) -> Checked<StmtKind> {
        let at = self.at;
        match &*Rc::clone(&self.token().text) {
            "{" => return Ok(self.block()?.kind),
            "do" if self.is_timed() => return self.scoped(Self::timing),
            "if" | "while" | "do" | "for" | "switch" | "break" | "continue" | "goto" | "return"
            | ";" => {}
            "asm" | "__asm__" | "__asm" => {
                return fault(at, "assembler statements are not supported");
            }
            _ if KEYWORDS.contains(&self.keyword()) => return self.specc_statement(),
            _ => {
                let expr = self.expression()?;
                let expr =
                    if expr.ty.class().is_some() && matches!(expr.kind, ExprKind::Variable(_)) {
                        self.main_call(expr)?
                    } else {
                        self.value(expr)?
                    };
                return self.expect(";").map(|()| StmtKind::Expr(expr));
            }
        }
        let kind = match &*self.advance() {
            ";" => return Ok(StmtKind::Block(Vec::new())),
            "if" => {
                let (condition, then) = (self.condition()?, self.statement()?);
                let otherwise = self
                    .eat("else")
                    .then(|| self.statement().map(Box::new))
                    .transpose()?;
                return Ok(StmtKind::If(condition, then.into(), otherwise));
            }
            "while" => {
                let (condition, body) = (
                    Some(self.condition()?),
                    self.inside(Target::Loop, Self::statement)?,
                );
                return Ok(StmtKind::Loop {
                    condition,
                    step: None,
                    body: body.into(),
                    tests_first: true,
                });
            }
            "for" => return self.scoped(|parser| parser.for_loop(at)),
            "switch" => return self.switch(),
            "do" => {
                let body = self.inside(Target::Loop, Self::statement)?.into();
                self.expect("while")?;
                StmtKind::Loop {
                    condition: Some(self.condition()?),
                    step: None,
                    body,
                    tests_first: false,
                }
            }
            "break" => match self.body.targets.last() {
                Some(Target::Machine(end)) => StmtKind::Goto(Rc::clone(end)),
                Some(_) => StmtKind::Break,
                None => return fault(at, "there is nothing for `break` to leave"),
            },
            "continue"
                if self
                    .body
                    .targets
                    .iter()
                    .any(|target| matches!(target, Target::Loop)) =>
            {
                StmtKind::Continue
            }
            "continue" => return fault(at, "`continue` is in no loop"),
            "goto" => self.jump()?,
            _ => self.result(at)?,
        };
        self.expect(";").map(|()| kind)
    }

    pub(super) fn jump(&mut self) -> Checked<StmtKind> {
        let (at, name) = (self.at, self.name()?);
        if let Some(state) = self
            .body
            .states
            .iter()
            .rev()
            .find_map(|states| states.get(&name))
        {
            return Ok(StmtKind::Goto(Rc::clone(state)));
        }
        self.body.jumps.push((Rc::clone(&name), at));
        Ok(StmtKind::Goto(name))
    }

    fn result(&mut self, at: At) -> Checked<StmtKind> {
        let function = self.body.function.expect("statements stand in functions");
        let ty = self.program.functions[function].signature().result.clone();
        if self.peek() == ";" {
            return Ok(StmtKind::Return(None));
        }
        let value = self.expression()?;
        match ty.is_void() {
            true if value.ty.is_void() => Ok(StmtKind::Return(Some(value))),
            true => fault(at, "this function returns no value"),
            false => Ok(StmtKind::Return(Some(self.coerce(value, &ty)?))),
        }
    }

    /// The three parts of `(a; b; c)`.
    pub(super) fn loop_header(&mut self) -> Checked<(Vec<Stmt>, Option<Expr>, Option<Expr>)> {
        self.expect("(")?;
        let part = |parser: &mut Self, end| {
            let expr = (parser.peek() != end)
                .then(|| parser.expression())
                .transpose()?;
            parser.expect(end)?;
            expr.map(|expr| parser.value(expr)).transpose()
        };
        let first = match self.is_declaration() {
            true => self.declaration()?,
            false => Vec::from_iter(part(self, ";")?.map(Stmt::from)),
        };
        let condition = part(self, ";")?
            .map(|condition| self.truth(condition))
            .transpose()?;
        Ok((first, condition, part(self, ")")?))
    }

    fn for_loop(&mut self, at: At) -> Checked<StmtKind> {
        let (mut statements, condition, step) = self.loop_header()?;
        let body = self.inside(Target::Loop, Self::statement)?.into();
        statements.push(Stmt::new(
            StmtKind::Loop {
                condition,
                step,
                body,
                tests_first: true,
            },
            at,
        ));
        Ok(StmtKind::Block(statements))
    }

    fn switch(&mut self) -> Checked<StmtKind> {
        let value = self.enclosed(Self::expression)?;
        let value = self.promoted(value)?;
        if value.ty.width().is_none_or(|(width, _)| width > 64) {
            return fault(
                value.at,
                format_args!("`switch` does not take {}", self.describe(&value.ty)),
            );
        }
        let body = self.inside(
            Target::Switch(value.ty.clone(), Vec::new()),
            Self::statement,
        )?;
        Ok(StmtKind::Switch(value, body.into()))
    }
}
