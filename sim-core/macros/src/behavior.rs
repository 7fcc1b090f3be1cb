//! `#[behavior]`: checks the signature, and writes the type that stands beside the function.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Error, FnArg, GenericParam, ItemFn, Pat, PatType, ReturnType, Safety, Signature, Type};

use crate::code::{Code, line, value_of};
use crate::scope::{Role, Scope};

pub fn expand(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    if !arguments.is_empty() {
        return Err(Error::new_spanned(
            arguments,
            "`#[behavior]` takes no arguments",
        ));
    }
    let function: ItemFn = syn::parse2(item).map_err(|error| {
        Error::new(
            error.span(),
            "`#[behavior]` belongs on a function with a body",
        )
    })?;
    let (context, parameters) = parameters(&function.sig)?;
    let outline = outline(&function, context, &parameters);
    let constructor = constructor(&function, &parameters);
    let (visibility, name) = (&function.vis, &function.sig.ident);
    let about = format!("The tables of the behavior [`{name}()`].");
    Ok(quote! {
        #[doc = #about]
        #[allow(non_camel_case_types, dead_code)]
        #visibility struct #name {}

        #[allow(dead_code, unused_imports, clippy::all, clippy::pedantic)]
        impl #name {
            #[doc(hidden)]
            pub fn __outline() -> ::std::option::Option<&'static ::sim_core::__outline::Outline> {
                use ::sim_core::__outline as __o;
                static __OUTLINE: __o::Outline = #outline;
                ::std::option::Option::Some(&__OUTLINE)
            }

            #constructor
        }
    })
}

/// Splits the parameters into the context and the rest.
fn parameters(signature: &Signature) -> syn::Result<(&Pat, Vec<&PatType>)> {
    if let Some(word) = &signature.asyncness {
        let message = "a behavior is plain blocking code: remove `async`";
        return Err(Error::new_spanned(word, message));
    }
    if let Safety::Unsafe(word) = &signature.safety {
        let message = "a behavior cannot be `unsafe`, since the kernel calls it";
        return Err(Error::new_spanned(word, message));
    }
    let typed = signature.inputs.iter().map(|input| match input {
        FnArg::Typed(typed) => Ok(typed),
        FnArg::Receiver(receiver) => Err(Error::new_spanned(
            receiver,
            "a behavior is a free function: pass `self` as a parameter after the context",
        )),
    });
    let mut typed = typed.collect::<syn::Result<Vec<_>>>()?;
    let message = "the first parameter of a behavior must be `cx: &mut Context`";
    match typed.first() {
        None => Err(Error::new_spanned(&signature.ident, message)),
        Some(first) if !is_context(&first.ty) => Err(Error::new_spanned(first, message)),
        Some(_) => Ok((&typed.remove(0).pat, typed)),
    }
}

fn is_context(ty: &Type) -> bool {
    match ty {
        Type::Group(group) => is_context(&group.elem),
        Type::Reference(reference) if reference.mutability.is_some() => {
            let Type::Path(named) = &*reference.elem else {
                return false;
            };
            named
                .path
                .segments
                .last()
                .is_some_and(|last| last.ident == "Context")
        }
        _ => false,
    }
}

fn outline(function: &ItemFn, context: &Pat, parameters: &[&PatType]) -> TokenStream {
    let mut scope = Scope::new(parameters.len());
    for parameter in &function.sig.generics.params {
        match parameter {
            GenericParam::Type(ty) => scope.declare(&ty.ident, Role::Unknown),
            GenericParam::Const(constant) => scope.declare(&constant.ident, Role::Unknown),
            GenericParam::Lifetime(_) => {}
        }
    }
    scope.declare_as(context, Role::Context);
    let mut steps = Vec::new();
    for (slot, parameter) in parameters.iter().enumerate() {
        let alias = scope.may_alias(&parameter.ty);
        steps.push(scope.bind(&parameter.pat, Code::slot(slot), alias));
    }
    steps.push(scope.block(&function.block));
    let (line, slots, body) = (
        line(function.sig.ident.span()),
        scope.slots(),
        Code::all(steps),
    );
    quote!(__o::Outline { place: (::std::file!(), #line), slots: #slots, body: #body })
}

/// A function that returns a value can be called, but not started: the value would be lost.
fn constructor(function: &ItemFn, parameters: &[&PatType]) -> Option<TokenStream> {
    let signature = &function.sig;
    if let ReturnType::Type(_, ty) = &signature.output
        && !matches!(**ty, Type::Never(_))
    {
        return None;
    }
    let (visibility, name, generics) = (&function.vis, &signature.ident, &signature.generics);
    let bounds = &generics.where_clause;
    let types = parameters.iter().map(|parameter| &parameter.ty);
    let names: Vec<_> = (0..parameters.len())
        .map(|index| format_ident!("argument_{index}", span = Span::mixed_site()))
        .collect();
    let values = names.iter().map(|name| value_of(quote!(*#name)));
    let explicit = generics
        .params
        .iter()
        .filter_map(|parameter| match parameter {
            GenericParam::Type(ty) => Some(&ty.ident),
            GenericParam::Const(constant) => Some(&constant.ident),
            GenericParam::Lifetime(_) => None,
        });
    let cx = format_ident!("cx", span = Span::mixed_site());
    Some(quote! {
        /// Binds the arguments that follow the context, for a process to be started with.
        #visibility fn behavior #generics (#(#names: #types),*) -> impl ::sim_core::Behavior #bounds {
            ::sim_core::__outline::instance(
                Self::__outline,
                (#(#names,)*),
                |(#(#names,)*)| ::std::vec![#(#values),*],
                |#cx, (#(#names,)*)| #name::<#(#explicit),*>(#cx, #(#names),*),
            )
        }
    })
}
