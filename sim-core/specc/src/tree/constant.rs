//! The values of constant expressions.

use super::{Expr, ExprKind, Kind, Program, Storage, VariableId};

/// The values of variables that are constant where the expression stands, such as ports.
pub(crate) type Known<'a> = &'a dyn Fn(VariableId) -> Option<Number>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Number {
    Int(i128),
    Float(f64),
}

impl Number {
    fn is_true(self) -> bool {
        match self {
            Self::Int(value) => value != 0,
            Self::Float(value) => value != 0.0,
        }
    }

    pub fn int(self) -> Option<i128> {
        match self {
            Self::Int(value) => Some(value),
            Self::Float(_) => None,
        }
    }
}

impl Program {
    pub fn integer(&self, expr: &Expr) -> Option<i128> {
        self.evaluate(expr, &|_| None)?.int()
    }

    /// The value, if it has up to 64 bits. That of a `long double` is only close.
    pub fn evaluate(&self, expr: &Expr, known: Known<'_>) -> Option<Number> {
        use Number::{Float, Int};
        if expr.ty.width().is_some_and(|(width, _)| width > 64) {
            return None;
        }
        let value = |expr| self.evaluate(expr, known);
        let bits = |expr: &Expr| {
            let (width, _) = expr.ty.width()?;
            Some((
                self.evaluate(expr, known)?.int()? & ((1 << width) - 1),
                width,
            ))
        };
        let number = match &expr.kind {
            ExprKind::Int(value) => Int(*value),
            ExprKind::Float(_, value) => Float(*value),
            ExprKind::Variable(variable) => match &self.variables[*variable].constant {
                Some(constant) => value(constant)?,
                None => known(*variable)?,
            },
            ExprKind::Address(object) => Int(self.fixed_address(object)?),
            ExprKind::Cast(inner) => match value(inner)? {
                _ if !expr.ty.is_scalar() => return None,
                number if expr.ty.is_bool() => Int(number.is_true().into()),
                Int(value) if expr.ty.is_float() => Float(value as f64),
                Float(value) if !expr.ty.is_float() => Int(value as i128),
                number => number,
            },
            ExprKind::Unary(op, inner) => match (*op, value(inner)?) {
                ("!", number) => Int((!number.is_true()).into()),
                ("-", Float(value)) => Float(-value),
                ("-", Int(value)) => Int(-value),
                ("~", Int(value)) => Int(!value),
                _ => return None,
            },
            ExprKind::Binary("&&", a, b) => {
                Int((value(a)?.is_true() && value(b)?.is_true()).into())
            }
            ExprKind::Binary("||", a, b) => {
                Int((value(a)?.is_true() || value(b)?.is_true()).into())
            }
            ExprKind::Binary(_, a, _) if a.ty.target().is_some() => return None,
            ExprKind::Binary(op, a, b) => match (value(a)?, value(b)?) {
                (Int(a), Int(b)) => Int(integer_operation(op, a, b)?),
                (Float(a), Float(b)) => float_operation(op, a, b)?,
                _ => return None,
            },
            ExprKind::Conditional(test, a, b) => value(if value(test)?.is_true() { a } else { b })?,
            ExprKind::Slice {
                base,
                low,
                is_reversed,
            } => {
                let (value, width) = (bits(base)?.0 >> low, expr.ty.width()?.0);
                Int(if *is_reversed {
                    value.reverse_bits() >> (128 - width)
                } else {
                    value
                })
            }
            ExprKind::Bit(base, position) => Int(bits(base)?
                .0
                .checked_shr(value(position)?.int()?.try_into().ok()?)?),
            ExprKind::Concat(high, low) => {
                let (low, width) = bits(low)?;
                Int(bits(high)?.0 << width | low)
            }
            _ => return None,
        };
        Some(match (number, &*expr.ty.kind) {
            (Int(value), _) => Int(expr.ty.wrap(value)),
            (Float(value), Kind::Float { bytes: 4 }) => Float((value as f32).into()),
            _ => number,
        })
    }

    /// The address of an object in the manner of `offsetof`.
    fn fixed_address(&self, object: &Expr) -> Option<i128> {
        match &object.kind {
            ExprKind::Deref(pointer) => self.integer(pointer),
            ExprKind::Field(base, _) => {
                let offset = self.field(object)?.offset;
                Some(self.fixed_address(base)? + i128::from(offset))
            }
            ExprKind::Element(base, index) => {
                let offset = self.integer(index)? * i128::from(self.size(&object.ty)?);
                Some(self.fixed_address(base)? + offset)
            }
            _ => None,
        }
    }

    /// Whether `expr` has one value for the whole run, and so can be the first of a static variable.
    pub fn is_constant(&self, expr: &Expr) -> bool {
        use ExprKind::*;
        match &expr.kind {
            Int(_) | Wide(_) | Float(..) | String(_) => true,
            Variable(variable) => self.variables[*variable].constant.is_some(),
            Address(object) => self.has_static_address(object),
            Call(super::Callee::Builtin(name), _) => ["inf", "nan", "huge_val"]
                .iter()
                .any(|word| name.starts_with(&format!("__builtin_{word}"))),
            Cast(_)
            | Unary(..)
            | Binary(..)
            | Conditional(..)
            | Slice { .. }
            | Bit(..)
            | Concat(..) => expr
                .operands()
                .into_iter()
                .all(|operand| self.is_constant(operand)),
            _ => false,
        }
    }

    fn has_static_address(&self, object: &Expr) -> bool {
        match &object.kind {
            ExprKind::String(_) | ExprKind::Function(_) => true,
            ExprKind::Variable(variable) | ExprKind::Literal(variable) => {
                matches!(
                    self.variables[*variable].storage,
                    Storage::Global { .. } | Storage::StaticLocal
                )
            }
            ExprKind::Field(base, _) => self.has_static_address(base),
            ExprKind::Element(base, index) => {
                self.has_static_address(base) && self.is_constant(index)
            }
            ExprKind::Deref(pointer) => self.is_constant(pointer),
            _ => false,
        }
    }
}

fn comparison<T: PartialOrd>(op: &str, a: T, b: T) -> Option<i128> {
    let holds = match op {
        "==" => a == b,
        "!=" => a != b,
        "<" => a < b,
        ">" => a > b,
        "<=" => a <= b,
        ">=" => a >= b,
        _ => return None,
    };
    Some(holds.into())
}

fn integer_operation(op: &str, a: i128, b: i128) -> Option<i128> {
    Some(match op {
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b)?,
        "%" => a.checked_rem(b)?,
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "<<" => a << u64::try_from(b).ok()?.min(64),
        ">>" => a >> u64::try_from(b).ok()?.min(64),
        _ => return comparison(op, a, b),
    })
}

fn float_operation(op: &str, a: f64, b: f64) -> Option<Number> {
    Some(Number::Float(match op {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        _ => return comparison(op, a, b).map(Number::Int),
    }))
}
