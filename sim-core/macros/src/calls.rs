//! Calls of functions, methods and macros, and the closures passed to them.

use std::mem;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{BinOp, Expr, ExprCall, ExprClosure, ExprMethodCall, Lit, Macro, Pat, Path, Token};

use crate::code::{Code, line};
use crate::scope::{Role, Scope};

const TIME_UNITS: [&str; 7] = ["fs", "ps", "ns", "us", "ms", "secs", "ticks"];
/// Methods that call their closure with each item of their receiver.
const VISITORS: [&str; 7] = [
    "for_each",
    "try_for_each",
    "map",
    "filter_map",
    "flat_map",
    "any",
    "all",
];
/// Standard macros that evaluate their arguments at most once, in order, and hide no jump.
const PLAIN_MACROS: [&str; 15] = [
    "assert",
    "assert_eq",
    "assert_ne",
    "dbg",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
    "eprint",
    "eprintln",
    "format",
    "format_args",
    "print",
    "println",
    "write",
    "writeln",
];
const PANICS: [&str; 4] = ["panic", "todo", "unimplemented", "unreachable"];

impl Scope {
    pub fn call(&mut self, call: &ExprCall) -> Code {
        let arguments: Vec<_> = call.args.iter().collect();
        if let Some(path) = self.outer_path(&call.func) {
            match arguments[..] {
                [first, ..] if self.is_context(first) => {
                    if let Some(outline) = outline_of(path) {
                        let rest = arguments[1..]
                            .iter()
                            .map(|argument| self.expression(argument));
                        return behavior_call(outline, &rest.collect::<Vec<_>>(), call);
                    }
                }
                // Control may leave the closure at any point, and go on.
                _ if ends_with(path, &["catch_unwind"]) => {
                    return self.unreadable(call.args.to_token_stream());
                }
                [only] if path.is_ident("Some") => return self.list([only]),
                [only] if ends_with(path, &["Trigger", "from"]) => return self.expression(only),
                [only] if TIME_UNITS.iter().any(|unit| ends_with(path, &[unit])) => {
                    return self.duration(path, only);
                }
                _ => {}
            }
        }
        let callee = self.expression(&call.func);
        self.unseen_call(callee, &arguments)
    }

    /// The context is lent only once the other arguments have been evaluated.
    fn unseen_call(&mut self, callee: Code, arguments: &[&Expr]) -> Code {
        let (contexts, others): (Vec<&Expr>, Vec<_>) = arguments
            .iter()
            .partition(|argument| self.is_context(argument));
        let steps = others
            .into_iter()
            .chain(contexts)
            .map(|argument| self.escaping(argument));
        Code::all([callee].into_iter().chain(steps).collect())
    }

    /// An expression whose value goes where the macro cannot follow it.
    pub fn escaping(&mut self, expression: &Expr) -> Code {
        let code = self.expression(expression);
        match expression {
            Expr::Reference(reference) if reference.mutability.is_some() => code.forget(),
            Expr::Binary(_) | Expr::Cast(_) | Expr::Field(_) | Expr::Index(_) => code,
            Expr::Range(_) | Expr::Reference(_) | Expr::Unary(_) => code,
            _ if self.may_alias(expression) => code.forget(),
            _ => code,
        }
    }

    fn outer_path<'a>(&self, expression: &'a Expr) -> Option<&'a Path> {
        match expression {
            Expr::Path(path) if path.qself.is_none() && self.is_outer(&path.path) => {
                Some(&path.path)
            }
            _ => None,
        }
    }

    /// `unit(a + b)` is taken as `unit(a) + unit(b)`, so that one known term is a lower bound.
    fn duration(&mut self, unit: &Path, count: &Expr) -> Code {
        if let Expr::Binary(sum) = count
            && matches!(sum.op, BinOp::Add(_))
        {
            let (left, right) = (
                self.duration(unit, &sum.left),
                self.duration(unit, &sum.right),
            );
            return Code::derived(quote!(Arithmetic(&#left, "+", &#right)), [&left, &right]);
        }
        let count = self.expression(count);
        let one = quote!(__o::Code::Constant(|| {
            use __o::{NotUnit as _, Unit as _};
            (&__o::Probe(&#unit)).unit()
        }));
        Code::derived(quote!(Arithmetic(&#one, "*", &#count)), [&count])
    }

    pub fn method_call(&mut self, call: &ExprMethodCall) -> Code {
        let (name, line) = (call.method.to_string(), line(call.method.span()));
        let arguments: Vec<_> = call.args.iter().collect();
        let on_context = self.is_context(&call.receiver);
        if on_context || self.role_of(&call.receiver) == Some(Role::Par) {
            return match (name.as_str(), &arguments[..]) {
                ("par", [Expr::Closure(closure)]) if on_context => {
                    let body = self.closure_with(closure, Role::Par);
                    Code::action(quote!(Par(&#body, #line)))
                }
                ("spawn" | "start", [name, body]) => self.child(name, body, on_context, line),
                _ if on_context => {
                    let arguments = arguments.iter().map(|argument| self.expression(argument));
                    Code::action(quote!(Kernel(#name, &[#(#arguments),*], #line)))
                }
                _ => Code::opaque(call.span()),
            };
        }
        let receiver = self.expression(&call.receiver);
        if let [first, rest @ ..] = &arguments[..]
            && self.is_context(first)
        {
            if let ("enter", [Expr::Closure(closure)]) = (name.as_str(), rest) {
                let body = self.closure_with(closure, Role::Context);
                return Code::action(quote!(Enter(&#receiver, &#body, #line)));
            }
            if let ("hold" | "hold_timeout", [rest @ .., Expr::Closure(closure)]) =
                (name.as_str(), rest)
            {
                let rest: Vec<_> = rest
                    .iter()
                    .map(|argument| self.escaping(argument))
                    .collect();
                let body = self.closure_with(closure, Role::Context);
                return Code::action(quote!(Hold(&#receiver, #name, &[#(#rest),*], &#body, #line)));
            }
            let rest = rest.iter().map(|argument| self.escaping(argument));
            return Code::action(quote!(Port(&#receiver, #name, &[#(#rest),*], #line)));
        }
        if !receiver.is_known() || arguments.iter().any(|argument| self.is_context(argument)) {
            return self.unseen_call(receiver, &arguments);
        }
        if let [Expr::Closure(closure)] = arguments[..]
            && VISITORS.contains(&name.as_str())
        {
            let (first, items) = self.keep(receiver);
            let alias = self.may_alias(&call.receiver);
            return Code::all(vec![first, self.closure(closure, items.element(), alias)]);
        }
        let mutable = self.may_mutate(&call.receiver);
        let arguments = arguments.iter().map(|argument| match name.as_str() {
            "zip" => self.expression(argument),
            _ => self.escaping(argument),
        });
        let arguments: Vec<_> = arguments.collect();
        let tokens = quote!(Method(&#receiver, #name, &[#(#arguments),*], #mutable));
        let code = Code::derived(tokens, arguments.iter().chain([&receiver]));
        if mutable { code.acting() } else { code }
    }

    /// A process started with a closure, or with `function::behavior(..)`.
    fn child(&mut self, name: &Expr, body: &Expr, detached: bool, line: TokenStream) -> Code {
        let naming = self.expression(name);
        let (before, code) = match body {
            Expr::Closure(closure) => (Code::unknown(), self.closure_with(closure, Role::Context)),
            _ => match self.instance(body) {
                Some(parts) => parts,
                None => (self.escaping(body), Code::opaque(body.span())),
            },
        };
        let name = match name {
            Expr::Lit(syn::ExprLit {
                lit: Lit::Str(name),
                ..
            }) => quote!(Some(#name)),
            _ => quote!(None),
        };
        let start = quote!(Child {
            name: ::std::option::Option::#name, body: &#code, detached: #detached, line: #line
        });
        Code::all(vec![naming, before, Code::action(start)])
    }

    /// What the parent evaluates, and what the child runs.
    fn instance(&mut self, body: &Expr) -> Option<(Code, Code)> {
        let Expr::Call(call) = body else { return None };
        let path = self
            .outer_path(&call.func)
            .filter(|path| ends_with(path, &["behavior"]))?;
        let function = Path {
            leading_colon: path.leading_colon,
            segments: path
                .segments
                .iter()
                .take(path.segments.len() - 1)
                .cloned()
                .collect(),
        };
        function.segments.first()?;
        let outline = outline_of(&function)?;
        let arguments = call.args.iter().map(|argument| {
            let value = self.expression(argument);
            self.keep(value)
        });
        let (before, arguments): (Vec<_>, Vec<_>) = arguments.unzip();
        Some((Code::all(before), behavior_call(outline, &arguments, body)))
    }

    /// A closure that runs once, with `role` as its parameter.
    fn closure_with(&mut self, closure: &ExprClosure, role: Role) -> Code {
        self.closure_body(closure, |scope, parameter| {
            scope.declare_as(parameter, role);
            Code::unknown()
        })
    }

    /// A closure that holds the context shuts out every other use of it while it lives. So all
    /// its calls, however many, can be taken to happen where it is written.
    pub fn closure(&mut self, closure: &ExprClosure, argument: Code, alias: bool) -> Code {
        let body = self.closure_body(closure, |scope, parameter| {
            scope.bind(parameter, argument.clone(), alias)
        });
        if !body.acts() {
            return Code::unknown();
        }
        let slot = self.new_slot();
        Code::action(quote!(For(#slot, &__o::Code::Unknown, &#body)))
    }

    fn closure_body(
        &mut self,
        closure: &ExprClosure,
        mut bind: impl FnMut(&mut Self, &Pat) -> Code,
    ) -> Code {
        let outer = mem::take(&mut self.targets);
        let body = self.nested(|scope| {
            let mut steps: Vec<_> = closure
                .inputs
                .iter()
                .map(|input| bind(scope, input))
                .collect();
            steps.push(scope.expression(&closure.body));
            Code::all(steps)
        });
        self.targets = outer;
        if body.acts() {
            Code::action(quote!(Closure(&#body)))
        } else {
            body
        }
    }

    pub fn macro_call(&mut self, call: &Macro) -> Code {
        let among = |names: &[&str]| names.iter().any(|name| ends_with(&call.path, &[name]));
        let (plain, panics, list) = (among(&PLAIN_MACROS), among(&PANICS), among(&["vec"]));
        if (plain || panics || list)
            && let Ok(arguments) =
                call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated)
        {
            if list {
                return self.list(&arguments);
            }
            let steps = arguments.iter().map(|argument| match argument {
                Expr::Assign(named) => self.expression(&named.right).optional(),
                _ => self.expression(argument).optional(),
            });
            let steps = steps.collect();
            return Code::then(
                steps,
                if panics {
                    Code::action(quote!(Panic))
                } else {
                    Code::unknown()
                },
            );
        }
        let mut exits = vec![Code::unknown()];
        if !list && !among(&["matches"]) {
            exits.push(Code::action(quote!(Return)));
            for (depth, target) in self.targets.iter().rev().enumerate() {
                exits.push(Code::action(quote!(Break(#depth))));
                exits.extend(
                    target
                        .is_loop
                        .then(|| Code::action(quote!(Continue(#depth)))),
                );
            }
        }
        Code::all(vec![
            self.unreadable(call.tokens.clone()),
            Code::either(&exits),
        ])
    }
}

fn ends_with(path: &Path, names: &[&str]) -> bool {
    path.segments.len() >= names.len()
        && path
            .segments
            .iter()
            .rev()
            .zip(names.iter().rev())
            .all(|(segment, name)| segment.ident == name)
}

/// An expression for the outline of what may be a behavior. A behavior has a type of its name,
/// which the import brings along; for any other function the alias around the block is found.
fn outline_of(function: &Path) -> Option<TokenStream> {
    let names: Vec<_> = function
        .segments
        .iter()
        .map(|segment| &segment.ident)
        .collect();
    // The functions of a type cannot be imported.
    if names
        .iter()
        .any(|name| name.to_string().starts_with(char::is_uppercase))
    {
        return None;
    }
    let root = &function.leading_colon;
    Some(quote!({
        type __Callee = __o::Unseen;
        {
            use #root #(#names)::* as __Callee;
            __Callee::__outline
        }
    }))
}

fn behavior_call(outline: TokenStream, arguments: &[Code], place: &impl Spanned) -> Code {
    let line = line(place.span());
    Code::action(quote!(Call(#outline, &[#(#arguments),*], #line)))
}
