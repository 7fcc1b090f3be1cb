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
        let source = match &expr.kind {
            ExprKind::Assign(target, _) | ExprKind::Update { target, .. } => target,
            _ => &expr,
        };
        let is_narrow = matches!(*expr.ty.kind, Kind::Bool | Kind::Int { bytes: ..4, .. })
            || self
                .program
                .bit_field(source)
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
    pub(super) fn count(&self, expr: Expr) -> Checked<Expr> {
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
}
