//! The grammar of expressions. `operators` has their types.

use super::{Parser, Symbol, literal};
use crate::source::{At, Checked, TokenKind, fault};
use crate::tree::*;

/// The binary operators, loosest first.
const LEVELS: &[&[&str]] = &[
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
    &["@"],
];
const UPDATES: &[&str] = &["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Checked<Expr> {
        let (depth, mut left) = (self.depth, self.assignment()?);
        while self.eat(",") {
            self.deepen()?;
            let right = self.assignment()?;
            let (first, right) = (self.value(left)?, self.value(right)?);
            let (ty, at) = (right.ty.clone(), first.at);
            left = Expr::new(ExprKind::Binary(",", first.into(), right.into()), ty, at);
        }
        self.depth = depth;
        Ok(left)
    }

    pub(super) fn assignment(&mut self) -> Checked<Expr> {
        self.nested(|parser| {
            let (target, at) = (parser.conditional()?, parser.at);
            let update = parser
                .peek()
                .strip_suffix('=')
                .and_then(|op| UPDATES.iter().find(|known| **known == op));
            if update.is_none() && parser.peek() != "=" {
                return Ok(target);
            }
            parser.advance();
            let value = parser.assignment()?;
            match update {
                Some(op) => parser.update(op, target, value, false, at),
                None => parser.assign(target, value),
            }
        })
    }

    /// An integer that is known now.
    pub(super) fn constant(&mut self) -> Checked<i128> {
        let expr = self.nested(Self::conditional)?;
        let value = self.program.integer(&expr).filter(|_| expr.ty.is_integer());
        value.map_or_else(|| fault(expr.at, "expected a constant integer"), Ok)
    }

    fn conditional(&mut self) -> Checked<Expr> {
        let (test, at) = (self.binary_from(0)?, self.at);
        if !self.eat("?") {
            return Ok(test);
        }
        let then = self.expression()?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        self.choice(test, then, otherwise, at)
    }

    /// An expression of the operators from `least` in `LEVELS` on.
    fn binary_from(&mut self, least: usize) -> Checked<Expr> {
        let (depth, mut left) = (self.depth, self.unary()?);
        loop {
            let found = LEVELS
                .iter()
                .enumerate()
                .skip(least)
                .find_map(|(level, ops)| {
                    Some((level, *ops.iter().find(|op| **op == self.peek())?))
                });
            let Some((level, op)) = found else {
                self.depth = depth;
                return Ok(left);
            };
            let at = self.at;
            self.advance();
            self.deepen()?;
            let right = self.binary_from(level + 1)?;
            left = self.binary(op, left, right, at)?;
        }
    }

    fn is_type_in_brackets(&mut self) -> bool {
        self.eat("(") && {
            let is_type = self.is_type();
            self.at -= 1;
            is_type
        }
    }

    pub(super) fn unary(&mut self) -> Checked<Expr> {
        let at = self.at;
        if self.is_type_in_brackets() {
            let ty = self.enclosed(Self::type_name)?;
            if self.peek() == "{" {
                let literal = self.compound_literal(ty, at)?;
                return self.postfix(literal);
            }
            let operand = self.nested(Self::unary)?;
            return self.cast(operand, &ty, at);
        }
        let op = match self.peek() {
            "sizeof" | "_Alignof" | "__alignof__" | "__alignof" => return self.nested(Self::size),
            "++" | "--" | "&" | "*" | "+" | "-" | "~" | "!" | "__extension__" => self.advance(),
            _ => {
                let primary = self.primary()?;
                return self.postfix(primary);
            }
        };
        let operand = self.nested(Self::unary)?;
        match &*op {
            "++" | "--" => self.step(&op, operand, false, at),
            "&" => self.address(operand, at),
            "*" => self.deref(operand, at),
            "__extension__" => Ok(operand),
            op => self.arithmetic_unary(op, operand, at),
        }
    }

    fn size(&mut self) -> Checked<Expr> {
        let (at, is_size) = (self.at, &*self.advance() == "sizeof");
        let ty = match self.is_type_in_brackets() {
            true => match self.enclosed(Self::type_name)? {
                ty if self.peek() == "{" => self.compound_literal(ty, at)?.ty,
                ty => ty,
            },
            false => self.unary()?.ty,
        };
        let (size, align) = match self.program.layout(&ty) {
            Some(layout) => layout,
            None if ty.is_variable() && is_size => {
                return Ok(Expr::new(ExprKind::SizeOf(ty), Type::unsigned_long(), at));
            }
            None if ty.is_void() => (1, 1),
            None => return fault(at, format_args!("{} has no size", self.describe(&ty))),
        };
        Ok(Expr::int(
            if is_size { size } else { align }.into(),
            Type::unsigned_long(),
            at,
        ))
    }

    fn compound_literal(&mut self, ty: Type, at: At) -> Checked<Expr> {
        let storage = if self.body.function.is_some() {
            Storage::Local
        } else {
            Storage::StaticLocal
        };
        let id = self.add_variable(Variable::new("".into(), at, ty, storage));
        self.initialize(id)?;
        let kind = if storage == Storage::Local {
            ExprKind::Literal(id)
        } else {
            ExprKind::Variable(id)
        };
        Ok(Expr {
            kind,
            ..self.variable(id, at)
        })
    }

    pub(super) fn postfix(&mut self, mut expr: Expr) -> Checked<Expr> {
        let depth = self.depth;
        while matches!(self.peek(), "[" | "(" | "." | "->" | "++" | "--") {
            self.deepen()?;
            let (at, op) = (self.at, self.advance());
            expr = match &*op {
                "[" => {
                    let index = self.expression()?;
                    let right = self.eat(":").then(|| self.constant()).transpose()?;
                    self.expect("]")?;
                    match right {
                        Some(right) => self.slice(expr, &index, right)?,
                        None => self.index(expr, index, at)?,
                    }
                }
                "(" => self.call(expr)?,
                "." if expr.ty.class().is_some() => self.method_call(expr)?,
                "." => self.field(expr)?,
                "->" => {
                    let record = self.deref(expr, at)?;
                    self.field(record)?
                }
                _ => self.step(&op, expr, true, at)?,
            };
        }
        self.depth = depth;
        Ok(expr)
    }

    /// The fields that lead to the one called `name`, through members that have no name.
    pub(super) fn field_path(&self, record: RecordId, name: &str) -> Option<Vec<usize>> {
        self.program.records[record]
            .fields
            .iter()
            .enumerate()
            .find_map(|(index, field)| match &field.name {
                Some(own) => (**own == *name).then(|| vec![index]),
                None => Some([vec![index], self.field_path(field.ty.record()?, name)?].concat()),
            })
    }

    pub(super) fn field(&mut self, mut base: Expr) -> Checked<Expr> {
        let (at, name) = (self.at, self.name()?);
        let Some(path) = base
            .ty
            .record()
            .and_then(|record| self.field_path(record, &name))
        else {
            return fault(
                at,
                format_args!("{} has no field `{name}`", self.describe(&base.ty)),
            );
        };
        for index in path {
            let record =
                &self.program.records[base.ty.record().expect("the path leads through records")];
            let (ty, at) = (
                record.fields[index]
                    .ty
                    .qualified(base.ty.is_const, base.ty.is_volatile),
                base.at,
            );
            base = Expr::new(ExprKind::Field(base.into(), index), ty, at);
        }
        Ok(base)
    }

    fn primary(&mut self) -> Checked<Expr> {
        let at = self.at;
        match self.token().kind {
            TokenKind::Number => self.number(),
            TokenKind::Character => self.character(),
            TokenKind::String => self
                .string()
                .map(|(values, unit)| literal::string(values, unit, at)),
            _ if self.peek() == "(" && self.ahead(1) == "{" => {
                self.enclosed(Self::block_expression)
            }
            _ if self.peek() == "(" => self.enclosed(Self::expression),
            _ if self.is_name() && !self.is_type() => self.named(),
            _ => self.expected("an expression"),
        }
    }

    fn block_expression(&mut self) -> Checked<Expr> {
        let at = self.at;
        if self.body.function.is_none() {
            return fault(at, "a block can only stand in a function");
        }
        let block = self.nested(Self::block)?;
        let leaves = |node| matches!(node, Node::Stmt(stmt) if stmt.schedules() || matches!(stmt.kind, StmtKind::Label(_)));
        if self.program.any(Node::Stmt(&block), &mut { leaves }) {
            return fault(
                at,
                "a block in an expression cannot hold labels or SpecC's statements",
            );
        }
        let StmtKind::Block(statements) = block.kind else {
            unreachable!("a block was parsed")
        };
        let ty = match statements.last().map(|last| &last.kind) {
            Some(StmtKind::Expr(last)) => last.ty.clone(),
            _ => Type::void(),
        };
        Ok(Expr::new(ExprKind::Block(statements), ty, at))
    }

    fn named(&mut self) -> Checked<Expr> {
        let (at, name) = (self.at, self.advance());
        let function = self
            .body
            .function
            .map(|id| &self.program.functions[id].name);
        Ok(match (self.lookup(&name), &*name) {
            (Some(&Symbol::Variable(id)), _) => self.variable(id, at),
            (Some(&Symbol::Function(id)), _) => Expr::new(
                ExprKind::Function(id),
                self.program.functions[id].ty.clone(),
                at,
            ),
            (Some(Symbol::Constant(value, ty)), _) => Expr::int(*value, ty.clone(), at),
            (_, "true" | "false") => Expr::int((&*name == "true").into(), Kind::Bool.into(), at),
            (_, "this") if self.class != ROOT => {
                Expr::new(ExprKind::This, Kind::Class(self.class).into(), at)
            }
            (_, "__func__" | "__FUNCTION__" | "__PRETTY_FUNCTION__") => {
                literal::text(function.map_or("", |name| name), at)
            }
            _ if self.peek() == "(" => return self.undeclared_call(&name, at),
            _ => return fault(at, format_args!("`{name}` is not declared")),
        })
    }
}
