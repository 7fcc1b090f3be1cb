//! The macros of `sim-core`. Use them through that crate, which documents them.
//!
//! A macro sees no types, so it only reduces a function to an *outline*: its control flow, its
//! uses of the context, and the way from its parameters to those uses. `sim-core` interprets the
//! outline once for each instance, when the arguments are known.

mod behavior;
mod calls;
mod code;
mod flow;
mod ports;
mod scope;
#[cfg(test)]
mod tests;

use proc_macro::TokenStream;

/// Defined in `sim-core-macros`.
#[proc_macro_attribute]
pub fn behavior(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let item = proc_macro2::TokenStream::from(item);
    let added = behavior::expand(arguments.into(), item.clone())
        .unwrap_or_else(syn::Error::into_compile_error);
    quote::quote!(#item #added).into()
}

/// Defined in `sim-core-macros`.
#[proc_macro_derive(Ports)]
pub fn derive_ports(item: TokenStream) -> TokenStream {
    ports::expand(item.into())
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
