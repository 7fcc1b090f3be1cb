//! The types of operators, and the conversions that they make.

use super::Parser;
use super::specifiers::MOST_BITS;
use crate::source::{At, Checked, fault};
use crate::tree::*;

/// The type in which two arithmetic operands meet.
fn common(a: &Type, b: &Type) -> Type {
    match (a.width(), b.width(), &*a.kind, &*b.kind) {
        (.., Kind::Float { bytes: x }, Kind::Float { bytes: y }) => {
            Kind::Float { bytes: *x.max(y) }.into()
        }
        (Some((m, s)), Some((n, t)), ..) => {
            let signed = if m == n {
                s && t
            } else if m > n {
                s
            } else {
                t
            };
            match a.is_bits() || b.is_bits() {
                true => Type::bits(m.max(n), signed),
                false => Type::integer((m.max(n) / 8) as u8, signed),
            }
        }
        (None, ..) => a.unqualified(),
        _ => b.unqualified(),
    }
}

impl Parser<'_> {
    /// `expr` as an operand, where arrays and functions become pointers.
    pub(super) fn value(&self, expr: Expr) -> Checked<Expr> {
        let (at, ty) = (expr.at, expr.ty.clone());
        match (&*ty.kind, &expr.kind) {
            (Kind::Array(element, _), _) => Ok(Expr::new(
                ExprKind::Address(expr.into()),
                element.pointer(),
                at,
            )),
            (Kind::Function(_), _) => self.address(expr, at),
            (Kind::Event, _) => fault(at, "an event has no value"),
            (Kind::Record(_), _) if self.program.size(&ty).is_none() => fault(
                at,
                format_args!("the type {} is incomplete", self.describe(&ty)),
            ),
            _ => Ok(expr),
        }
    }

    /// As [`value`](Self::value), with C's integer promotions.
    pub(super) fn promoted(&self, expr: Expr) -> Checked<Expr> {
        let expr = self.value(expr)?;
        let is_narrow = matches!(*expr.ty.kind, Kind::Bool | Kind::Int { bytes: ..4, .. })
            || self
                .program
                .bit_field(&expr)
                .is_some_and(|width| width < 32);
        Ok(if is_narrow {
            self.convert(expr, &Type::int())
        } else {
            expr
        })
    }

    /// A conversion that is known to be allowed.
    pub(super) fn convert(&self, expr: Expr, to: &Type) -> Expr {
        let at = expr.at;
        match expr.kind {
            _ if expr.ty.matches(to) && to.target().is_none() => expr,
            ExprKind::Int(value) if to.width().is_some_and(|(width, _)| width <= 64) => {
                Expr::int(value, to.unqualified(), at)
            }
            _ => Expr::new(ExprKind::Cast(expr.into()), to.unqualified(), at),
        }
    }

    fn is_null(&self, expr: &Expr) -> bool {
        (expr.ty.is_integer() || expr.ty.target().is_some_and(Type::is_void))
            && self.program.integer(expr) == Some(0)
    }

    /// A conversion as in an assignment.
    pub(super) fn coerce(&self, expr: Expr, to: &Type) -> Checked<Expr> {
        let expr = self.value(expr)?;
        let is_allowed = match (&*expr.ty.kind, &*to.kind) {
            (Kind::Pointer(_), Kind::Pointer(_) | Kind::Bool) => true,
            (_, Kind::Pointer(_)) => self.is_null(&expr),
            (Kind::Class(from), Kind::Class(to)) => {
                from == to || self.program.classes[*from].implements.contains(to)
            }
            (Kind::Void, _) => false,
            _ => expr.ty.matches(to) || expr.ty.is_arithmetic() && to.is_arithmetic(),
        };
        if !is_allowed {
            return fault(
                expr.at,
                format_args!(
                    "expected {}, found {}",
                    self.describe(to),
                    self.describe(&expr.ty)
                ),
            );
        }
        Ok(self.convert(expr, to))
    }

    pub(super) fn cast(&self, expr: Expr, to: &Type, at: At) -> Checked<Expr> {
        let expr = self.value(expr)?;
        let is_odd =
            |a: &Type, b: &Type| a.target().is_some() && (b.is_float() || b.words().is_some());
        let is_scalar =
            expr.ty.is_scalar() && to.is_scalar() && !is_odd(&expr.ty, to) && !is_odd(to, &expr.ty);
        if !is_scalar && !to.is_void() && !expr.ty.matches(to) {
            return fault(
                at,
                format_args!(
                    "{} cannot be cast to {}",
                    self.describe(&expr.ty),
                    self.describe(to)
                ),
            );
        }
        Ok(Expr::new(ExprKind::Cast(expr.into()), to.unqualified(), at))
    }

    /// `expr` as a condition.
    pub(super) fn truth(&self, expr: Expr) -> Checked<Expr> {
        let expr = self.value(expr)?;
        match expr.ty.words() {
            _ if !expr.ty.is_scalar() => fault(
                expr.at,
                format_args!("{} is neither true nor false", self.describe(&expr.ty)),
            ),
            Some(_) => Ok(self.convert(expr, &Kind::Bool.into())),
            None => Ok(expr),
        }
    }

    /// An integer operand as an index or a count.
    fn count(&self, expr: Expr) -> Checked<Expr> {
        let expr = self.promoted(expr)?;
        match expr.ty.is_integer() {
            true if expr.ty.is_bits() => Ok(self.convert(expr, &Type::long())),
            true => Ok(expr),
            false => fault(
                expr.at,
                format_args!("expected an integer, found {}", self.describe(&expr.ty)),
            ),
        }
    }

    pub(super) fn arithmetic_unary(&self, op: &str, operand: Expr, at: At) -> Checked<Expr> {
        if op == "!" {
            return Ok(Expr::new(
                ExprKind::Unary("!", self.truth(operand)?.into()),
                Type::int(),
                at,
            ));
        }
        let operand = self.promoted(operand)?;
        let ty = operand.ty.unqualified();
        let kind = match op {
            "+" if ty.is_arithmetic() => ExprKind::Cast(operand.into()),
            "-" if ty.is_arithmetic() => ExprKind::Unary("-", operand.into()),
            "~" if ty.is_integer() => ExprKind::Unary("~", operand.into()),
            _ => {
                return fault(
                    at,
                    format_args!("`{op}` does not take {}", self.describe(&ty)),
                );
            }
        };
        Ok(Expr::new(kind, ty, at))
    }

    pub(super) fn binary(
        &self,
        op: &'static str,
        left: Expr,
        right: Expr,
        at: At,
    ) -> Checked<Expr> {
        let start = left.at;
        let node = |a: Expr, b: Expr, ty| {
            Ok(Expr::new(
                ExprKind::Binary(op, a.into(), b.into()),
                ty,
                start,
            ))
        };
        if matches!(op, "&&" | "||") {
            return node(self.truth(left)?, self.truth(right)?, Type::int());
        }
        if let ("@", Some((high, signed)), Some((low, _))) = (op, left.ty.width(), right.ty.width())
        {
            if high + low > MOST_BITS {
                return fault(
                    at,
                    format_args!("a bit vector has at most {MOST_BITS} bits"),
                );
            }
            return Ok(Expr::new(
                ExprKind::Concat(left.into(), right.into()),
                Type::bits(high + low, signed),
                start,
            ));
        }
        let (a, b) = (self.promoted(left)?, self.promoted(right)?);
        let (x, y) = (a.ty.unqualified(), b.ty.unqualified());
        let compares = matches!(op, "==" | "!=" | "<" | ">" | "<=" | ">=");
        let are_integers = x.is_integer() && y.is_integer();
        let is_sized =
            |ty: &Type| ty.is_void() || ty.is_variable() || self.program.size(ty).is_some();
        match (op, x.target(), y.target()) {
            ("<<" | ">>", ..) if are_integers => node(a, self.count(b)?, x),
            _ if are_integers
                || x.is_arithmetic() && y.is_arithmetic() && (compares || "+-*/".contains(op)) =>
            {
                let ty = common(&x, &y);
                node(
                    self.convert(a, &ty),
                    self.convert(b, &ty),
                    if compares { Type::int() } else { ty },
                )
            }
            ("+" | "-", Some(target), None) if y.is_integer() && is_sized(target) => {
                node(a, self.count(b)?, x)
            }
            ("+", None, Some(target)) if x.is_integer() && is_sized(target) => {
                node(b, self.count(a)?, y)
            }
            ("-", Some(s), Some(t)) if s.matches(t) && is_sized(s) => node(a, b, Type::long()),
            (_, Some(_), _) if compares && (y.target().is_some() || self.is_null(&b)) => {
                node(a, self.convert(b, &x), Type::int())
            }
            (_, _, Some(_)) if compares && self.is_null(&a) => {
                node(self.convert(a, &y), b, Type::int())
            }
            _ => fault(
                at,
                format_args!(
                    "`{op}` does not take {} and {}",
                    self.describe(&x),
                    self.describe(&y)
                ),
            ),
        }
    }

    pub(super) fn choice(&self, test: Expr, a: Expr, b: Expr, at: At) -> Checked<Expr> {
        let (test, a, b) = (self.truth(test)?, self.promoted(a)?, self.promoted(b)?);
        let ty = match (a.ty.target(), b.ty.target()) {
            _ if a.ty.is_arithmetic() && b.ty.is_arithmetic() => common(&a.ty, &b.ty),
            _ if a.ty.is_void() || b.ty.is_void() => Type::void(),
            (Some(_), _) if self.is_null(&b) => a.ty.unqualified(),
            (_, Some(_)) if self.is_null(&a) => b.ty.unqualified(),
            _ if a.ty.matches(&b.ty) => a.ty.unqualified(),
            (Some(_), Some(_)) => Type::void().pointer(),
            _ => {
                return fault(
                    at,
                    format_args!(
                        "the arms are {} and {}",
                        self.describe(&a.ty),
                        self.describe(&b.ty)
                    ),
                );
            }
        };
        let (start, a, b) = (test.at, self.convert(a, &ty), self.convert(b, &ty));
        Ok(Expr::new(
            ExprKind::Conditional(test.into(), a.into(), b.into()),
            ty,
            start,
        ))
    }

    pub(super) fn address(&self, expr: Expr, at: At) -> Checked<Expr> {
        let is_allowed = match expr.kind {
            ExprKind::Function(id) => self.program.functions[id].class.is_none(),
            ExprKind::Slice { .. } | ExprKind::Bit(..) | ExprKind::Concat(..) => false,
            _ => {
                expr.is_place()
                    && !expr.ty.is_event()
                    && expr.ty.class().is_none()
                    && self.program.bit_field(&expr).is_none()
            }
        };
        if !is_allowed {
            return fault(at, "this has no address");
        }
        let ty = expr.ty.pointer();
        Ok(Expr::new(ExprKind::Address(expr.into()), ty, at))
    }

    pub(super) fn deref(&self, pointer: Expr, at: At) -> Checked<Expr> {
        let pointer = self.value(pointer)?;
        let Some(ty) = pointer.ty.target().cloned() else {
            return fault(
                at,
                format_args!("expected a pointer, found {}", self.describe(&pointer.ty)),
            );
        };
        let at = at.min(pointer.at);
        Ok(Expr::new(ExprKind::Deref(pointer.into()), ty, at))
    }

    pub(super) fn index(&self, base: Expr, index: Expr, at: At) -> Checked<Expr> {
        let start = base.at;
        if let Some(ty) = base.ty.element().cloned() {
            return Ok(Expr::new(
                ExprKind::Element(base.into(), self.count(index)?.into()),
                ty,
                start,
            ));
        }
        if !base.ty.is_integer() || !index.ty.is_integer() {
            return self.deref(self.binary("+", base, index, at)?, at);
        }
        let (index, (left, right)) = (self.convert(index, &Type::long()), base.ty.bounds());
        let position = match self.program.integer(&index) {
            Some(index) => Expr::int(self.position(&base, index, at)?.into(), Type::long(), at),
            None if left < right => {
                self.binary("-", Expr::int(right, Type::long(), at), index, at)?
            }
            None => self.binary("-", index, Expr::int(right, Type::long(), at), at)?,
        };
        Ok(Expr::new(
            ExprKind::Bit(base.into(), position.into()),
            Type::bits(1, false),
            start,
        ))
    }

    /// How far from the least significant bit the one with this index is.
    fn position(&self, base: &Expr, index: i128, at: At) -> Checked<u64> {
        let (left, right) = base.ty.bounds();
        if !(left.min(right)..=left.max(right)).contains(&index) {
            return fault(
                at,
                format_args!("{} has no bit {index}", self.describe(&base.ty)),
            );
        }
        Ok(index.abs_diff(right) as u64)
    }

    pub(super) fn slice(&self, base: Expr, left: &Expr, right: i128) -> Checked<Expr> {
        let Some((_, signed)) = base.ty.width() else {
            return fault(
                base.at,
                format_args!("{} cannot be sliced", self.describe(&base.ty)),
            );
        };
        let Some(first) = self.program.integer(left) else {
            return fault(left.at, "the bounds of a slice must be constant integers");
        };
        let (high, low) = (
            self.position(&base, first, left.at)?,
            self.position(&base, right, left.at)?,
        );
        let (ty, at) = (Type::bits(high.abs_diff(low) + 1, signed), base.at);
        Ok(Expr::new(
            ExprKind::Slice {
                base: base.into(),
                low: low.min(high),
                is_reversed: high < low,
            },
            ty,
            at,
        ))
    }

    pub(super) fn check_writable(&self, target: &Expr) -> Checked<()> {
        let root = self
            .program
            .root_of(target)
            .map(|id| &self.program.variables[id]);
        match (&target.kind, root) {
            (ExprKind::Concat(high, low), _) => self
                .check_writable(high)
                .and_then(|()| self.check_writable(low)),
            (ExprKind::Slice { base, .. } | ExprKind::Bit(base, _), _) => self.check_writable(base),
            (
                _,
                Some(Variable {
                    name,
                    storage: Storage::Port(_, Direction::In),
                    ..
                }),
            ) => fault(
                target.at,
                format_args!("`{name}` is an `in` port, and cannot be written"),
            ),
            _ if target.ty.is_const => fault(target.at, "this is `const`, and cannot be written"),
            (_, Some(root)) if target.ty.class().is_some() && root.storage == Storage::Local => {
                Ok(())
            }
            _ if !target.is_place()
                || target.ty.class().is_some()
                || self.program.size(&target.ty).is_none() =>
            {
                fault(target.at, "this cannot be assigned")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn assign(&self, target: Expr, value: Expr) -> Checked<Expr> {
        self.check_writable(&target)?;
        let (ty, at) = (target.ty.unqualified(), target.at);
        if ty.element().is_none() {
            let value = self.coerce(value, &ty)?;
            return Ok(Expr::new(
                ExprKind::Assign(target.into(), value.into()),
                ty,
                at,
            ));
        }
        let declared = match value.kind {
            ExprKind::Variable(id) => self.program.variables[id].declared.as_ref(),
            _ => None,
        };
        if !declared.unwrap_or(&value.ty).matches(&ty) {
            return fault(
                value.at,
                format_args!(
                    "expected {}, found {}",
                    self.describe(&ty),
                    self.describe(&value.ty)
                ),
            );
        }
        Ok(Expr::new(
            ExprKind::Assign(target.into(), self.value(value)?.into()),
            ty,
            at,
        ))
    }

    /// `++` or `--`.
    pub(super) fn step(&self, op: &str, target: Expr, gives_old: bool, at: At) -> Checked<Expr> {
        self.update(
            if op == "++" { "+" } else { "-" },
            target,
            Expr::int(1, Type::int(), at),
            gives_old,
            at,
        )
    }

    pub(super) fn update(
        &self,
        op: &'static str,
        target: Expr,
        operand: Expr,
        gives_old: bool,
        at: At,
    ) -> Checked<Expr> {
        self.check_writable(&target)?;
        let (ty, start, operand) = (target.ty.unqualified(), target.at, self.promoted(operand)?);
        if !ty.is_scalar() {
            return fault(
                at,
                format_args!("`{op}=` does not take {}", self.describe(&ty)),
            );
        }
        let is_narrow = self
            .program
            .bit_field(&target)
            .is_some_and(|width| width < 32);
        let old = Expr::new(
            ExprKind::Old,
            if is_narrow { Type::int() } else { ty.clone() },
            start,
        );
        let value = self.binary(
            op,
            old,
            Expr::new(ExprKind::Operand, operand.ty.clone(), at),
            at,
        )?;
        let (target, operand, value) = (
            target.into(),
            operand.into(),
            self.coerce(value, &ty)?.into(),
        );
        Ok(Expr::new(
            ExprKind::Update {
                target,
                operand,
                value,
                gives_old,
            },
            ty,
            start,
        ))
    }
}
