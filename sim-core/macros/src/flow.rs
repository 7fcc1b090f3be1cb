//! Statements, control flow and operators.

use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{BinOp, Block, Expr, Item, Label, Lifetime, Lit, Pat, RangeLimits, Stmt, UnOp};

use crate::code::{Code, member_name, value_of};
use crate::scope::{Role, Scope, Target};

impl Scope {
    pub fn block(&mut self, block: &Block) -> Code {
        self.nested(|scope| {
            for statement in &block.stmts {
                if let Stmt::Item(item) = statement {
                    scope.declare_item(item);
                }
            }
            let mut steps: Vec<_> = block.stmts.iter().map(|one| scope.statement(one)).collect();
            let last = match block.stmts.last() {
                Some(Stmt::Expr(_, None)) => steps.pop(),
                _ => None,
            };
            Code::then(steps, last.unwrap_or_else(Code::unknown))
        })
    }

    fn statement(&mut self, statement: &Stmt) -> Code {
        if !is_conditional(statement) {
            return self.unconditional(statement);
        }
        let code = self
            .conditional(|scope| scope.unconditional(statement))
            .optional();
        match statement {
            Stmt::Local(local) => {
                Code::all(vec![code, self.bind(&local.pat, Code::unknown(), false)])
            }
            _ => code,
        }
    }

    /// Code under `#[cfg]` may name items that do not exist.
    fn conditional(&mut self, inside: impl FnOnce(&mut Self) -> Code) -> Code {
        self.nested(|scope| {
            scope.hide_items();
            inside(scope)
        })
    }

    fn unconditional(&mut self, statement: &Stmt) -> Code {
        match statement {
            Stmt::Local(local) => {
                let Some(init) = &local.init else {
                    return self.bind(&local.pat, Code::unknown(), false);
                };
                let value = self.expression(&init.expr);
                let (first, value) = self.keep(value);
                let otherwise = (init.diverge.as_ref()).map_or_else(Code::unknown, |(_, block)| {
                    self.expression(block).optional()
                });
                let alias = self.may_alias(&init.expr);
                Code::all(vec![first, otherwise, self.bind(&local.pat, value, alias)])
            }
            Stmt::Expr(expression, _) => self.expression(expression),
            Stmt::Macro(call) => self.macro_call(&call.mac),
            // A macro defined here can use the context without being passed it.
            Stmt::Item(Item::Macro(definition)) => self.unreadable(definition.mac.tokens.clone()),
            Stmt::Item(_) => Code::unknown(),
        }
    }

    pub fn expression(&mut self, expression: &Expr) -> Code {
        match expression {
            Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Group(syn::ExprGroup { expr, .. })
            | Expr::Reference(syn::ExprReference { expr, .. }) => self.expression(expr),
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.expression(&unary.expr)
            }
            Expr::Unary(unary) => Code::all(vec![self.expression(&unary.expr)]),
            Expr::Cast(cast) => {
                let value = self.expression(&cast.expr);
                match cast.ty.to_token_stream().to_string().as_str() {
                    "u64" | "usize" => value,
                    _ => Code::all(vec![value]),
                }
            }
            Expr::Lit(literal) => match &literal.lit {
                Lit::Int(number) if !number.suffix().starts_with('f') => {
                    (number.base10_parse::<u64>()).map_or_else(
                        |_| Code::unknown(),
                        |number| Code::value(quote!(Number(#number))),
                    )
                }
                _ => Code::unknown(),
            },
            Expr::Path(path) => match self.role_of(expression) {
                Some(Role::Context | Role::Par) => Code::opaque(path.span()),
                Some(Role::Slot { slot, .. }) => Code::slot(slot),
                None if path.qself.is_none() && self.is_constant(&path.path) => {
                    let value = value_of(quote!(#path));
                    Code::value(quote!(Constant(|| #value)))
                }
                _ => Code::unknown(),
            },
            Expr::Field(field) => self
                .expression(&field.base)
                .field(&member_name(&field.member)),
            Expr::Index(index) => {
                let (list, at) = (self.expression(&index.expr), self.expression(&index.index));
                if !list.is_known() {
                    return Code::all(vec![list, at]);
                }
                Code::derived(quote!(Index(&#list, &#at)), [&list, &at])
            }
            Expr::Range(range) => {
                let [start, end] = [&range.start, &range.end].map(|end| self.maybe(end.as_deref()));
                let closed = matches!(range.limits, RangeLimits::Closed(_));
                let tokens = quote!(Range(&#start, &#end, #closed));
                // Even between unknown ends, a range picks a slice and not an element.
                if start.acts() || end.acts() {
                    Code::value(tokens).acting()
                } else {
                    Code::value(tokens)
                }
            }
            Expr::Array(array) => self.list(&array.elems),
            Expr::Repeat(repeat) => Code::all(vec![self.escaping(&repeat.expr)]),
            Expr::Tuple(tuple) => self.record((0..).map(|n| format!("{n}")).zip(&tuple.elems)),
            Expr::Struct(record) => {
                let fields = record.fields.iter();
                let value =
                    self.record(fields.map(|field| (member_name(&field.member), &field.expr)));
                let (first, value) = self.keep(value);
                Code::then(vec![first, self.maybe(record.rest.as_deref())], value)
            }
            Expr::Assign(assign) => self.assignment(&assign.left, &assign.right),
            Expr::Binary(binary) => self.binary(binary),
            Expr::Call(call) => self.call(call),
            Expr::MethodCall(call) => self.method_call(call),
            Expr::Macro(call) => self.macro_call(&call.mac),
            Expr::Closure(closure) => self.closure(closure, Code::unknown(), false),
            Expr::Const(_) | Expr::Infer(_) => Code::unknown(),
            _ => self.control(expression),
        }
    }

    fn control(&mut self, expression: &Expr) -> Code {
        match expression {
            Expr::Unsafe(inner) => self.conditional(|scope| scope.block(&inner.block)),
            Expr::Block(inner) if inner.label.is_none() => self.block(&inner.block),
            Expr::Block(inner) => {
                let body = self.target(&inner.label, false, |scope| scope.block(&inner.block));
                when_acting(&body, quote!(Block(&#body)))
            }
            Expr::Let(test) => {
                let value = self.expression(&test.expr);
                let alias = self.may_alias(&test.expr);
                self.bind(&test.pat, value, alias)
            }
            Expr::If(branch) => {
                let (test, then) = self.nested(|scope| {
                    (
                        scope.expression(&branch.cond),
                        scope.block(&branch.then_branch),
                    )
                });
                let otherwise = self.maybe(branch.else_branch.as_ref().map(|(_, block)| &**block));
                Code::then(vec![test], Code::either(&[then, otherwise]))
            }
            Expr::Match(choice) => self.choice(choice),
            Expr::Loop(repeat) => {
                let body = self.target(&repeat.label, true, |scope| scope.block(&repeat.body));
                Code::action(quote!(Loop(&#body)))
            }
            Expr::While(repeat) => self.target(&repeat.label, true, |scope| {
                let (test, body) = (scope.expression(&repeat.cond), scope.block(&repeat.body));
                let leave = Code::action(quote!(Break(0))).optional();
                let both = Code::all(vec![test.clone(), body.clone()]);
                when_acting(
                    &both,
                    quote!(Loop(&__o::Code::Sequence(&[#test, #leave, #body]))),
                )
            }),
            Expr::ForLoop(repeat) => {
                let items = self.expression(&repeat.expr);
                let alias = self.may_alias(&repeat.expr);
                let slot = self.new_slot();
                let item = if items.is_known() {
                    Code::slot(slot)
                } else {
                    Code::unknown()
                };
                let body = self.target(&repeat.label, true, |scope| {
                    Code::all(vec![
                        scope.bind(&repeat.pat, item, alias),
                        scope.block(&repeat.body),
                    ])
                });
                if body.acts() {
                    Code::action(quote!(For(#slot, &#items, &#body)))
                } else {
                    Code::all(vec![items])
                }
            }
            Expr::Break(jump) => {
                let (value, depth) = (self.maybe(jump.expr.as_deref()), self.depth(&jump.label));
                Code::all(vec![value, Code::action(quote!(Break(#depth)))])
            }
            Expr::Continue(jump) => {
                let depth = self.depth(&jump.label);
                Code::action(quote!(Continue(#depth)))
            }
            Expr::Return(jump) => Code::all(vec![
                self.maybe(jump.expr.as_deref()),
                Code::action(quote!(Return)),
            ]),
            Expr::Try(test) => Code::all(vec![
                self.expression(&test.expr),
                Code::action(quote!(Return)).optional(),
            ]),
            _ => self.unreadable(expression.to_token_stream()),
        }
    }

    fn choice(&mut self, choice: &syn::ExprMatch) -> Code {
        let value = self.expression(&choice.expr);
        let alias = self.may_alias(&choice.expr);
        let (first, value) = self.keep(value);
        // A guard that fails leads on to the later arms, so all guards come before all arms.
        let mut guards = vec![first];
        let arms = choice.arms.iter().map(|arm| {
            self.nested(|scope| {
                if arm
                    .attrs
                    .iter()
                    .any(|attribute| attribute.path().is_ident("cfg"))
                {
                    scope.hide_items();
                }
                let (pattern, guard) = match &arm.pat {
                    Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
                    pattern => (pattern, None),
                };
                guards.push(scope.bind(pattern, value.clone(), alias));
                guards.push(scope.maybe(guard).optional());
                scope.expression(&arm.body)
            })
        });
        let arms = Code::either(&arms.collect::<Vec<_>>());
        Code::then(guards, arms)
    }

    fn binary(&mut self, binary: &syn::ExprBinary) -> Code {
        let symbol = binary.op.to_token_stream().to_string();
        if symbol.ends_with('=') && !["==", "!=", "<=", ">="].contains(&symbol.as_str()) {
            // Which side is evaluated first depends on the types.
            let (value, place) = (self.escaping(&binary.right), self.expression(&binary.left));
            if !(value.acts() && place.acts()) {
                return Code::all(vec![value, place.forget()]);
            }
            let orders = [
                vec![value.clone(), place.clone().forget()],
                vec![place.forget(), value],
            ];
            return Code::either(&orders.map(Code::all));
        }
        let (left, right) = (
            self.expression(&binary.left),
            self.expression(&binary.right),
        );
        match binary.op {
            BinOp::And(_) | BinOp::Or(_) => Code::all(vec![left, right.optional()]),
            BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) | BinOp::Div(_) | BinOp::Rem(_) => {
                Code::derived(
                    quote!(Arithmetic(&#left, #symbol, &#right)),
                    [&left, &right],
                )
            }
            _ => Code::all(vec![left, right]),
        }
    }

    fn assignment(&mut self, place: &Expr, value: &Expr) -> Code {
        Code::all(vec![self.escaping(value), self.expression(place).forget()])
    }

    pub fn list<'a>(&mut self, items: impl IntoIterator<Item = &'a Expr>) -> Code {
        let items: Vec<_> = items
            .into_iter()
            .map(|item| self.expression(item))
            .collect();
        Code::derived(quote!(List(&[#(#items),*])), &items)
    }

    fn record<'a>(&mut self, fields: impl Iterator<Item = (String, &'a Expr)>) -> Code {
        let (names, values): (Vec<_>, Vec<_>) = fields
            .map(|(name, value)| (name, self.expression(value)))
            .unzip();
        Code::derived(quote!(Record(&[#((#names, #values)),*])), &values)
    }

    fn maybe(&mut self, expression: Option<&Expr>) -> Code {
        expression.map_or_else(Code::unknown, |expression| self.expression(expression))
    }

    fn is_constant(&self, path: &syn::Path) -> bool {
        let name = path
            .segments
            .last()
            .map(|last| last.ident.to_string())
            .unwrap_or_default();
        self.is_outer(path)
            && path
                .segments
                .iter()
                .all(|segment| segment.arguments.is_none())
            && name.len() > 1
            && !name.contains(char::is_lowercase)
    }

    fn target(
        &mut self,
        label: &Option<Label>,
        is_loop: bool,
        inside: impl FnOnce(&mut Self) -> Code,
    ) -> Code {
        self.targets.push(Target {
            label: label.as_ref().map(|label| label.name.clone()),
            is_loop,
        });
        let code = self.nested(inside);
        self.targets.pop();
        code
    }

    /// How many targets lie between a jump and its own.
    fn depth(&self, label: &Option<Lifetime>) -> usize {
        let aimed = |target: &Target| match (label, &target.label) {
            (Some(label), Some(own)) => label.ident == own.ident,
            (Some(_), None) => false,
            (None, _) => target.is_loop,
        };
        // The compiler rejects a jump without a target.
        self.targets.iter().rev().position(aimed).unwrap_or(0)
    }
}

fn when_acting(body: &Code, tokens: proc_macro2::TokenStream) -> Code {
    if body.acts() {
        Code::action(tokens)
    } else {
        Code::unknown()
    }
}

/// Whether the statement stands under `#[cfg]`.
fn is_conditional(statement: &Stmt) -> bool {
    let attributes = |input: syn::parse::ParseStream| {
        let attributes = input.call(syn::Attribute::parse_outer)?;
        input.parse::<proc_macro2::TokenStream>()?;
        Ok(attributes)
    };
    syn::parse::Parser::parse2(attributes, statement.to_token_stream())
        .is_ok_and(|all| all.iter().any(|attribute| attribute.path().is_ident("cfg")))
}
