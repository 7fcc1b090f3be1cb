//! Follows a port mapping down to the bits of variables.

use super::{Binding, Design};
use crate::model::*;
use crate::tree::{Direction, Expr, ExprKind, Storage, Type, VariableId};

impl Design<'_> {
    fn shape(&self, ty: &Type) -> Shape {
        let (width, signed) = ty.width().unwrap_or((0, false));
        Shape {
            size: self.program.size(ty).unwrap_or(0),
            width,
            signed,
        }
    }

    pub(super) fn whole(
        &self,
        ty: &Type,
        now: ObjectId,
        next: ObjectId,
        signal: Option<SignalId>,
    ) -> View {
        let shape = self.shape(ty);
        View {
            shape,
            pieces: vec![Piece {
                now,
                next,
                signal,
                offset: 0,
                shape,
                bits: 0..shape.width,
                is_reversed: false,
            }],
        }
    }

    pub(super) fn mapped(&self, parent: InstanceId, port: VariableId, expr: &Expr) -> Binding {
        let variable = &self.program.variables[port];
        match expr.kind {
            ExprKind::This => return Binding::Instance(parent),
            ExprKind::Variable(id) if variable.ty.is_event() || variable.ty.class().is_some() => {
                return self.binding(parent, id).clone();
            }
            _ => {}
        }
        let mut view = View {
            shape: self.shape(&variable.ty),
            ..self.view(parent, expr)
        };
        for piece in view
            .pieces
            .iter_mut()
            .filter(|piece| piece.signal.is_none())
        {
            match variable.storage {
                Storage::Port(_, Direction::In) => piece.next = piece.now,
                Storage::Port(_, Direction::Out) => piece.now = piece.next,
                _ => {}
            }
        }
        Binding::Data(view)
    }

    /// The pieces of an expression whose indices are constant.
    pub(super) fn view(&self, instance: InstanceId, expr: &Expr) -> View {
        let (program, shape) = (self.program, self.shape(&expr.ty));
        let constant = |index| program.integer(index).unwrap_or(0) as u64;
        let part = |base, offset| {
            let piece = self.view(instance, base).pieces.remove(0);
            vec![Piece {
                offset: piece.offset + offset,
                shape,
                bits: 0..shape.width,
                ..piece
            }]
        };
        let pieces = match &expr.kind {
            ExprKind::Variable(id) => match self.binding(instance, *id) {
                Binding::Data(view) => view.pieces.clone(),
                _ => Vec::new(),
            },
            ExprKind::Field(base, _) => {
                part(base, program.field(expr).map_or(0, |field| field.offset))
            }
            ExprKind::Element(base, index) => part(base, constant(index) * shape.size),
            ExprKind::Bit(base, position) => {
                cut(&self.view(instance, base), constant(position), 1, false)
            }
            ExprKind::Slice {
                base,
                low,
                is_reversed,
            } => cut(&self.view(instance, base), *low, shape.width, *is_reversed),
            ExprKind::Concat(high, low) => [
                self.view(instance, low).pieces,
                self.view(instance, high).pieces,
            ]
            .concat(),
            _ => unreachable!("the parser has checked the mapping"),
        };
        View { shape, pieces }
    }
}

/// `count` bits of a view, from `low` up.
fn cut(view: &View, low: u64, count: u64, is_reversed: bool) -> Vec<Piece> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for piece in &view.pieces {
        let end = start + (piece.bits.end - piece.bits.start);
        let (from, to) = (
            low.clamp(start, end) - start,
            (low + count).clamp(start, end) - start,
        );
        let bits = match piece.is_reversed {
            true => piece.bits.end - to..piece.bits.end - from,
            false => piece.bits.start + from..piece.bits.start + to,
        };
        if from < to {
            pieces.push(Piece {
                bits,
                is_reversed: piece.is_reversed != is_reversed,
                ..piece.clone()
            });
        }
        start = end;
    }
    if is_reversed {
        pieces.reverse();
    }
    pieces
}
