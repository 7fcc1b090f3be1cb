//! What each name in a behavior's body stands for, and the patterns that bind names.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::{Expr, Item, Lifetime, Pat, Path, UnOp, UseTree};

use crate::code::{Code, member_name};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Context,
    /// The argument of the closure of `par`.
    Par,
    /// A value that may be known at elaboration. An `alias` may be a `&mut` to another value.
    Slot {
        slot: usize,
        mutable: bool,
        alias: bool,
    },
    Unknown,
}

/// What `break` and `continue` can aim at.
pub struct Target {
    pub label: Option<Lifetime>,
    pub is_loop: bool,
}

pub struct Scope {
    names: Vec<(String, Role)>,
    slots: usize,
    /// Innermost last.
    pub targets: Vec<Target>,
}

/// Stands in `names` for a glob import, which may hide any item from outside the body.
const GLOB: &str = "*";

impl Scope {
    /// The first slots hold the arguments.
    pub fn new(arguments: usize) -> Self {
        Self {
            names: Vec::new(),
            slots: arguments,
            targets: Vec::new(),
        }
    }

    pub fn slots(&self) -> usize {
        self.slots
    }

    pub fn new_slot(&mut self) -> usize {
        self.slots += 1;
        self.slots - 1
    }

    /// Names declared by `inside` end with it.
    pub fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.names.len();
        let result = inside(self);
        self.names.truncate(outer);
        result
    }

    pub fn declare(&mut self, name: &Ident, role: Role) {
        self.names.push((name.to_string(), role));
    }

    pub fn declare_as(&mut self, pattern: &Pat, role: Role) {
        match pattern {
            Pat::Ident(binding) => self.declare(&binding.ident, role),
            Pat::Type(typed) => self.declare_as(&typed.pat, role),
            _ => {}
        }
    }

    /// The outline stands outside the body, so it cannot name the body's items.
    pub fn declare_item(&mut self, item: &Item) {
        let name = match item {
            Item::Const(item) => &item.ident,
            Item::Enum(item) => &item.ident,
            Item::Fn(item) => &item.sig.ident,
            Item::Mod(item) => &item.ident,
            Item::Static(item) => &item.ident,
            Item::Struct(item) => &item.ident,
            Item::Trait(item) => &item.ident,
            Item::Type(item) => &item.ident,
            Item::Use(item) => return self.declare_imports(&item.tree),
            _ => return,
        };
        self.declare(name, Role::Unknown);
    }

    fn declare_imports(&mut self, tree: &UseTree) {
        match tree {
            UseTree::Path(path) => self.declare_imports(&path.tree),
            UseTree::Group(group) => group
                .items
                .iter()
                .for_each(|tree| self.declare_imports(tree)),
            UseTree::Name(name) if name.ident != "self" => self.declare(&name.ident, Role::Unknown),
            UseTree::Rename(name) => self.declare(&name.rename, Role::Unknown),
            _ => self.hide_items(),
        }
    }

    /// From here on, no path is taken to name an item from outside the body.
    pub fn hide_items(&mut self) {
        self.names.push((GLOB.into(), Role::Unknown));
    }

    fn role(&self, name: &str) -> Option<Role> {
        self.names
            .iter()
            .rev()
            .find(|(other, _)| other == name)
            .map(|&(_, role)| role)
    }

    /// The role of an expression that is just a name.
    pub fn role_of(&self, expression: &Expr) -> Option<Role> {
        match expression {
            Expr::Path(path) => self.role(&path.path.get_ident()?.to_string()),
            Expr::Group(inner) => self.role_of(&inner.expr),
            _ => None,
        }
    }

    pub fn is_context(&self, expression: &Expr) -> bool {
        match expression {
            Expr::Reference(inner) => self.is_context(&inner.expr),
            Expr::Paren(inner) => self.is_context(&inner.expr),
            Expr::Unary(inner) if matches!(inner.op, UnOp::Deref(_)) => {
                self.is_context(&inner.expr)
            }
            _ => self.role_of(expression) == Some(Role::Context),
        }
    }

    /// Whether `path` means the same outside the body.
    pub fn is_outer(&self, path: &Path) -> bool {
        self.role(GLOB).is_none() && self.role(&path.segments[0].ident.to_string()).is_none()
    }

    /// Whether a value of this type, or from this expression, could be a way to change another.
    pub fn may_alias(&self, tokens: impl ToTokens) -> bool {
        words(tokens.to_token_stream())
            .iter()
            .map(Ident::to_string)
            .any(|word| {
                word == "mut"
                    || word.ends_with("_mut")
                    || matches!(self.role(&word), Some(Role::Slot { alias: true, .. }))
            })
    }

    /// Whether a method of `receiver` could take `&mut self`.
    pub fn may_mutate(&self, receiver: &Expr) -> bool {
        let mutable = |word: &Ident| {
            matches!(
                self.role(&word.to_string()),
                Some(Role::Slot { mutable: true, .. })
            )
        };
        self.may_alias(receiver) || words(receiver.to_token_stream()).iter().any(mutable)
    }

    /// The worst that unreadable `tokens` could do with the names that they mention.
    pub fn unreadable(&self, tokens: TokenStream) -> Code {
        let steps = words(tokens)
            .into_iter()
            .map(|word| match self.role(&word.to_string()) {
                Some(Role::Context | Role::Par) => Code::opaque(word.span()),
                Some(Role::Slot {
                    slot,
                    mutable: true,
                    ..
                }) => Code::slot(slot).forget(),
                _ => Code::unknown(),
            });
        Code::all(steps.collect())
    }

    /// Evaluates `value` once, and returns that step with a way to use the result many times.
    pub fn keep(&mut self, value: Code) -> (Code, Code) {
        if !value.is_known() {
            return (value, Code::unknown());
        }
        let slot = self.new_slot();
        (Code::action(quote!(Bind(#slot, &#value))), Code::slot(slot))
    }

    /// Declares the names of `pattern` as the parts of `value`.
    pub fn bind(&mut self, pattern: &Pat, value: Code, alias: bool) -> Code {
        let parts: Vec<(&Pat, Option<String>)> = match pattern {
            Pat::Ident(binding) if binding.subpat.is_none() => {
                if !value.is_known() {
                    self.declare(&binding.ident, Role::Unknown);
                    return value;
                }
                let (slot, own) = (self.new_slot(), binding.mutability.is_some());
                let alias = alias || (own && binding.by_ref.is_some());
                self.declare(
                    &binding.ident,
                    Role::Slot {
                        slot,
                        mutable: own || alias,
                        alias,
                    },
                );
                return Code::action(if own && !alias {
                    quote!(Bind(#slot, &__o::Code::Copy(&#value)))
                } else {
                    quote!(Bind(#slot, &#value))
                });
            }
            Pat::Type(inner) => return self.bind(&inner.pat, value, alias),
            Pat::Paren(inner) => return self.bind(&inner.pat, value, alias),
            Pat::Reference(inner) => return self.bind(&inner.pat, value, alias),
            Pat::Struct(record) => (record.fields.iter())
                .map(|field| (&*field.pat, Some(member_name(&field.member))))
                .collect(),
            Pat::TupleStruct(some) if some.path.is_ident("Some") => {
                some.elems.iter().map(|part| (part, None)).collect()
            }
            Pat::Slice(list) if !list.elems.iter().any(is_rest) => {
                list.elems.iter().map(|part| (part, None)).collect()
            }
            Pat::Tuple(syn::PatTuple { elems, .. })
            | Pat::TupleStruct(syn::PatTupleStruct { elems, .. })
                if !elems.iter().any(is_rest) =>
            {
                (0..)
                    .zip(elems)
                    .map(|(index, part)| (part, Some(format!("{index}"))))
                    .collect()
            }
            _ => {
                for word in words(pattern.to_token_stream()) {
                    if !word.to_string().starts_with(char::is_uppercase) {
                        self.declare(&word, Role::Unknown);
                    }
                }
                return value;
            }
        };
        let (first, whole) = self.keep(value);
        let rest = parts.into_iter().map(|(part, field)| {
            let value = field.map_or_else(|| whole.element(), |name| whole.field(&name));
            self.bind(part, value, alias)
        });
        Code::all([first].into_iter().chain(rest).collect())
    }
}

fn is_rest(pattern: &Pat) -> bool {
    match pattern {
        Pat::Ident(binding) => binding
            .subpat
            .as_ref()
            .is_some_and(|(_, inner)| is_rest(inner)),
        _ => matches!(pattern, Pat::Rest(_)),
    }
}

fn words(tokens: TokenStream) -> Vec<Ident> {
    let inside = |tree| match tree {
        TokenTree::Ident(word) => vec![word],
        TokenTree::Group(group) => words(group.stream()),
        _ => Vec::new(),
    };
    tokens.into_iter().flat_map(inside).collect()
}
