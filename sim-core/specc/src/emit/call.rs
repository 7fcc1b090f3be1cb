//! Calls.

use super::Emitter;
use crate::externals::{External, Order};
use crate::tree::*;

impl Emitter<'_, '_> {
    pub(super) fn call(&mut self, expr: &Expr, callee: &Callee, arguments: &[Expr]) -> String {
        let slot = self
            .outline
            .and_then(|outline| outline.steps.get(&Node::Expr(expr).identity()))
            .copied();
        let base = slot.map_or_else(
            || "0".to_owned(),
            |slot| format!("sc_callees[sc_base + {slot}]"),
        );
        let (mut setup, mut after, mut texts) = (String::new(), String::new(), Vec::new());
        let function = match callee {
            Callee::Builtin(name) => return self.builtin(name, arguments),
            Callee::Function(id) if self.program.functions[*id].body.is_none() => {
                return self.external(expr, *id, arguments);
            }
            Callee::Function(id) => {
                texts.extend(self.program.functions[*id].class.map(|_| "self".to_owned()));
                texts.extend(self.takes_base(*id).then_some(base));
                self.function_names[id].clone()
            }
            Callee::Pointer(pointer) => self.value(pointer),
            Callee::Method(object, id) => {
                let text = self.value(object);
                texts.extend([self.hold(&mut setup, &object.ty, &text), base]);
                self.method(&texts[0], *id)
            }
        };
        let is_watched = self.style.is_instrumented && matches!(callee, Callee::Method(..));
        for argument in arguments {
            let text = self.value(argument);
            texts.push(if is_watched {
                self.hold(&mut setup, &argument.ty, &text)
            } else {
                text
            });
        }
        if is_watched {
            setup += &format!("sc_calls.enter({});", texts[0]);
            after += &format!("sc_calls.leave({});", texts[0]);
        }
        after.extend(slot.map(|slot| self.gate(slot + 1)));
        self.surround(
            setup,
            format!("{function}({})", texts.join(", ")),
            &after,
            &expr.ty,
        )
    }

    /// `call` between statements.
    fn surround(&mut self, mut setup: String, call: String, after: &str, ty: &Type) -> String {
        if setup.is_empty() && after.is_empty() {
            call
        } else if ty.is_void() {
            format!("({{ {setup}{call}; {after} (void)0; }})")
        } else {
            let result = self.hold(&mut setup, ty, &call);
            format!("({{ {setup}{after} {result}; }})")
        }
    }

    fn method(&mut self, object: &str, id: FunctionId) -> String {
        if let Some(name) = self.function_names.get(&id) {
            return name.clone();
        }
        let (method, signature) = (
            &self.program.functions[id],
            self.program.functions[id].signature(),
        );
        let list = String::from_iter(
            self.parameter_types(signature)
                .iter()
                .map(|ty| format!(", {ty}")),
        );
        let pointer = self.declare(&signature.result, &format!("(*)(void *, unsigned{list})"));
        let selector = self.selectors.binary_search(&&*method.name).unwrap_or(0);
        format!("(({pointer})((struct sc_instance *){object})->methods[{selector}])")
    }

    fn builtin(&mut self, name: &str, arguments: &[Expr]) -> String {
        let text = |(index, argument): (usize, &Expr)| match (name, index) {
            ("__builtin_va_start", _) => self.object(argument),
            ("sc_bits_to_text", 2) => {
                let text = self.value(argument);
                self.words((&text, &argument.ty))
            }
            _ => self.value(argument),
        };
        format!(
            "{name}({})",
            Vec::from_iter(arguments.iter().enumerate().map(text)).join(", ")
        )
    }

    /// A call of a function that the design does not define.
    fn external(&mut self, expr: &Expr, id: FunctionId, arguments: &[Expr]) -> String {
        let function = &self.program.functions[id];
        let known = External::of(self.program, function, self.style.is_linked);
        let (mut name, mut setup) = (self.function_names[&id].clone(), String::new());
        let mut texts = Vec::from_iter(arguments.iter().map(|argument| self.value(argument)));
        let order = known.map(|known| known.order);
        if order == Some(Order::Settles) || self.style.is_instrumented && known.is_some() {
            // From the right, as gcc does it.
            for (text, argument) in texts.iter_mut().zip(arguments).rev() {
                *text = self.hold(&mut setup, &argument.ty, text);
            }
        }
        match order {
            Some(Order::Prints) => {
                name = format!(
                    "(({})sc_{})",
                    self.name(&function.ty.pointer()),
                    function.name
                )
            }
            Some(Order::Settles) => setup += "SC_SETTLE;",
            _ => {}
        }
        let mut call = format!("{name}({})", texts.join(", "));
        if self.style.is_instrumented && known.is_some() {
            setup += &self.library_accesses(expr, &function.name, &texts);
            if matches!(&*function.name, "malloc" | "calloc" | "realloc" | "strdup") {
                call = format!("sc_allocated({call}, {})", self.site(expr, false));
            }
        }
        self.surround(setup, call, "", &expr.ty)
    }

    /// Tells the race detector what a function of the C library is about to touch.
    fn library_accesses(&mut self, expr: &Expr, name: &str, arguments: &[String]) -> String {
        let text = |string: &String| format!("__builtin_strlen({string}) + 1");
        let start = |string: &String, most: &String| format!("sc_text_within({string}, {most})");
        let end = (arguments.first()).map(|to| format!("{to} + __builtin_strlen({to})"));
        let accesses = match (name, arguments) {
            ("memcpy" | "memmove", [to, from, size]) => {
                vec![(from, size.clone(), false), (to, size.clone(), true)]
            }
            ("memset", [to, _, size]) => vec![(to, size.clone(), true)],
            ("memcmp", [a, b, size]) => vec![(a, size.clone(), false), (b, size.clone(), false)],
            ("strcpy", [to, from]) => vec![(from, text(from), false), (to, text(from), true)],
            ("strncpy", [to, from, most]) => {
                vec![(from, start(from, most), false), (to, most.clone(), true)]
            }
            ("strcat" | "strncat", [to, from, most @ ..]) if let Some(end) = &end => {
                let size = most.first().map_or(text(from), |most| start(from, most));
                let reads = [(to, text(to), false), (from, size.clone(), false)];
                [&reads[..], &[(end, size, true)]].concat()
            }
            ("strcmp", [a, b]) => vec![(a, text(a), false), (b, text(b), false)],
            ("strlen" | "puts" | "fputs" | "atoi" | "strdup", [string, ..]) => {
                vec![(string, text(string), false)]
            }
            ("sprintf" | "snprintf" | "fgets", [to, ..]) => vec![(to, format!("{to} != 0"), true)],
            ("fread" | "fwrite" | "qsort", [data, size, count, _]) => {
                vec![(data, format!("{size} * {count}"), name != "fwrite")]
            }
            ("free" | "realloc", [block, ..]) => {
                return format!("sc_freed({block}, {});", self.site(expr, true));
            }
            _ => Vec::new(),
        };
        let touch = |(pointer, size, writes)| {
            format!(
                "sc_calls.touch({pointer}, {size}, {});",
                self.site(expr, writes)
            )
        };
        accesses.into_iter().map(touch).collect()
    }
}
