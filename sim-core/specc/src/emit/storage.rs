//! The structures of classes, static variables, and their first values.

use std::fmt::Write;

use super::{Emitter, types};
use crate::elaborate::Slot;
use crate::tree::*;

impl Emitter<'_, '_> {
    pub(super) fn structure(&mut self, id: ClassId) -> String {
        let (program, class) = (self.program, &self.program.classes[id]);
        let mut out = format!("struct sc_class{id} {{ struct sc_instance sc_header;");
        for &member in class.ports.iter().chain(&class.members) {
            let (Variable { ty, align, .. }, name) =
                (&program.variables[member], self.field(member));
            out += &match Slot::of(program, member) {
                Slot::Value => self.declare(ty, &name),
                Slot::Pointer if ty.class().is_some() => self.declare(ty, &name),
                Slot::Pointer => self.declare(&ty.pointer(), &name),
                Slot::Event => format!("unsigned {name}"),
                Slot::View => format!("struct sc_view {name}"),
                Slot::Child(child) => {
                    format!("struct sc_class{child} {name} __attribute__((aligned(64)))")
                }
            };
            out += &format!("{};", types::aligned(*align));
        }
        out + "};\n"
    }

    /// The function that gives an instance's members their first values, and its table of methods.
    pub(super) fn class_tables(&mut self, id: ClassId) -> String {
        let (program, class) = (self.program, &self.program.classes[id]);
        let mut out = format!(
            "static void sc_start{id}(void *sc_self) {{ struct sc_class{id} *self = sc_self;"
        );
        for &member in &class.members {
            let variable = &program.variables[member];
            if let Some(parts) = &variable.initializer {
                let (name, mut later) = (self.field(member), String::new());
                let address = if variable.is_viewed {
                    format!("self->{name}.now")
                } else {
                    format!("&self->{name}")
                };
                let (first, value) = (
                    self.declare(&variable.ty, "sc_first"),
                    self.static_value(parts, "sc_first", &mut later),
                );
                out += &self.line(variable.at);
                _ = write!(
                    out,
                    "{{ static {first} = {value}; {later} __builtin_memcpy({address}, &sc_first, sizeof sc_first);"
                );
                if let Timing::Piped(depth) = variable.timing {
                    _ = write!(
                        out,
                        "for (long i = 0; i < {depth}; i++) __builtin_memcpy(self->{name}.next + i * sizeof sc_first, &sc_first, sizeof sc_first);"
                    );
                }
                out += "}";
            }
        }
        let methods = self
            .selectors
            .iter()
            .enumerate()
            .filter_map(|(index, name)| {
                Some(format!(
                    "[{index}] = (void *){}, ",
                    self.function_names[&program.method(id, name)?]
                ))
            });
        format!(
            "{out}}}\nstatic void *const sc_methods{id}[] = {{0, {}}};\n",
            String::from_iter(methods)
        )
    }

    /// A variable's declaration, or with `start` its definition. What C cannot compute beforehand
    /// is added to `start`.
    pub(super) fn static_variable(&mut self, id: VariableId, start: Option<&mut String>) -> String {
        let (variable, name) = (
            &self.program.variables[id],
            self.variable_names[&id].clone(),
        );
        let is_private = match variable.storage {
            Storage::Global {
                is_static,
                is_defined,
            } => is_defined && (is_static || !self.style.is_linked),
            _ => true,
        };
        let parts = variable.initializer.as_deref();
        let is_fixed = variable.ty.is_const
            && parts.is_some_and(|parts| parts.iter().all(|(_, value)| self.is_static(value)));
        let class = if is_private {
            "static"
        } else if start.is_none() {
            "extern"
        } else {
            ""
        };
        let declarator = self.declare(&variable.ty, &name);
        let is_table = is_fixed
            && std::iter::successors(Some(&variable.ty), |ty| ty.element())
                .last()
                .is_some_and(Type::is_arithmetic);
        let head = format!(
            "{}{class} {}{declarator}",
            self.line(variable.at),
            if is_table { "const " } else { "" }
        );
        match (start, parts) {
            (None, _) => {
                let symbol = self.symbol(
                    variable.symbol.as_deref().unwrap_or(&variable.name),
                    &name,
                    is_private,
                );
                format!("{head}{symbol}{};", types::aligned(variable.align))
            }
            (Some(start), Some(parts)) => {
                format!("{head} = {};", self.static_value(parts, &name, start))
            }
            _ if matches!(
                variable.storage,
                Storage::Global {
                    is_defined: false,
                    ..
                }
            ) =>
            {
                String::new()
            }
            _ => head + ";",
        }
    }
}
