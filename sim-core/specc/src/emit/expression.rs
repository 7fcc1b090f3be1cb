//! The values of expressions.

use super::Emitter;
use crate::tree::*;

/// A string literal for these bytes.
pub(super) fn quoted(bytes: &[u8]) -> String {
    let character = |&byte: &u8| match byte {
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", String::from_iter(bytes.iter().map(character)))
}

impl Emitter<'_, '_> {
    pub(super) fn number(&mut self, number: Number, ty: &Type) -> String {
        let text = match number {
            Number::Int(value @ 0..=0x7fff_ffff) if ty.matches(&Type::int()) => {
                return value.to_string();
            }
            Number::Int(value) => format!("{:#x}ul", value as u64),
            Number::Float(value) if value.is_nan() => "__builtin_nan(\"\")".to_owned(),
            Number::Float(value) => format!("{value:e}").replace("inf", "__builtin_inf()"),
        };
        format!("(({}){text})", self.name(ty))
    }

    pub(super) fn string(&self, values: &[u32], ty: &Type) -> String {
        let prefix = match ty.element().and_then(Type::width) {
            Some((32, true)) => "L",
            Some((32, false)) => "U",
            Some((16, _)) => "u",
            _ => return quoted(&Vec::from_iter(values.iter().map(|&value| value as u8))),
        };
        format!(
            "{prefix}\"{}\"",
            String::from_iter(values.iter().map(|value| format!("\\x{value:x}")))
        )
    }

    pub(super) fn value(&mut self, expr: &Expr) -> String {
        let (program, ty) = (self.program, &expr.ty);
        match &expr.kind {
            ExprKind::Int(value) => self.number(Number::Int(*value), ty),
            ExprKind::Wide(words) => {
                format!(
                    "(({}){{{{{}}}}})",
                    self.name(ty),
                    String::from_iter(words.iter().map(|word| format!("{word:#x}ul,")))
                )
            }
            ExprKind::Float(spelling, value) if spelling.is_empty() => {
                self.number(Number::Float(*value), ty)
            }
            ExprKind::Float(spelling, _) => spelling.clone(),
            ExprKind::String(values) => self.string(values, ty),
            ExprKind::Variable(id) => match &program.variables[*id].constant {
                Some(constant) if !matches!(*ty.kind, Kind::Float { bytes: 16 }) => {
                    self.value(constant)
                }
                _ => self.read(expr),
            },
            ExprKind::Deref(_)
            | ExprKind::Field(..)
            | ExprKind::Element(..)
            | ExprKind::Literal(_) => self.read(expr),
            ExprKind::Function(id) => self.function_names[id].clone(),
            ExprKind::This => "((void *)self)".to_owned(),
            ExprKind::Old => self.updates.last().expect("it is in an update").0.clone(),
            ExprKind::Operand => self.updates.last().expect("it is in an update").1.clone(),
            ExprKind::Address(object) => {
                let is_decay = object.ty.element().is_some()
                    && !ty.target().is_some_and(|target| target.matches(&object.ty));
                format!(
                    "(({}){}{})",
                    self.name(ty),
                    if is_decay { "" } else { "&" },
                    self.object(object)
                )
            }
            ExprKind::Slice {
                base,
                low,
                is_reversed,
            } => {
                let bits = self.value(base);
                self.extract(&bits, &base.ty, &low.to_string(), ty, *is_reversed)
            }
            ExprKind::Bit(base, position) => {
                let (bits, position) = (self.value(base), self.value(position));
                self.extract(&bits, &base.ty, &position, ty, false)
            }
            ExprKind::Concat(high, low) => {
                let (upper, lower) = (self.value(high), self.value(low));
                self.concat((&upper, &high.ty), (&lower, &low.ty), ty)
            }
            ExprKind::Unary(op, operand) => match self.value(operand) {
                text if ty.is_bits() => self.bits_unary(op, &text, ty),
                text => format!("({op} {text})"),
            },
            ExprKind::Binary(op, left, right) => match (self.value(left), self.value(right)) {
                (a, b) if left.ty.is_bits() && !matches!(*op, "," | "&&" | "||") => {
                    self.bits_binary(op, &a, &b, &left.ty)
                }
                (a, b) => format!("({a} {op} {b})"),
            },
            ExprKind::Conditional(test, a, b) => format!(
                "({} ? {} : {})",
                self.value(test),
                self.value(a),
                self.value(b)
            ),
            ExprKind::Cast(inner) => {
                let text = self.value(inner);
                self.convert(&text, &inner.ty, ty)
            }
            ExprKind::Assign(target, value) => self.assign(target, value),
            ExprKind::Update {
                target,
                operand,
                value,
                gives_old,
            } => self.update(target, operand, value, *gives_old),
            ExprKind::Call(callee, arguments) => self.call(expr, callee, arguments),
            ExprKind::Block(statements) => {
                format!(
                    "({{{}}})",
                    String::from_iter(statements.iter().map(|stmt| self.statement(stmt)))
                )
            }
            ExprKind::SizeOf(ty) => format!("sizeof({})", self.name(ty)),
            ExprKind::VaArg(list) => {
                format!("__builtin_va_arg({}, {})", self.value(list), self.name(ty))
            }
        }
    }

    /// Appends a declaration that holds `text` to `setup`, and gives its name.
    pub(super) fn hold(&mut self, setup: &mut String, ty: &Type, text: &str) -> String {
        let name = self.temporary();
        let declaration = if ty.is_arithmetic() {
            self.declare(&ty.unqualified(), &name)
        } else {
            format!("__auto_type {name}")
        };
        *setup += &format!("{declaration} = {text}; ");
        name
    }
}
