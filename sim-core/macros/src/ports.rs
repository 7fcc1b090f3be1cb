//! `#[derive(Ports)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Data, DeriveInput, Error};

use crate::code::{member_name, value_of};

pub fn expand(item: TokenStream) -> syn::Result<TokenStream> {
    let item: DeriveInput = syn::parse2(item)?;
    let name = &item.ident;
    let Data::Struct(data) = &item.data else {
        return Err(Error::new_spanned(
            name,
            "`Ports` can be derived for structs only",
        ));
    };
    let fields = data.fields.members().map(|member| {
        let (name, value) = (member_name(&member), value_of(quote!(self.#member)));
        quote!((#name, #value))
    });
    let (parameters, arguments, bounds) = item.generics.split_for_impl();
    Ok(quote! {
        impl #parameters ::sim_core::Ports for #name #arguments #bounds {
            fn __value(&self) -> ::sim_core::__outline::Value {
                ::sim_core::__outline::Value::Record(::std::vec![#(#fields),*])
            }
        }
    })
}
