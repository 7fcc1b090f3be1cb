//! Reading and writing variables: through ports and views, in slices, and under the race detector.

use super::Emitter;
use crate::elaborate::Slot;
use crate::tree::*;

/// The target of an assignment, with its indices and pointers computed.
enum Place<'e> {
    /// `path` leads to it from `root`, which is a variable with a view or else plain text.
    Whole {
        expr: &'e Expr,
        root: String,
        view: Option<VariableId>,
        path: String,
    },
    Bits {
        base: Box<Self>,
        base_type: &'e Type,
        low: String,
        ty: &'e Type,
        is_reversed: bool,
    },
    Pair([(Box<Self>, &'e Type); 2], &'e Type),
}

impl Emitter<'_, '_> {
    /// The field that holds a member or port.
    pub(super) fn member(&self, id: VariableId) -> String {
        let is_global = self.program.variables[id].storage == Storage::Member(ROOT);
        format!(
            "{}->{}",
            if is_global { "sc_root" } else { "self" },
            self.field(id)
        )
    }

    fn variable(&mut self, id: VariableId) -> String {
        let variable = &self.program.variables[id];
        match (variable.storage, Slot::of(self.program, id)) {
            (Storage::Local, _) => self.field(id),
            (Storage::Global { .. } | Storage::StaticLocal, _) => self.variable_names[&id].clone(),
            (_, Slot::Pointer) if variable.ty.class().is_some() => self.field(id),
            (_, Slot::Pointer) => format!("(*{})", self.field(id)),
            (_, Slot::Child(_)) => format!("((void *)&{})", self.member(id)),
            (_, Slot::View)
                if variable.ty.is_integer() && matches!(variable.storage, Storage::Port(..)) =>
            {
                format!("SC_READ({}, {})", self.name(&variable.ty), self.member(id))
            }
            (_, Slot::View) => format!(
                "(*({}){}.now)",
                self.name(&variable.ty.pointer()),
                self.member(id)
            ),
            _ => self.member(id),
        }
    }

    /// What `expr` stands for, without reading it.
    pub(super) fn object(&mut self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Variable(id) => self.variable(*id),
            ExprKind::Deref(pointer) => format!("(*{})", self.value(pointer)),
            ExprKind::Field(base, field) => {
                format!("{}{}", self.object(base), self.selector(base, *field))
            }
            ExprKind::Element(base, index) => {
                format!("{}[{}]", self.object(base), self.value(index))
            }
            ExprKind::Literal(id) => {
                let variable = &self.program.variables[*id];
                let value = self.first_value(variable.initializer.as_deref().unwrap_or_default());
                let value = if value.starts_with('{') {
                    value
                } else {
                    format!("{{{value}}}")
                };
                format!("(({}){value})", self.name(&variable.ty))
            }
            _ => self.value(expr),
        }
    }

    pub(super) fn first_value(&mut self, parts: &[(Vec<Designator>, Expr)]) -> String {
        self.initializer(parts, |emitter, _, value| Some(emitter.value(value)))
    }

    fn selector(&self, base: &Expr, field: usize) -> String {
        format!(
            ".{}",
            self.field_name(base.ty.record().expect("it has fields"), field)
        )
    }

    /// Whether another thread could touch it, and the race detector must hear of it.
    fn is_watched(&self, expr: &Expr) -> bool {
        let root = self
            .program
            .root_of(expr)
            .map(|id| (id, &self.program.variables[id]));
        let is_shared = root.is_none_or(|(id, root)| match root.storage {
            Storage::Local => self.exposed.contains(&id),
            _ => !root.is_viewed || matches!(root.timing, Timing::Piped(_)),
        });
        self.style.is_instrumented
            && is_shared
            && expr.is_place()
            && expr.ty.class().is_none()
            && !matches!(*expr.ty.kind, Kind::VaList)
            && self.program.size(&expr.ty).is_some()
    }

    /// The number by which the race detector knows an access.
    pub(super) fn site(&mut self, expr: &Expr, writes: bool) -> usize {
        self.design.lines.of(&self.program.sources, expr.at) * 2 + usize::from(writes)
    }

    /// The object `text`, which tells the race detector when it is used.
    fn watched(&mut self, expr: &Expr, text: String, writes: bool) -> String {
        if !self.is_watched(expr) {
            return text;
        }
        let site = self.site(expr, writes);
        match (&expr.kind, self.program.bit_field(expr)) {
            (ExprKind::Field(base, _), Some(_)) => {
                let (record, field) = text.rsplit_once('.').expect("it ends in a field");
                let offset = self.program.field(expr).map_or(0, |field| field.offset);
                let pointer = self.name(&base.ty.pointer());
                format!(
                    "(({pointer})(sc_calls.touch((char *)&{record} + {offset}, 1, {site}) - {offset}))->{field}"
                )
            }
            _ => {
                let size = self.program.size(&expr.ty).unwrap_or(0);
                format!(
                    "(*({})sc_calls.touch(&{text}, {size}, {site}))",
                    self.name(&expr.ty.pointer())
                )
            }
        }
    }

    pub(super) fn read(&mut self, expr: &Expr) -> String {
        let text = self.object(expr);
        self.watched(expr, text, false)
    }

    fn place<'e>(&mut self, expr: &'e Expr, setup: &mut String) -> Place<'e> {
        let mut hold = |emitter: &mut Self, operand: &Expr| {
            let text = emitter.value(operand);
            emitter.hold(setup, &operand.ty, &text)
        };
        let whole = |root, view| Place::Whole {
            expr,
            root,
            view,
            path: String::new(),
        };
        let (base, step) = match &expr.kind {
            ExprKind::Variable(id) => {
                return whole(
                    self.variable(*id),
                    Some(*id).filter(|&id| self.program.variables[id].is_viewed),
                );
            }
            ExprKind::Deref(pointer) => return whole(format!("(*{})", hold(self, pointer)), None),
            ExprKind::Field(base, field) => (base, self.selector(base, *field)),
            ExprKind::Element(base, index) => (base, format!("[{}]", hold(self, index))),
            ExprKind::Slice {
                base,
                low,
                is_reversed,
            } => {
                let (base_type, base) = (&base.ty, self.place(base, setup).into());
                return Place::Bits {
                    base,
                    base_type,
                    low: low.to_string(),
                    ty: &expr.ty,
                    is_reversed: *is_reversed,
                };
            }
            ExprKind::Bit(base, position) => {
                let (low, base_type, base) = (
                    hold(self, position),
                    &base.ty,
                    self.place(base, setup).into(),
                );
                return Place::Bits {
                    base,
                    base_type,
                    low,
                    ty: &expr.ty,
                    is_reversed: false,
                };
            }
            ExprKind::Concat(high, low) => {
                return Place::Pair(
                    [high, low].map(|half| (self.place(half, setup).into(), &half.ty)),
                    &expr.ty,
                );
            }
            _ => {
                let address = format!("&{}", self.object(expr));
                return whole(
                    format!("(*{})", self.hold(setup, &expr.ty.pointer(), &address)),
                    None,
                );
            }
        };
        match self.place(base, setup) {
            Place::Whole {
                root, view, path, ..
            } => Place::Whole {
                expr,
                root,
                view,
                path: path + &step,
            },
            _ => unreachable!("bits have neither fields nor elements"),
        }
    }

    fn load(&mut self, place: &Place<'_>) -> String {
        match place {
            Place::Whole {
                expr, root, path, ..
            } => self.watched(expr, format!("{root}{path}"), false),
            Place::Bits {
                base,
                base_type,
                low,
                ty,
                is_reversed,
            } => {
                let bits = self.load(base);
                self.extract(&bits, base_type, low, ty, *is_reversed)
            }
            Place::Pair([(high, high_type), (low, low_type)], ty) => {
                let (high, low) = (self.load(high), self.load(low));
                self.concat((&high, high_type), (&low, low_type), ty)
            }
        }
    }

    /// Statements that run `change` on an object that holds what `place` is about to become. That
    /// is not what `load` gives, if it is a signal.
    fn modify(&mut self, place: &Place<'_>, change: &dyn Fn(&mut Self, &str) -> String) -> String {
        match place {
            Place::Whole {
                expr,
                root,
                view: None,
                path,
            } => {
                let object = self.watched(expr, format!("{root}{path}"), true);
                change(self, &object)
            }
            Place::Whole {
                expr,
                view: Some(id),
                path,
                ..
            } => {
                let (ty, view, next) = (
                    &self.program.variables[*id].ty,
                    self.member(*id),
                    self.temporary(),
                );
                let opened = if ty.is_integer() {
                    format!("SC_OPEN({}, {view})", self.name(ty))
                } else {
                    format!("(void *){view}.next")
                };
                let object = self.watched(expr, format!("(*{next}){path}"), true);
                let pointer = self.declare(&ty.pointer(), &next);
                format!(
                    "{{ {pointer} = {opened}; {} sc_calls.close({view}.id, {next}); }}",
                    change(self, &object)
                )
            }
            Place::Bits {
                base,
                base_type,
                low,
                ty,
                is_reversed,
            } => self.modify(base, &|emitter, whole| {
                let (mut setup, old) = (
                    String::new(),
                    emitter.extract(whole, base_type, low, ty, *is_reversed),
                );
                let part = emitter.hold(&mut setup, ty, &old);
                let (changed, new) = (
                    change(emitter, &part),
                    emitter.deposit((whole, base_type), low, (&part, ty), *is_reversed),
                );
                format!("{{ {setup}{changed} {whole} = {new}; }}")
            }),
            Place::Pair([high, low], ty) => {
                let (mut out, old) = (String::new(), self.load(place));
                let both = self.hold(&mut out, ty, &old);
                out += &change(self, &both);
                for ((half, half_type), start) in [
                    (low, 0),
                    (high, low.1.width().map_or(0, |(width, _)| width)),
                ] {
                    let value = self.extract(&both, ty, &start.to_string(), half_type, false);
                    out += &self.modify(half, &|_, object| format!("{object} = {value};"));
                }
                format!("{{ {out} }}")
            }
        }
    }

    /// Whether C's own assignment does it.
    fn is_simple(&self, target: &Expr) -> bool {
        !matches!(
            target.kind,
            ExprKind::Slice { .. } | ExprKind::Bit(..) | ExprKind::Concat(..)
        ) && self
            .program
            .root_of(target)
            .is_none_or(|id| !self.program.variables[id].is_viewed)
            && !self.is_watched(target)
    }

    pub(super) fn assign(&mut self, target: &Expr, value: &Expr) -> String {
        let (mut setup, mut text) = (String::new(), self.value(value));
        if target.ty.element().is_none() && self.is_simple(target) {
            return format!("({} = {text})", self.object(target));
        }
        let size = target.ty.element().and(self.program.size(&target.ty));
        if let Some(size) = size.filter(|_| self.style.is_instrumented) {
            text = format!(
                "sc_calls.touch({text}, {size}, {})",
                self.site(value, false)
            );
        }
        let (new, place) = (
            self.hold(&mut setup, &value.ty, &text),
            self.place(target, &mut setup),
        );
        let store = self.modify(&place, &|_, object| match size {
            Some(size) => format!("__builtin_memmove({object}, {new}, {size});"),
            None => format!("{object} = {new};"),
        });
        format!("({{ {setup}{store} {new}; }})")
    }

    pub(super) fn update(
        &mut self,
        target: &Expr,
        operand: &Expr,
        value: &Expr,
        gives_old: bool,
    ) -> String {
        let (mut setup, text) = (String::new(), self.value(operand));
        let (operand, place) = (
            self.hold(&mut setup, &operand.ty, &text),
            self.place(target, &mut setup),
        );
        let text = self.load(&place);
        let old = self.hold(&mut setup, &target.ty, &text);
        self.updates.push((old.clone(), operand));
        let text = self.value(value);
        self.updates.pop();
        let new = self.hold(&mut setup, &target.ty, &text);
        // A bit-field keeps only some bits of what it is given.
        let store = self.modify(&place, &|_, object| format!("{new} = {object} = {new};"));
        format!(
            "({{ {setup}{store} {}; }})",
            if gives_old { old } else { new }
        )
    }
}
