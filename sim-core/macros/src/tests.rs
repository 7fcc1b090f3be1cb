//! Misuse is a compile error that says what to do. The doctests of `sim_core::behavior` show that
//! the compiler really stops; these hold the words.

use proc_macro2::TokenStream;
use quote::quote;

use crate::{behavior, ports};

fn refusal(item: TokenStream) -> String {
    behavior::expand(quote!(), item)
        .expect_err("it is refused")
        .to_string()
}

#[test]
fn a_behavior_needs_a_mutable_context_first() {
    for item in [
        quote!(
            fn f() {}
        ),
        quote!(
            fn f(cx: &Context) {}
        ),
        quote!(
            fn f(cx: Context) {}
        ),
        quote!(
            fn f(n: u32, cx: &mut Context) {}
        ),
    ] {
        assert_eq!(
            refusal(item),
            "the first parameter of a behavior must be `cx: &mut Context`"
        );
    }
}

#[test]
fn async_unsafe_and_methods_are_refused() {
    assert!(
        refusal(quote!(
            async fn f(cx: &mut Context) {}
        ))
        .ends_with("remove `async`")
    );
    assert!(
        refusal(quote!(
            unsafe fn f(cx: &mut Context) {}
        ))
        .contains("cannot be `unsafe`")
    );
    assert!(
        refusal(quote!(
            fn f(&self, cx: &mut Context) {}
        ))
        .contains("is a free function")
    );
}

#[test]
fn only_a_function_with_a_body_can_be_a_behavior() {
    for item in [
        quote!(
            struct S;
        ),
        quote!(impl S {}),
        quote!(
            fn f(cx: &mut Context);
        ),
    ] {
        assert_eq!(
            refusal(item),
            "`#[behavior]` belongs on a function with a body"
        );
    }
}

#[test]
fn the_attribute_takes_no_arguments() {
    let error = behavior::expand(
        quote!(fast),
        quote!(
            fn f(cx: &mut Context) {}
        ),
    )
    .unwrap_err();
    assert_eq!(error.to_string(), "`#[behavior]` takes no arguments");
}

#[test]
fn ports_are_derived_for_structs_only() {
    let error = ports::expand(quote!(
        enum E {
            A,
        }
    ))
    .unwrap_err();
    assert_eq!(error.to_string(), "`Ports` can be derived for structs only");
}
