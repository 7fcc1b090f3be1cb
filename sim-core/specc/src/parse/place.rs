//! Addresses, elements, slices and assignments.

use super::Parser;
use crate::source::{At, Checked, fault};
use crate::tree::*;

impl Parser<'_> {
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
        let root = self.program.root(target);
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
