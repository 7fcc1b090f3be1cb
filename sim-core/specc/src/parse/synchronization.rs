//! Events, edges, delays, clocks and `do … timing`.

use std::rc::Rc;

use foldhash::HashMap;

use super::{Parser, Symbol, literal};
use crate::source::{At, Checked, fault};
use crate::tree::*;

impl Parser<'_> {
    /// What follows `wait`, `waitfor`, `notify` or `notifyone`.
    pub(super) fn synchronization(&mut self, word: &str) -> Checked<StmtKind> {
        match word {
            "waitfor" => self.delay(),
            "wait" => {
                let (triggers, all) = self.event_list(Self::trigger)?;
                Ok(StmtKind::Wait { triggers, all })
            }
            _ => Ok(StmtKind::Notify {
                events: self.event_list(Self::notified)?.0,
                one: word == "notifyone",
            }),
        }
    }

    pub(super) fn delay(&mut self) -> Checked<StmtKind> {
        let delay = self.expression()?;
        Ok(StmtKind::WaitFor(
            self.coerce(delay, &Type::unsigned_long())?,
        ))
    }

    /// Events of which any one will do.
    pub(super) fn triggers(&mut self) -> Checked<Vec<VariableId>> {
        let at = self.at;
        match self.event_list(Self::trigger)? {
            (_, true) => fault(at, "only `wait` takes `&&`"),
            (triggers, false) => Ok(triggers),
        }
    }

    /// Events with brackets or without, and whether `&&` joins them.
    fn event_list(
        &mut self,
        item: fn(&mut Self) -> Checked<VariableId>,
    ) -> Checked<(Vec<VariableId>, bool)> {
        let is_enclosed = self.eat("(");
        let (mut events, all) = (vec![item(self)?], self.peek() == "&&");
        while matches!(self.peek(), "," | "||" | "&&") {
            if all != (&*self.advance() == "&&") {
                return fault(self.at - 1, "a list cannot mix `&&` with `,` or `||`");
            }
            events.push(item(self)?);
        }
        if is_enclosed {
            self.expect(")")?;
        }
        Ok((events, all))
    }

    fn notified(&mut self) -> Checked<VariableId> {
        let event = self.unary()?;
        let Some(id) = self.program.root_of(&event).filter(|_| event.ty.is_event()) else {
            return fault(
                event.at,
                format_args!("expected an event, found {}", self.describe(&event.ty)),
            );
        };
        match &self.program.variables[id] {
            Variable {
                name,
                storage: Storage::Port(_, Direction::In),
                ..
            } => fault(
                event.at,
                format_args!("`{name}` is an `in` port, and cannot be notified"),
            ),
            _ => Ok(id),
        }
    }

    fn edge(&mut self) -> Option<Edge> {
        let edge = [("rising", Edge::Rising), ("falling", Edge::Falling)];
        edge.into_iter()
            .find(|(word, _)| self.eat_keyword(word))
            .map(|(_, edge)| edge)
    }

    fn trigger(&mut self) -> Checked<VariableId> {
        self.trigger_or(Edge::Write)
    }

    /// An event, or a signal with an edge, which is `usual` unless one is written.
    fn trigger_or(&mut self, usual: Edge) -> Checked<VariableId> {
        let (before, source) = (self.edge(), self.unary()?);
        let (at, edge) = (source.at, before.or_else(|| self.edge()));
        match (
            self.program
                .root_of(&source)
                .map(|id| (id, &self.program.variables[id])),
            edge,
        ) {
            (
                Some((
                    _,
                    Variable {
                        name,
                        ty,
                        storage: Storage::Port(_, Direction::Out),
                        ..
                    },
                )),
                _,
            ) if ty.is_event() => fault(
                at,
                format_args!("`{name}` is an `out` port, and cannot be waited for"),
            ),
            (Some((id, root)), None) if root.ty.is_event() => Ok(id),
            (Some((_, root)), _)
                if root.is_signal() && (edge.is_none() || source.ty.is_integer()) =>
            {
                self.check_fixed(&source)?;
                Ok(self.sensor(source, edge.unwrap_or(usual)))
            }
            (_, Some(_)) => fault(at, "only a signal of bits or integers has edges"),
            _ => fault(
                at,
                format_args!(
                    "expected an event or a signal, found {}",
                    self.describe(&source.ty)
                ),
            ),
        }
    }

    /// An event that fires at an edge of a signal.
    pub(super) fn sensor(&mut self, signal: Expr, edge: Edge) -> VariableId {
        let is_same = |&&id: &&VariableId| match (&self.program.variables[id].senses, &signal.kind)
        {
            (
                Some((
                    Expr {
                        kind: ExprKind::Variable(a),
                        ..
                    },
                    other,
                )),
                ExprKind::Variable(b),
            ) => a == b && *other == edge,
            _ => false,
        };
        if let Some(&id) = self.program.classes[self.class]
            .members
            .iter()
            .find(is_same)
        {
            return id;
        }
        let event = Variable::new(
            "".into(),
            signal.at,
            Kind::Event.into(),
            Storage::Member(self.class),
        );
        self.add_variable(Variable {
            senses: Some((signal, edge)),
            ..event
        })
    }

    /// What follows `buffered`.
    pub(super) fn buffered(&mut self) -> Checked<Timing> {
        if !self.eat("[") {
            return Ok(Timing::Signal);
        }
        let start = self.at;
        let clock = match self.triggers() {
            Ok(events) => Clock::Events(events),
            Err(error) => {
                self.at = start;
                match self.constant().map(u64::try_from) {
                    Ok(Ok(period @ 1..)) => Clock::Period(period),
                    _ => return Err(error),
                }
            }
        };
        let reset = self.eat(";").then(|| {
            let usual = if self.eat("!") {
                Edge::Falling
            } else {
                Edge::Rising
            };
            self.trigger_or(usual)
        });
        let reset = reset.transpose()?;
        self.expect("]").map(|()| Timing::Buffered { clock, reset })
    }

    /// Whether the `do` that is next ends in `timing`.
    pub(super) fn is_timed(&mut self) -> bool {
        let start = self.at;
        self.advance();
        let is_timed = self.peek() == "{" && self.skip_group().is_ok() && self.peek() == "timing";
        self.at = start;
        is_timed
    }

    pub(super) fn timing(&mut self) -> Checked<StmtKind> {
        let at = self.at;
        self.advance();
        let (mut statements, mut times, mut labels) =
            (Vec::new(), HashMap::default(), HashMap::default());
        for (name, place) in self.outer_labels()? {
            let time = self.hidden(Storage::Local, Expr::int(0, Type::unsigned_long(), place));
            statements.push(Stmt::new(StmtKind::Declare(time), at));
            labels.insert(Rc::clone(&name), Rc::from(format!("sc_label{place}")));
            if times.insert(name, self.variable(time, place)).is_some() {
                return fault(place, "this label is used twice");
            }
        }
        self.body.states.push(labels.clone());
        self.advance();
        let ends = |parser: &Self| {
            parser.peek() == "}" || parser.is_label() && labels.contains_key(parser.peek())
        };
        statements.extend(self.items(ends)?);
        while !self.eat("}") {
            let (at, name) = (self.at, self.advance());
            self.advance();
            let now = Expr::new(
                ExprKind::Call(Callee::Builtin("sc_now".into()), Vec::new()),
                Type::unsigned_long(),
                at,
            );
            statements.push(Stmt::new(StmtKind::Label(Rc::clone(&labels[&name])), at));
            statements.push(self.assign(times[&name].clone(), now)?.into());
            statements.extend(self.items(ends)?);
        }
        self.body.states.pop();
        self.expect("timing")?;
        self.expect("{")?;
        while !self.eat("}") {
            let at = self.at;
            self.expect("range")?;
            statements.push(self.enclosed(|parser| parser.range(&times, at))?.into());
            self.expect(";")?;
        }
        Ok(StmtKind::Block(statements))
    }

    /// The call that checks one `range`.
    fn range(&mut self, times: &HashMap<Rc<str>, Expr>, at: At) -> Checked<Expr> {
        let (mut arguments, mut names) = (Vec::new(), Vec::new());
        for _ in 0..2 {
            let (at, name) = (self.at, self.name()?);
            let Some(time) = times.get(&name) else {
                return fault(at, format_args!("there is no label `{name}` in this `do`"));
            };
            arguments.push(time.clone());
            names.push(literal::text(&name, at));
            self.expect(";")?;
        }
        for end in [";", ")"] {
            let bound = (self.peek() != end)
                .then(|| self.assignment())
                .transpose()?;
            let is_given = Expr::int(bound.is_some().into(), Type::int(), at);
            arguments.extend([bound.unwrap_or_else(|| is_given.clone()), is_given]);
            if end == ";" {
                self.expect(end)?;
            }
        }
        let line = self.program.sources.line(at);
        arguments.extend(names);
        arguments.extend([
            literal::text(&line.file, at),
            Expr::int(line.line.into(), Type::int(), at),
        ]);
        let check = self.range_check(at)?;
        self.checked_call(
            Callee::Function(check),
            self.program.functions[check].signature(),
            arguments,
            at,
        )
    }

    fn range_check(&mut self, at: At) -> Checked<FunctionId> {
        const NAME: &str = "_scc_range_check";
        if let Some(&Symbol::Function(id)) = self.linked.get(NAME) {
            return Ok(id);
        }
        let (time, flag, text) = (
            Type::unsigned_long,
            || Kind::Bool.into(),
            || Type::char().pointer(),
        );
        let parameters = vec![
            time(),
            time(),
            time(),
            flag(),
            time(),
            flag(),
            text(),
            text(),
            text(),
            Type::integer(4, false),
        ];
        let signature = Signature {
            result: Type::void(),
            parameters,
            is_variadic: false,
            is_prototype: true,
        };
        self.link_function(Function::new(
            NAME.into(),
            at,
            Kind::Function(signature).into(),
            None,
        ))
    }
}
